"""[defaults]: each key goes to every output that does not set it, and has a use for it."""

from typing import Any

from bridge.config.patch import NEXT, DefaultsConfig, OutputConfig
from bridge.plan.canvases import PLACE_KEYS
from bridge.plan.colours import order_fits
from bridge.plan.look import keys_of_no_use
from bridge.plan.segments import GEOMETRY_KEYS, keys_without_use
from bridge.wire.protocols import PROTOCOLS
from profiles import Profile


def with_defaults(config: OutputConfig, defaults: DefaultsConfig, profile: Profile) -> OutputConfig:
    useless = keys_without_use(config) | keys_of_no_use(profile).keys()
    values = {key: getattr(defaults, key) for key in defaults.model_fields_set - config.model_fields_set - useless}
    if "order" in values and not order_fits(values["order"], profile):
        del values["order"]
    if control := values.pop("control", None):
        kept = control.model_copy(update=dict.fromkeys(control.channels.keys() & keys_of_no_use(profile).keys()))
        values |= {"control": kept} if kept.channels else {}
    merged = config.model_copy(update=values)
    if merged.canvas:
        values = _without(values, *keys_without_use(merged) - {"map"})
    elif merged.map:
        values = _without(values, "x", "y", *keys_without_use(merged) - {"map"})
    elif not any(segment.canvas for segment in merged.segment):
        values = _without(values, *PLACE_KEYS)
    if PROTOCOLS[merged.protocol].by_offset:
        values = (
            {"offset": NEXT} if values.get("universe") is NEXT and "offset" not in config.model_fields_set else {}
        ) | values
        values = _without(values, "universe", "address", "channels_per_universe")
    else:
        values = _without(values, "offset")
    if merged.segment:
        # They are for a run of pixels, so here for each segment.
        shared = {key: values[key] for key in ("pixels", *GEOMETRY_KEYS) if key in values}
        values = _without(values, *shared)
        values["segment"] = tuple(
            segment
            if segment.dark or segment.canvas or segment.map or merged.canvas
            else segment.model_copy(update=_without(shared, *segment.model_fields_set))
            for segment in merged.segment
        )
    return config.model_copy(update=values)


def _without(values: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key not in keys}
