"""An output's keys and its [[output.segment]]s, as the stretches of its strip."""

from collections.abc import Iterator
from typing import Any

from bridge.config.patch import MAX_PIXELS, MAX_SEGMENTS, NEXT, OutputConfig, RunKeys, SegmentConfig
from bridge.mapping.canvas import Figure, View
from bridge.mapping.patch import Segment
from bridge.mapping.run import Dark, Run
from bridge.plan.addresses import Cursor, build_run, check_addressing
from bridge.plan.canvases import PLACE_KEYS, RECTANGLE_KEYS, Canvases, tile
from bridge.plan.colours import check_layout, choose_order, default_layout
from bridge.plan.mistake import Mistake
from bridge.wire import CHANNELS
from bridge.wire.protocols import PROTOCOLS
from profiles import Profile

ADDRESS_KEYS = ("protocol", "universe", "offset", "address", "channels_per_universe", "layout")
GEOMETRY_KEYS = ("reverse", "null_pixels", "zigzag")
INHERITED_KEYS = ("protocol", "channels_per_universe", "layout", "order", "group")


def has_address(keys: RunKeys) -> bool:
    return not keys.model_fields_set.isdisjoint(("universe", "offset", "address"))


def keys_without_use(keys: RunKeys) -> set[str]:
    """What keys that it has itself rule out, so that it takes them neither from its output nor from [defaults]."""
    given, useless = keys.model_fields_set, set[str]()
    if keys.canvas:
        useless.update(ADDRESS_KEYS)
    elif has_address(keys):
        useless.update(PLACE_KEYS)
    if keys.map:
        useless.update(RECTANGLE_KEYS)
    elif given & set(RECTANGLE_KEYS):
        useless.add("map")
    if keys.canvas or keys.map:
        useless.update(("reverse", "zigzag", "pixels"))
    return useless


