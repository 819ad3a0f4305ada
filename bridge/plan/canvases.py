"""The config's canvases, and the part of one that a segment shows."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from bridge.config.layout import NAMED
from bridge.config.patch import MAX_CANVAS_PIXELS, AddressKeys, CanvasConfig, RunKeys
from bridge.mapping.canvas import Canvas, Figure, Rectangle
from bridge.plan.addresses import Cursor, build_run, check_addressing
from bridge.plan.maps import MAX_MAPS, BadMap, LedMap, read_map
from bridge.plan.mistake import Mistake
from profiles.fields import nearest

RECTANGLE_KEYS = ("width", "height", "start", "wiring", "serpentine")
PLACE_KEYS = ("canvas", "x", "y", "map", *RECTANGLE_KEYS)


class Canvases:
    """Those that are declared, and the map files that have been read."""

    def __init__(self, folder: Path, cursor: Cursor, warnings: list[str]) -> None:
        self._folder, self._cursor, self._warnings = folder, cursor, warnings
        self._declared: dict[str, Canvas] = {}
        self._panels: Counter[Canvas] = Counter()
        self._figures: dict[tuple[str, int | None], Figure] = {}
        self._maps: dict[str, LedMap | BadMap] = {}

    def __iter__(self) -> Iterator[Canvas]:
        return iter(self._declared.values())

    def declare(self, config: CanvasConfig) -> None:
        if config.name.casefold() in self._declared:
            raise Mistake("name", "another canvas has this name; give each its own")
        check_addressing(config, config.protocol)
        canvas = self.build(config.name, config.width, config.height, config, config.layout or NAMED["rgb"])
        self._declared[config.name.casefold()] = canvas

    def build(self, name: str, width: int, height: int, keys: AddressKeys, layout: tuple[str, ...]) -> Canvas:
        if width * height > MAX_CANVAS_PIXELS:
            raise Mistake("width", f"{width} x {height} is past the limit of {MAX_CANVAS_PIXELS:,} pixels; divide it")
        run = build_run(self._cursor.resolve(keys), width * height, layout)
        self._cursor.pass_over(run)
        return Canvas(name, width, height, run)

    def find(self, name: str) -> Canvas:
        if canvas := self._declared.get(name.casefold()):
            return canvas
        if not self._declared:
            raise Mistake("canvas", f'there is no [[canvas]]; add one with name = "{name}", width, height and universe')
        raise Mistake("canvas", f'there is no canvas "{name}"; {nearest(name, [canvas.name for canvas in self])}')

    def pass_over(self, protocol: str) -> None:
        """After a strip on a canvas, "next" is clear of every canvas."""
        self._cursor.pass_beyond(canvas.run for canvas in self if canvas.run.protocol == protocol)

    def number(self, canvas: Canvas) -> int:
        """For its next panel."""
        self._panels[canvas] += 1
        return self._panels[canvas]

    def shape(self, keys: RunKeys, canvas: Canvas) -> Rectangle | Figure:
        for key, at, side in (("x", keys.x, canvas.width), ("y", keys.y, canvas.height)):
            if at >= side:
                raise Mistake(key, f'counts from 0, so on canvas "{canvas.name}" it is {side - 1} at most, not {at}')
        if keys.map:
            return self.figure(keys.map, canvas.width - keys.x)
        width, height = keys.width or canvas.width - keys.x, keys.height or canvas.height - keys.y
        return Rectangle(width, height, keys.start, keys.wiring, keys.serpentine)

    def figure(self, file: str, width: int | None) -> Figure:
        """`width` is for a map that gives none."""
        if file not in self._maps:
            if len(self._maps) >= MAX_MAPS:
                raise Mistake("map", f"a node reads {MAX_MAPS} map files at most; join some")
            try:
                self._maps[file] = read_map(self._folder / file, self._warnings)
            except BadMap as error:
                self._maps[file] = error
        found = self._maps[file]
        if isinstance(found, BadMap):
            raise Mistake("map", f"{file}: {found}")
        key = (file, width if found.is_list else None)
        if key not in self._figures:
            self._figures[key] = found.figure(*key)
        return self._figures[key]


def tile(keys: RunKeys, canvas: Canvas, shape: Rectangle | Figure, turn: int) -> tuple[int, int]:
    """The top left of a repeat, from 0. Repeats go to the right, and then on below the first."""
    across = (canvas.width - keys.x) // shape.width
    down, along = divmod(turn, max(across, 1))
    x, y = keys.x + along * shape.width, keys.y + down * shape.height
    if across and y + shape.height <= canvas.height:
        return x, y
    size = f"{shape.width} x {shape.height} from x = {keys.x}, y = {keys.y}"
    where = f'canvas "{canvas.name}", which is {canvas.width} x {canvas.height}'
    if turn:
        raise Mistake("repeat", f"only {turn} of {size} fit on {where}; repeat fewer, or enlarge the canvas")
    key = "map" if keys.map else "height" if across else "width"
    raise Mistake(key, f"{size} runs off {where}; move it, or enlarge the canvas")
