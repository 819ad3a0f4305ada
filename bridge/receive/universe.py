"""One patched universe: its sources, their merged levels, and whether those wait for a sync packet."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Literal

from bridge.receive.merge import Masks, elect, merge, stamp_changes
from bridge.receive.source import SILENT, Source

if TYPE_CHECKING:
    from bridge.receive.gate import Gate

# off: no sync asked for or seen. waiting: the data names one that has not come. synced: held for each.
# free_run and frozen: it stopped, and the data is shown or not as Force_Synchronization says.
SyncState = Literal["off", "waiting", "synced", "free_run", "frozen"]


class Universe:
    def __init__(self, number: int) -> None:
        self.number = number
        self.ltp = False
        self.sources: dict[Hashable, Source] = {}
        self.winners: list[Source] = []
        self.masks: Masks = None
        self.live = False  # some source sends levels
        self.levels = SILENT  # merged, up to the last packet
        self.shown = SILENT  # what outputs may use: `levels` as of the last sync, when held
        self.gates: list[tuple[Gate, int]] = []
        self.leads: Gate | None = None  # a gate whose first universe this is
        self.sync: SyncState = "off"
        self.sync_key: Hashable | None = None
        self.sync_seen = 0.0
        self.held = False
        self.unshown = False
        self.packets = self.lost = self.stale = self.malformed = self.preview = self.refused = 0
        self._leader: Source | None = None
        self.sole: Source | None = None

    def update(self, source: Source, levels: bytes, now: float) -> None:
        """Levels from a source whose standing has not changed."""
        if self.ltp and len(self.sources) > 1:
            stamp_changes(source, levels, self.packets)
        source.levels = levels
        if source is self.sole:
            self.levels = levels
        elif source in self.winners:
            self.levels = merge(self.winners, self.masks, self.ltp)
        else:
            return
        self._publish(now)

    def settle(self, now: float, speaker: Source | None = None) -> None:
        """Decide the winners again, after a source came, went or changed its standing."""
        self.disturb()
        before = self.levels
        heard = [source for source in self.sources.values() if source.levels is not SILENT]
        self.winners, self.masks = elect(heard)
        self._leader, leader = next(iter(self.winners), None), self._leader
        self.sole = self._leader if len(self.winners) == 1 and self.masks is None else None
        sync_key = self._sync_key()
        if self._leader is not leader or sync_key != self.sync_key:
            self.sync_key = sync_key
            # Art-Net data names no sync, so nothing is awaited there.
            self.set_sync("waiting" if isinstance(sync_key, int) else "off")
        if heard:
            self.levels = self.sole.levels if self.sole else merge(self.winners, self.masks, self.ltp)
        if self.live != bool(heard):
            self.live = bool(heard)
            self._tell_gates()
        if not heard:
            for gate, _ in self.gates:
                gate.check_signal(now)
        elif speaker in self.winners or self.levels != before or (self.unshown and not self.held):
            self._publish(now)

    def disturb(self) -> None:
        """Something other than its levels may have changed, so no train may take it for granted."""
        for gate, _ in self.gates:
            gate.train = None

    def set_sync(self, state: SyncState) -> None:
        self.sync = state
        held = state in ("synced", "frozen")
        if held != self.held:
            self.held = held
            self.disturb()
            self._tell_gates()

    def lose_sync(self, state: SyncState, now: float) -> None:
        self.set_sync(state)
        if self.unshown:
            self._publish(now)

    def _sync_key(self) -> Hashable | None:
        if self._leader is None:
            return None
        # Art-Net ignores ArtSync while merging.
        if len(self.winners) > 1 and not isinstance(self._leader.sync_key, int):
            return None
        return self._leader.sync_key

    def _publish(self, now: float) -> None:
        self.unshown = self.held
        if not self.held:
            self.shown = self.levels
            for gate, bit in self.gates:
                gate.arrive(bit, now)

    def _tell_gates(self) -> None:
        for gate, _ in self.gates:
            gate.expect_all()