class Strip:
    """Lays one output's segments along its LEDs."""

    def __init__(self, config: OutputConfig, name: str, profile: Profile, canvases: Canvases, cursor: Cursor) -> None:
        self._config, self._name, self._profile, self._canvases, self._cursor = config, name, profile, canvases, cursor
        self._segments: list[Segment] = []
        self._partly_on_canvas = not config.canvas and any(segment.canvas for segment in config.segment)
        self._names: set[str] = set()
        self._before: Run | None = None  # what a segment with no universe follows

    def build(self) -> list[Segment]:
        config = self._config
        if not config.canvas:
            check_addressing(config, config.protocol)
        if not config.segment:
            self._add(config, None, 0)
            return self._segments
        self._check_output()
        for number, segment in enumerate(config.segment, 1):
            try:
                for turn, name in enumerate(_names(segment)):
                    self._add_segment(segment, name, turn)
            except Mistake as mistake:
                raise Mistake(
                    f'segment "{segment.name}"' if segment.name else f"segment {number}", str(mistake)
                ) from None
        if config.pixels not in (0, self._length):
            raise Mistake("pixels", f"is {config.pixels}, but the segments add up to {self._length}; make them agree")
        return self._segments

    @property
    def _length(self) -> int:
        return self._segments[-1].first_led + self._segments[-1].pixels if self._segments else 0

    def _check_output(self) -> None:
        config = self._config
        for key in GEOMETRY_KEYS:
            if key in config.model_fields_set:
                raise Mistake(key, "on an output with segments, this belongs in the [[output.segment]] that it is for")
        if (count := sum(segment.repeat for segment in config.segment)) > MAX_SEGMENTS:
            raise Mistake("segment", f"with their repeats there are {count}, and the limit is {MAX_SEGMENTS}")
        if all(segment.dark for segment in config.segment):
            raise Mistake("segment", "every one is dark; remove the output, or light one")
        if config.canvas:
            _check_on_canvas(config)

    def _add_segment(self, segment: SegmentConfig, name: str | None, turn: int) -> None:
        config, given = self._config, segment.model_fields_set
        if name:
            if name.casefold() in self._names:
                raise Mistake("name", f'another segment of this output is called "{name}"; give each its own')
            self._names.add(name.casefold())
        if segment.dark:
            if extra := sorted(given - {"dark", "pixels", "name", "repeat"}):
                raise Mistake(extra[0], "a dark segment shows nothing and takes no channels; remove this key")
            self._append(Dark(self._length, _pixels(segment), choose_order(config.order, self._profile), name))
            return
        inherited = {*INHERITED_KEYS, *PLACE_KEYS} & config.model_fields_set - given - keys_without_use(segment)
        if self._partly_on_canvas and not segment.canvas:
            inherited -= set(PLACE_KEYS)  # they are for the segments that name one
        keys = segment.model_copy(update={key: getattr(config, key) for key in inherited})
        if not keys.canvas:
            check_addressing(segment, keys.protocol)
            keys = keys.model_copy(update=self._follow_on(keys))
        self._add(keys, name, turn)

    def _follow_on(self, keys: SegmentConfig) -> dict[str, Any]:
        """A segment without a universe starts where the one before it ends, or where its output starts."""
        config, before, given = self._config, self._before, keys.model_fields_set
        key = "offset" if PROTOCOLS[keys.protocol].by_offset else "universe"
        if key in given:
            starts = getattr(keys, key) is NEXT and not before and key in config.model_fields_set
            return {key: getattr(config, key)} if starts and keys.protocol == config.protocol else {}
        if before and before.protocol != keys.protocol:
            raise Mistake(key, "this is required, because the segment before is in another protocol")
        if key == "offset":
            return {"offset": before.offsets.stop if before else config.offset}
        universe, channel = before.ends()[1] if before else (config.universe, config.address - 1)
        if "address" in given:
            return {"universe": universe}
        if universe is not None and before and channel >= (keys.channels_per_universe or CHANNELS):
            universe, channel = universe + 1, 0
        return {"universe": universe, "address": channel + 1}

    def _add(self, keys: RunKeys, name: str | None, turn: int) -> None:
        order = choose_order(keys.order, self._profile)
        segment = self._view(keys, order, name, turn) if keys.canvas or keys.map else self._run(keys, order, name)
        check_layout(segment.layout, order, self._profile, keys.canvas)
        self._append(segment)

    def _append(self, segment: Segment) -> None:
        self._segments.append(segment)
        if self._length > MAX_PIXELS:
            raise Mistake("pixels", f"the strip comes to {self._length:,}, past the limit of {MAX_PIXELS:,}; split it")

    def _run(self, keys: RunKeys, order: str, name: str | None) -> Run:
        for key in PLACE_KEYS:
            if key in keys.model_fields_set:
                raise Mistake(key, 'this places LEDs on a canvas; add canvas = "NAME", or remove it')
        pixels = _pixels(keys)
        if keys.null_pixels >= pixels:
            raise Mistake("null_pixels", f"must be fewer than the {pixels} pixels, which include them")
        for key, count in (("group", keys.group), ("zigzag", keys.zigzag)):
            if count and count > pixels - keys.null_pixels:
                raise Mistake(key, f"{count} is more than the {pixels - keys.null_pixels} lit pixels")
        rest = {key: getattr(keys, key) for key in ("group", *GEOMETRY_KEYS)}
        rest |= {"first_led": self._length, "order": order, "name": name}
        self._before = build_run(self._cursor.resolve(keys), pixels, keys.layout or default_layout(order), **rest)
        self._cursor.pass_over(self._before)
        return self._before

    def _view(self, keys: RunKeys, order: str, name: str | None, turn: int) -> View:
        _check_on_canvas(keys)
        if keys.canvas:
            canvas = self._canvases.find(keys.canvas)
            shape = self._canvases.shape(keys, canvas)
            self._canvases.pass_over(canvas.run.protocol)
        else:
            # A map with no canvas is one of its own, at the segment's address.
            shape, turn = self._canvases.figure(keys.map or "", None), 0
            label = f"{self._name}/{name or len(self._segments) + 1}" if self._config.segment else self._name
            canvas = self._canvases.build(label, shape.width, shape.height, keys, keys.layout or default_layout(order))
            self._before = canvas.run
        x, y = tile(keys, canvas, shape, turn)
        needed = keys.null_pixels + shape.count * keys.group
        if isinstance(shape, Figure) and 0 < keys.pixels < needed:
            raise Mistake("pixels", f"is {keys.pixels}, but {shape.file} needs {needed}; raise it, or leave it out")
        if not isinstance(shape, Figure) and keys.pixels not in (0, needed):
            cure = "give its width and height, or declare spare LEDs as a segment with dark = true"
            raise Mistake("pixels", f"is {keys.pixels}, but {shape.width} x {shape.height} takes {needed}; {cure}")
        place = (canvas, shape, x, y, keys.group, keys.null_pixels)
        return View(self._length, keys.pixels or needed, order, *place, name, self._canvases.number(canvas))


def _check_on_canvas(keys: RunKeys) -> None:
    reasons = dict.fromkeys(("reverse", "zigzag"), "on a canvas, `start` and `serpentine` or a map say this; remove it")
    if keys.canvas:
        reasons |= dict.fromkeys(ADDRESS_KEYS, f'canvas "{keys.canvas}" has the addresses; move it there, or remove it')
    else:
        reasons |= dict.fromkeys(("x", "y"), 'this places a map on a canvas; add canvas = "NAME", or remove it')
    if keys.map:
        reasons |= dict.fromkeys(RECTANGLE_KEYS, "the map says where each LED is; remove this key, or `map`")
    for key, reason in reasons.items():
        if key in keys.model_fields_set:
            raise Mistake(key, reason)


def _names(segment: SegmentConfig) -> Iterator[str | None]:
    for number in range(1, segment.repeat + 1):
        yield f"{segment.name}-{number}" if segment.name and segment.repeat > 1 else segment.name


def _pixels(keys: RunKeys) -> int:
    if not keys.pixels:
        raise Mistake("pixels", "this is required; add it")
    return keys.pixels
