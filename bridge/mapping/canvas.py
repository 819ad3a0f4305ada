"""A picture that the console sends row by row, and the ways in which a strip's LEDs may lie on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bridge.mapping.run import Run
from bridge.wire import CHANNELS

Spots = NDArray[np.int64]  # three rows: an LED from 0, its column and its row. In the order of the LEDs


@dataclass(frozen=True)
class Canvas:
    """Its `run` has the addresses, as if one strip showed every pixel from the top left."""

    name: str
    width: int
    height: int
    run: Run


@dataclass(frozen=True)
class Rectangle:
    """A panel: every pixel has an LED, and the strip passes them line by line."""

    width: int
    height: int
    start: str = "top_left"
    wiring: str = "rows"
    serpentine: bool = False

    @property
    def count(self) -> int:
        return self.width * self.height

    def spots(self) -> Spots:
        led, length = np.arange(self.count), self.width if self.wiring == "rows" else self.height
        line, along = np.divmod(led, length)
        if self.serpentine:
            along = np.where(line % 2, length - 1 - along, along)
        column, row = (along, line) if self.wiring == "rows" else (line, along)
        if self.start.endswith("right"):
            column = self.width - 1 - column
        if self.start.startswith("bottom"):
            row = self.height - 1 - row
        return np.stack([led, column, row])


@dataclass(frozen=True)
class Figure:
    """What a map file draws. It may leave out pixels, and LEDs."""

    file: str
    width: int
    height: int
    count: int  # up to the highest LED that it names
    packed: bytes  # its spots, so that two figures can be compared

    def spots(self) -> Spots:
        return np.frombuffer(self.packed, np.int64).reshape(3, -1)


@dataclass(frozen=True)
class View:
    """A stretch of a strip that shows part of a canvas. `x` and `y` are the top left of its shape there."""

    first_led: int
    pixels: int  # LEDs, null pixels and those past the end of a figure included
    order: str
    canvas: Canvas
    shape: Rectangle | Figure
    x: int = 0
    y: int = 0
    group: int = 1
    null_pixels: int = 0
    name: str | None = None  # of its segment
    number: int = 1  # among the panels of its canvas, in the order of the config

    @property
    def protocol(self) -> str:
        return self.canvas.run.protocol

    @property
    def layout(self) -> tuple[str, ...]:
        return self.canvas.run.layout

    def leds(self) -> NDArray[np.int64]:
        """The LEDs that show something, from 0 along the strip."""
        firsts = self.first_led + self.null_pixels + self.shape.spots()[0] * self.group
        return np.asarray((firsts[:, None] + np.arange(self.group)).ravel())

    def cells(self) -> NDArray[np.int64]:
        """For each of `leds`, its pixel of the canvas: row × width + column."""
        _, column, row = self.shape.spots()
        return np.asarray((self.y + row) * self.canvas.width + self.x + column).repeat(self.group)

    def led_channels(self) -> NDArray[np.int64]:
        return self.canvas.run.channels(self.cells())

    @cached_property
    def reach(self) -> dict[int, range]:
        """For each universe that it reads, from the first channel that it reads there to the last, as in `channels`."""
        channels = np.unique(self.led_channels())
        numbers, firsts = np.unique(channels // CHANNELS, return_index=True)
        lasts = [*channels[firsts[1:] - 1].tolist(), int(channels[-1])]
        bounds = zip(numbers.tolist(), channels[firsts].tolist(), lasts, strict=True)
        return {number: range(first, last + 1) for number, first, last in bounds}

    @property
    def universes(self) -> list[int]:
        return list(self.reach)
