"""Wire formats: a datagram in, a frozen packet out. No I/O, no state. `protocols` has the table of them."""

import typing
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

CHANNELS = 512
MAX_DATAGRAM = 1472  # what one Ethernet frame carries
MAX_OFFSET = 2**24 - 1  # in a protocol that has offsets


class UniverseId(NamedTuple):
    """One universe of one protocol. Where that has offsets, universe n is the page of bytes 512n to 512n + 511."""

    protocol: str
    number: int


class Malformed(Exception):
    """Not a valid packet. `universe` is the one that it seems to be for, where that much is readable."""

    def __init__(self, reason: str, universe: int | None = None) -> None:
        super().__init__(reason)
        self.universe = universe


class DataPacket(typing.Protocol):
    """What every protocol's packet for a universe has."""

    @property
    def universe(self) -> int: ...

    @property
    def terminated(self) -> bool: ...

    @property
    def has_levels(self) -> bool: ...

    @property
    def slots(self) -> bytes: ...

    @property
    def identity(self) -> Hashable:
        """What tells its source from another at the same address."""


class Protocol(NamedTuple):
    """What the rest of the node may know of a protocol. Its own module fills one in."""

    key: str  # in the config, the API and the metrics
    name: str  # for people
    other_keys: tuple[str, ...]  # what users also call it, in lower case and without punctuation
    port: int
    signature: bytes  # how its datagrams begin; with none, only the port tells
    parse: Callable[[bytes], object]
    data: type[DataPacket]  # two of the kinds that `parse` returns
    sync: type
    sequence_at: int  # in a packet of levels
    slots_at: int
    universes: range
    timeout_s: float  # of a source
    sync_timeout_s: float
    max_sources: int  # of a universe
    has_priority: bool
    names_sync: bool  # levels say which sync address they wait for; if not, they follow any sync of their sender
    dotted: Callable[[int], str] | None = None  # another way in which consoles write a universe's number
    advice: Callable[[list[int]], list[str]] = lambda universes: []  # warnings about a patch
    by_offset: bool = False  # it addresses one buffer by byte offsets, and people never see the numbers of its pages
    gives_way: bool = False  # unless it is patched, it leaves its port to any other protocol or program
    reach: Callable[[Any], Iterable[int]] = lambda packet: (packet.universe,)  # the universes that a data packet is for
