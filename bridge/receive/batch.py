"""The slab that a socket reader fills and a receiver reads."""

import struct
from functools import lru_cache
from ipaddress import IPv4Address
from typing import NamedTuple

from bridge.wire import CHANNELS

# A row is the sender's sockaddr_in, then the datagram. The longest packet of interest is 1,144 bytes.
PORT_AT = 2
ADDRESS_AT = 4
DATAGRAM_AT = 16
MAX_DATAGRAM = 1200
ROW = DATAGRAM_AT + MAX_DATAGRAM


class Columns(NamedTuple):
    """A batch, field by field, cut as if every datagram carried levels."""

    headers: bytes  # end to end, each with its sender's address in front and its sequence zeroed
    sequences: bytes
    levels: tuple[bytes, ...]  # always 512 bytes: past the datagram's end, they are leftovers
    lengths: list[int]


@lru_cache(maxsize=128)  # one for every size of batch would come to 6 MB, slowly
def _column(start: int, size: int, count: int) -> struct.Struct:
    """Cuts the same bytes out of each row. Not numpy: out of a cold cache, each of its calls costs 15 us."""
    return struct.Struct(f"{start}x{size}s{ROW - start - size}x" * count)


class Batch:
    def __init__(self, capacity: int) -> None:
        self.slab = memoryview(bytearray(capacity * ROW))
        self.lengths: list[int] = []

    def append(self, datagram: bytes, address: str, port: int = 0) -> None:
        start = len(self.lengths) * ROW
        row = b"\0\0" + port.to_bytes(2) + IPv4Address(address).packed + bytes(8) + datagram[:MAX_DATAGRAM]
        self.slab[start : start + len(row)] = row
        self.lengths.append(len(row) - DATAGRAM_AT)

    def packet(self, index: int) -> tuple[bytes, str, int]:
        """The datagram, and its sender's address and port."""
        start = index * ROW
        row = self.slab[start : start + DATAGRAM_AT + self.lengths[index]].tobytes()
        return row[DATAGRAM_AT:], f"{row[4]}.{row[5]}.{row[6]}.{row[7]}", row[PORT_AT] << 8 | row[PORT_AT + 1]

    def columns(self, sequence_at: int, slots_at: int) -> Columns:
        count, before = len(self.lengths), DATAGRAM_AT - ADDRESS_AT
        width = before + slots_at
        headers = bytearray().join(_column(ADDRESS_AT, width, count).unpack_from(self.slab))
        sequences = bytes(headers[before + sequence_at :: width])
        headers[before + sequence_at :: width] = bytes(count)
        levels = _column(DATAGRAM_AT + slots_at, CHANNELS, count).unpack_from(self.slab)
        return Columns(bytes(headers), sequences, levels, self.lengths)

    def copy(self) -> "Batch":
        twin = Batch(len(self.lengths))
        twin.slab[:] = self.slab[: len(twin.slab)]
        twin.lengths = self.lengths.copy()
        return twin
