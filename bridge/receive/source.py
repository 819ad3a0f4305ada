"""What one sender last said about one universe."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bridge.receive.meter import Meter
from bridge.wire import CHANNELS

if TYPE_CHECKING:
    from bridge.receive.universe import Universe

# Levels that nobody has sent. Compare with `is`: a console's own zeros are another object.
SILENT = bytes(CHANNELS)
NO_LANE = -1

Lane = tuple[bytes, int]  # a packet's entry in `Columns.headers`, and its length


class Source(Meter):
    __slots__ = (
        "address",
        "address_priority",
        "address_priority_seen",
        "changed_at",
        "drops",
        "force_sync",
        "key",
        "lane",
        "lane_step",
        "levels",
        "name",
        "priority",
        "sequence",
        "slots",
        "step",
        "sync_key",
        "universe",
        "width",
    )

    def __init__(self, universe: "Universe", key: Hashable, address: str, sequence: int, now: float) -> None:
        super().__init__(now)
        self.universe = universe
        self.key = key
        self.address = address
        self.name = ""
        self.priority = 100
        self.levels = SILENT
        self.slots = 0  # channels in its latest packet
        self.width = 0  # channels in its longest packet
        self.address_priority: bytes | None = None
        self.address_priority_seen = now
        self.changed_at: NDArray[np.int64] | None = None  # for LTP: when each channel last changed
        self.sync_key: Hashable | None = None  # the sync packets that its data waits for
        self.force_sync = True
        self.sequence = sequence
        self.step = 2  # Art-Net: its last sequence step. 2 is orderly, but not yet known to count by one
        self.drops = 0  # Art-Net: packets dropped in a row
        self.lane: Lane | None = None  # its header, while the fast lane may trust it
        self.lane_step = NO_LANE  # the sequence step that needs no further check
