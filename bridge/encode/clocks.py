"""The clocks that a device can really make."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

_MPSSE_HZ = 30_000_000
# Raspberry Pi core clocks. The real one cannot be read through spidev, so a clock must suit them all.
_PI_CORES_HZ = (200_000_000, 250_000_000, 400_000_000, 500_000_000)
_SLOWEST_HZ = 10_000


class Clock(NamedTuple):
    request_hz: int  # what to ask the driver for
    real_hz: tuple[Fraction, ...]  # what may come out

    @property
    def hz(self) -> float:
        return float(min(self.real_hz))


def clocks(spidev: bool) -> Iterator[Clock]:
    """Fastest first."""
    for divider in range(1, _MPSSE_HZ // _SLOWEST_HZ + 1):
        exact = Fraction(_MPSSE_HZ, divider)
        if spidev:
            # A Pi rounds its divider up to an even number: asking for 3,333,333 Hz would miss 500 MHz / 150.
            request = math.ceil(exact)
            yield Clock(request, tuple(Fraction(core, 2 * -(-core // (2 * request))) for core in _PI_CORES_HZ))
        else:
            yield Clock(math.floor(exact), (exact,))


def clock_at_most(limit_hz: int, spidev: bool) -> Clock:
    return next(clock for clock in clocks(spidev) if max(clock.real_hz) <= limit_hz)
