"""Where the channels of an FSEQ file go. The format itself names no universes."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bridge.wire import CHANNELS, UniverseId
from bridge.wire.protocols import PROTOCOLS

USUAL_WIDTH = 510  # xLights' default, and 170 RGB pixels


class Piece(NamedTuple):
    """Channels that lie together both in a frame of the file and in a universe."""

    universe: UniverseId
    frame_at: int
    page_at: int
    size: int


class Placement(NamedTuple):
    """Channel 1 goes to the start of the universe `first`, or to that offset."""

    protocol: str
    first: int
    width: int  # channels in each universe

    def pieces(self, ranges: Iterable[range]) -> Iterator[Piece]:
        """For a frame that is these ranges of channels, from 0, joined. What is past the last universe is left out."""
        protocol, at = PROTOCOLS[self.protocol], 0
        first, shift = divmod(self.first, CHANNELS) if protocol.by_offset else (self.first, 0)
        for part in ranges:
            start, stop = part.start + shift, part.stop + shift
            while start < stop:
                later, page_at = divmod(start, self.width)
                if first + later not in protocol.universes:
                    at += stop - start
                    break
                size = min(self.width - page_at, stop - start)
                yield Piece(UniverseId(self.protocol, first + later), at, page_at, size)
                start, at = start + size, at + size

    def keys(self) -> dict[str, str | int]:
        """As a [[show]] says it."""
        if PROTOCOLS[self.protocol].by_offset:
            return {"protocol": self.protocol, "offset": self.first}
        return {"protocol": self.protocol, "universe": self.first, "channels_per_universe": self.width}

    def note(self) -> bytes:
        return f"{self.protocol} {self.first} {self.width}\0".encode()


def read_note(note: bytes) -> Placement | None:
    found = re.fullmatch(rb"([a-z]+) ([0-9]{1,8}) ([0-9]{1,3})\0", note)
    if not (found and (protocol := PROTOCOLS.get(found[1].decode()))):
        return None
    first, width = int(found[2]), int(found[3])
    valid = width == CHANNELS if protocol.by_offset else first in protocol.universes and 1 <= width <= CHANNELS
    return Placement(protocol.key, first, width) if valid else None


class Wishes(NamedTuple):
    """What the user has said of a placement. The rest comes from the file's own note, or is the usual."""

    protocol: str | None = None
    universe: int | None = None
    offset: int | None = None
    width: int | None = None
    usual_protocol: str = next(iter(PROTOCOLS))

    def place(self, noted: Placement | None) -> Placement:
        likely = [noted.protocol if noted else self.usual_protocol, self.usual_protocol, *PROTOCOLS]
        key = self.protocol or next(filter(self._suits, likely))
        protocol = PROTOCOLS[key]
        first = self.offset if protocol.by_offset else self.universe
        if first is None:
            first = noted.first if noted and noted.protocol == key else protocol.universes[0]
        width = CHANNELS if protocol.by_offset else self.width or (noted.width if noted else USUAL_WIDTH)
        return Placement(key, first, width)

    def _suits(self, key: str) -> bool:
        if PROTOCOLS[key].by_offset:
            return self.universe is None and self.width is None
        return self.offset is None
