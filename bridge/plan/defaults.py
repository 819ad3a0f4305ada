"""[defaults]: each key goes to every output that does not set it, and has a use for it."""

from typing import Any

from bridge.config.patch import NEXT, ControlConfig, DefaultsConfig, OutputConfig, RunKeys, SegmentConfig
from bridge.plan.canvases import PLACE_KEYS
from bridge.plan.colours import order_fits
from bridge.plan.look import keys_of_no_use
from bridge.plan.segments import GEOMETRY_KEYS, INHERITED_KEYS, has_address, keys_without_use
from bridge.wire.protocols import PROTOCOLS
from profiles import Profile

_Values = dict[str, Any]


def with_defaults(config: OutputConfig, defaults: DefaultsConfig, profile: Profile) -> OutputConfig:
    useless = keys_without_use(config) | keys_of_no_use(profile).keys() | config.model_fields_set
    values = _without(_given(defaults), *useless, *["gamma"] * profile.own_gamma)
    if "order" in values and not order_fits(values["order"], profile):
        del values["order"]
    if has_address(config) and any(_is_placed(segment) for segment in values.get("segment", ())):
        del values["segment"]
    merged = config.model_copy(update=values)
    by_offset = PROTOCOLS[merged.protocol].by_offset
    if control := values.pop("control", None):
        values |= _control(control, profile, by_offset, bool(merged.canvas))
    if merged.segment:
        values = _with_segments(config, merged, values)
    if merged.canvas:
        values = _without(values, *keys_without_use(merged) - {"map"})
    elif merged.map:
        values = _without(values, "x", "y", *keys_without_use(merged) - {"map"})
    elif not any(segment.canvas for segment in merged.segment):
        values = _without(values, *PLACE_KEYS)
    return config.model_copy(update=_without(_addressed(values, by_offset), *config.model_fields_set - {"segment"}))


def _control(control: ControlConfig, profile: Profile, by_offset: bool, on_canvas: bool) -> _Values:
    kept = control.model_copy(update=dict.fromkeys(control.channels.keys() & keys_of_no_use(profile).keys()))
    for_others = (control.offset is None, control.universe is None) == (by_offset, not by_offset) and not on_canvas
    return {"control": kept} if kept.channels and not for_others else {}


def _with_segments(config: OutputConfig, merged: OutputConfig, values: _Values) -> _Values:
    """The defaults for a run of pixels go to each segment. An output's own keys come before a default segment's."""
    shared = {key: values[key] for key in ("pixels", *GEOMETRY_KEYS) if key in values}
    segments = list(merged.segment)
    if "segment" in values:
        own, by_offset = config.model_fields_set, PROTOCOLS[merged.protocol].by_offset
        for index, segment in enumerate(segments):
            keys = _without(_given(segment), *own & {*INHERITED_KEYS, *PLACE_KEYS})
            if not segment.dark and "protocol" not in keys:
                keys = _addressed(keys, by_offset)
            keys = _without(
                keys, *[key for key in own & {"universe", "offset", "address"} if keys.get(key) is not NEXT]
            )
            segments[index] = SegmentConfig.model_construct(**keys)
    for index, segment in enumerate(segments):
        if not (segment.dark or segment.canvas or segment.map or (merged.canvas and not has_address(segment))):
            segments[index] = segment.model_copy(update=_without(shared, *segment.model_fields_set))
    # Or every output would start its "next" segments at the same place.
    counted = [key for key in ("universe", "offset") if any(getattr(segment, key) is NEXT for segment in segments[:1])]
    return _without(values, *shared, *counted) | {"segment": tuple(segments)}


def _addressed(values: _Values, by_offset: bool) -> _Values:
    """Without the keys of the other way of addressing."""
    if not by_offset:
        return _without(values, "offset")
    following = {"offset": NEXT} if values.get("universe") is NEXT else {}
    return following | _without(values, "universe", "address", "channels_per_universe")


def _is_placed(segment: SegmentConfig) -> bool:
    return not segment.map and not segment.model_fields_set.isdisjoint(PLACE_KEYS)


def _given(keys: RunKeys) -> _Values:
    return {key: getattr(keys, key) for key in keys.model_fields_set}


def _without(values: _Values, *keys: str) -> _Values:
    return {key: value for key, value in values.items() if key not in keys}
