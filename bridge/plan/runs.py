"""An output's keys and segments as runs of pixels, refused where the chip or the protocol cannot follow."""

from typing import Any

from bridge.config.layout import GAINS, NAMED
from bridge.config.schema import ControlConfig, OutputConfig, RunKeys
from bridge.mapping.run import Run
from bridge.plan.mistake import Mistake
from bridge.wire import CHANNELS, MAX_OFFSET
from bridge.wire.protocols import OFFSET_PROTOCOL, PROTOCOLS
from profiles import Profile

# What a segment takes from its output unless it says otherwise.
_INHERITED = ("protocol", "channels_per_universe", "layout", "order", "group")
_GEOMETRY = ("reverse", "null_pixels", "zigzag")
# The keys that a protocol with offsets has no use for, and what to do instead.
_WITHOUT_UNIVERSES = {
    "universe": "has no universes; remove it, and give the first byte as `offset`, which counts from 0",
    "address": "has no addresses; remove it, and give the first byte as `offset`, which counts from 0",
    "channels_per_universe": "has no universes, and its pixels follow on without gaps; remove it",
}


def check_addressing(keys: RunKeys | ControlConfig, protocol: str, table: str = "") -> None:
    """Refuses the keys of the other way of addressing."""
    facts, given = PROTOCOLS[protocol], keys.model_fields_set
    if facts.by_offset:
        for key, cure in _WITHOUT_UNIVERSES.items():
            if key in given:
                raise Mistake(table + key, f"{facts.name} {cure}")
    elif "offset" in given:
        raise Mistake(
            f"{table}offset", f'{facts.name} has no offsets; use `universe`, or set protocol = "{OFFSET_PROTOCOL}"'
        )


def check_offset(key: str, what: str, last: int) -> None:
    if last > MAX_OFFSET:
        raise Mistake(key, f"the {what} run on to offset {last}, past the limit of {MAX_OFFSET} (16 MiB); start lower")


def check_universe(key: str, protocol: str, number: int) -> None:
    valid = PROTOCOLS[protocol].universes
    if number not in valid:
        cure = '; for Art-Net\'s universe 0, add protocol = "artnet"' if number == 0 else ""
        raise Mistake(
            key,
            f"{PROTOCOLS[protocol].name} universes run from {valid[0]} to {valid[-1]}, not {number}{cure}",
        )


def build_runs(config: OutputConfig, profile: Profile) -> list[Run]:
    check_addressing(config, config.protocol)
    if not config.segment:
        return [_run(config, config.pixels, 0, profile)]
    for key in _GEOMETRY:
        if key in config.model_fields_set:
            raise Mistake(key, "on an output with segments, this belongs in the [[output.segment]] that it is for")
    total = sum(segment.pixels for segment in config.segment)
    if total != config.pixels:
        raise Mistake("pixels", f"is {config.pixels}, but the segments add up to {total}; make them agree")
    runs: list[Run] = []
    for number, segment in enumerate(config.segment, 1):
        given = segment.model_fields_set
        keys: dict[str, Any] = {key: getattr(config, key) for key in _INHERITED if key not in given}
        try:
            protocol = keys.get("protocol", segment.protocol)
            check_addressing(segment, protocol)
            if PROTOCOLS[protocol].by_offset:
                keys["offset"] = segment.offset if "offset" in given else _next_offset(config, protocol, runs)
            elif segment.universe is None:
                keys |= _follow_on(config, segment.model_copy(update=keys), runs)
            first_led = runs[-1].lit.stop if runs else 0
            runs.append(_run(segment.model_copy(update=keys), segment.pixels, first_led, profile))
        except Mistake as mistake:
            raise Mistake(f"segment {number}", str(mistake)) from None
    return runs


def _next_offset(config: OutputConfig, protocol: str, earlier: list[Run]) -> int:
    if earlier and earlier[-1].protocol != protocol:
        raise Mistake("offset", "this is required, because the segment before is in another protocol")
    return earlier[-1].offsets.stop if earlier else config.offset


def _follow_on(config: OutputConfig, segment: RunKeys, earlier: list[Run]) -> dict[str, Any]:
    """A segment without a universe starts where the one before it ends, or where its output starts."""
    if earlier and earlier[-1].protocol != segment.protocol:
        raise Mistake("universe", "this is required, because the segment before is in another protocol")
    universe, channel = earlier[-1].ends()[1] if earlier else (config.universe, config.address - 1)
    if "address" in segment.model_fields_set:
        return {"universe": universe}
    if universe is not None and earlier and channel >= (segment.channels_per_universe or CHANNELS):
        universe, channel = universe + 1, 0
    return {"universe": universe, "address": channel + 1}


def _run(keys: RunKeys, pixels: int, first_led: int, profile: Profile) -> Run:
    if by_offset := PROTOCOLS[keys.protocol].by_offset:
        check_offset("offset", "pixels", keys.offset)
        page, before = divmod(keys.offset, CHANNELS)
        keys = keys.model_copy(update={"universe": page, "address": before + 1, "channels_per_universe": CHANNELS})
    if keys.universe is None:
        raise Mistake("universe", "this is required; add it")
    check_universe("universe", keys.protocol, keys.universe)
    if keys.null_pixels >= pixels:
        raise Mistake("null_pixels", f"must be fewer than the {pixels} pixels, which include them")
    for key, count in (("group", keys.group), ("zigzag", keys.zigzag)):
        if count and count > pixels - keys.null_pixels:
            raise Mistake(key, f"{count} is more than the {pixels - keys.null_pixels} lit pixels")
    if keys.address > (keys.channels_per_universe or CHANNELS):
        raise Mistake("address", f"{keys.address} is past channels_per_universe ({keys.channels_per_universe})")
    order = keys.order or profile.order
    if len(order) != profile.colours:
        raise Mistake("order", f'{profile.name} has {profile.colours} colours, as in "{profile.order}"')
    layout = keys.layout or NAMED["rgbw" if profile.colours == 4 else "rgb"]
    _check_layout(layout, profile)
    copied = {key: getattr(keys, key) for key in ("protocol", "address", "channels_per_universe", "group", *_GEOMETRY)}
    run = Run(first_led, pixels, universe=keys.universe, layout=layout, order=order, **copied)
    if by_offset:
        check_offset("offset", "pixels", run.offsets[-1])
    last, highest = run.ends()[1][0], PROTOCOLS[run.protocol].universes[-1]
    if last > highest:
        raise Mistake("universe", f"the pixels run on to universe {last}, past the last one ({highest}); start lower")
    return run


def _check_layout(layout: tuple[str, ...], profile: Profile) -> None:
    chip = profile.name
    if "white" in layout and profile.colours == 3:
        raise Mistake("layout", f'{chip} has no white LED; to ignore that channel, list it as "skip"')
    if "brightness" in layout and not profile.has_brightness:
        raise Mistake("layout", f'{chip} has no brightness field; use "dimmer"')
    if set(layout) & {"gain", *GAINS} and not profile.has_pixel_gain:
        if profile.gain:
            raise Mistake("layout", f"{chip} has one gain word for the whole strip; use gain under [output.control]")
        raise Mistake("layout", f'{chip} has no gain; use "dimmer"')
