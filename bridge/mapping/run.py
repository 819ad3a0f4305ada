"""A run of pixels: a whole strip, or one segment of it. Where its channels are, and which LED shows which."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bridge.wire import CHANNELS


@dataclass(frozen=True)
class Run:
    first_led: int  # from 0
    pixels: int  # LEDs, null pixels included
    protocol: str
    universe: int
    address: int
    channels_per_universe: int | None
    layout: tuple[str, ...]
    order: str
    reverse: bool = False
    group: int = 1
    null_pixels: int = 0
    zigzag: int | None = None

    @property
    def lit(self) -> slice:
        """Its LEDs on the strip, without the null pixels."""
        return slice(self.first_led + self.null_pixels, self.first_led + self.pixels)

    @property
    def console_pixels(self) -> int:
        return -(-(self.pixels - self.null_pixels) // self.group)

    def channels(self) -> NDArray[np.int64]:
        """By console pixel and layout position: universe × 512 + channel, counted from 0."""
        width = len(self.layout)
        pixel, offset = np.ogrid[: self.console_pixels, :width]
        if self.channels_per_universe:
            universe, channel = np.divmod(self.address - 1 + pixel * width + offset, self.channels_per_universe)
        else:
            in_first = (CHANNELS + 1 - self.address) // width
            later, position = np.divmod(pixel - in_first, CHANNELS // width)
            universe = np.where(pixel < in_first, 0, later + 1)
            channel = np.where(pixel < in_first, self.address - 1 + pixel * width, position * width) + offset
        return np.asarray((self.universe + universe) * CHANNELS + channel, np.int64)

    def ends(self) -> tuple[tuple[int, int], tuple[int, int]]:
        """Its first and its last (universe, channel), with channels counted from 1."""
        first, last = (divmod(int(channel), CHANNELS) for channel in self.channels().flat[[0, -1]])
        return (first[0], first[1] + 1), (last[0], last[1] + 1)

    def positions(self) -> NDArray[np.int64]:
        """For each lit LED, its place in the console's picture, before grouping."""
        count = self.pixels - self.null_pixels
        position = np.arange(count, dtype=np.int64)
        if self.reverse:
            position = count - 1 - position
        if self.zigzag:
            row, column = np.divmod(position, self.zigzag)
            row_start = row * self.zigzag
            row_length = np.minimum(self.zigzag, count - row_start)
            position = np.where(row % 2, row_start + row_length - 1 - column, position)
        return position
