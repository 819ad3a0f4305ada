"""Wire formats: a datagram in, a frozen packet out. No I/O, no state."""

from typing import NamedTuple

CHANNELS = 512
UNIVERSE_RANGE = {"sacn": range(1, 64000), "artnet": range(32768)}


class UniverseId(NamedTuple):
    protocol: str
    number: int


class Malformed(Exception):
    """Not a valid packet. `universe` is the one that it seems to be for, where that much is readable."""

    def __init__(self, reason: str, universe: int | None = None) -> None:
        super().__init__(reason)
        self.universe = universe
