"""A strip that reads pulse widths."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bridge.sim.strip import Strip, words

# After a low this long, a chip may already have latched.
_PAUSE_NS = 20_000
_ROUNDING_NS = 0.01

_Times = NDArray[np.float64]


@dataclass(frozen=True)
class OneWireSheet:
    order: str
    t0h: tuple[float, float]
    t0l: tuple[float, float]
    t1h: tuple[float, float]
    t1l: tuple[float, float]
    period: float
    reset_us: float
    bits: int = 8
    gain_word: bool = False


class OneWireStrip(Strip):
    def __init__(self, sheet: OneWireSheet, pixels: int) -> None:
        super().__init__(pixels, sheet.order)
        self._sheet = sheet
        self._data_bits = pixels * len(sheet.order) * sheet.bits
        self.power_up()

    def power_up(self) -> None:
        # How long the line stayed at each level since the last reset: high, low, high, ...
        self._spans: _Times = np.empty(0)

    def clock_out(self, data: bytes, clock_hz: float) -> None:
        line = np.unpackbits(np.frombuffer(data, np.uint8))
        edges = np.flatnonzero(line[1:] != line[:-1]) + 1
        self._extend(np.diff(edges, prepend=0, append=len(line)) * (1e9 / clock_hz), bool(line[0]))

    def rest(self, seconds: float) -> None:
        self._extend(np.array([seconds * 1e9]), len(self._spans) % 2 == 1)

    def _extend(self, spans: _Times, starts_high: bool) -> None:
        if starts_high == (len(self._spans) % 2 == 1):
            self._spans[-1:] += spans[0]
            spans = spans[1:]
        spans = np.concatenate((self._spans, spans))
        reset_ns = self._sheet.reset_us * 1000
        start = 0
        for low in (np.flatnonzero(spans[1::2] >= _PAUSE_NS) * 2 + 1).tolist():
            if spans[low] <= reset_ns:
                if low == len(spans) - 1:
                    break  # it may yet grow into a reset
                self.violate(f"short reset: low for {spans[low] / 1000:.0f} us, needs over {self._sheet.reset_us:g} us")
            self._frame(spans[start : low + 1])
            start = low + 1
        self._spans = spans[start:]
        if len(self._spans) > 8 * (self._data_bits + 16):
            self.violate("no reset between frames")
            self._spans = self._spans[len(self._spans) // 2 * 2 :]

    def _frame(self, spans: _Times) -> None:
        sheet = self._sheet
        high, low = spans[0::2], spans[1::2]
        ones = high > (sheet.t0h[1] + sheet.t1h[0]) / 2
        # The last low is the reset.
        checks = (
            ("T0H", high, ~ones, sheet.t0h),
            ("T1H", high, ones, sheet.t1h),
            ("T0L", low[:-1], ~ones[:-1], sheet.t0l),
            ("T1L", low[:-1], ones[:-1], sheet.t1l),
            ("period", (high + low)[:-1], True, (sheet.period, np.inf)),
        )
        for name, times, applies, (shortest, longest) in checks:
            wrong = ((times < shortest - _ROUNDING_NS) | (times > longest + _ROUNDING_NS)) & applies
            if wrong.any():
                self.violate(f"{name} is {times[wrong][0]:.0f} ns, outside {shortest:g} to {longest:g}")
                return
        needed = self._data_bits + 16 * sheet.gain_word
        if sheet.gain_word and len(ones) == self._data_bits:
            self.violate("missing gain word: the LEDs stay at their 19 mA power-up current")
        elif len(ones) != needed:
            self.violate(f"a frame of {len(ones)} bits, where the strip has {needed}: split by a pause, or miscounted")
        else:
            data = np.packbits(ones)
            gain = None
            if sheet.gain_word:
                gain = np.tile(np.array([data[-2] >> 4, data[-2] & 15, data[-1] >> 4], np.int64) + 1, (self.pixels, 1))
            self._show(words(data[: self._data_bits // 8].reshape(self.pixels, -1), sheet.bits), gain=gain)
