"""The rules of an sACN receiver. docs/protocols.md lists them, and the choices that are ours."""

from collections.abc import Hashable

from bridge.receive.receiver import Receiver
from bridge.receive.source import SILENT, Source
from bridge.receive.universe import SyncState, Universe
from bridge.wire import CHANNELS, sacn

MAX_SYNC_STREAMS = 256
_CLAMP_PRIORITY = bytes(min(value, sacn.MAX_PRIORITY) for value in range(256))


def _is_stale(sequence: int, last: int) -> bool:
    """E1.31 6.7.2: a signed difference from -19 to 0."""
    return (last - sequence) & 0xFF < 20


class SacnReceiver(Receiver):
    protocol = "sacn"
    timeout_s = 2.5
    sync_timeout_s = 2.5
    max_sources = 8
    sequence_at = sacn.SEQUENCE_AT
    slots_at = sacn.SLOTS_AT

    def __init__(self) -> None:
        super().__init__()
        self.sync_universe: int | None = None  # stands in for sync address 0
        self.free_run = False  # never freeze when sync stops
        self._streams: dict[tuple[Hashable, int], tuple[int, float]] = {}  # (sender, address): sequence, seen

    def tick(self, now: float) -> None:
        super().tick(now)
        self._streams = {key: last for key, last in self._streams.items() if now - last[1] < self.sync_timeout_s}

    def _receive(self, datagram: bytes, address: str, port: int, now: float) -> Source | None:
        packet = sacn.parse(datagram)
        if isinstance(packet, sacn.Data):
            return self._data(packet, address, now)
        if isinstance(packet, sacn.Sync):
            self._sync(packet, address, now)
        elif packet is not None:
            self.survey.announce(packet, address, now)
        return None

    def _data(self, packet: sacn.Data, address: str, now: float) -> Source | None:
        universe = self.universes.get(packet.universe)
        if universe is None:
            if packet.start_code == sacn.LEVELS and not packet.terminated:
                self.survey.sight(packet.universe, packet.name, address, now)
            return None
        universe.packets += 1
        universe.disturb()
        universe.preview += packet.preview
        useful = not packet.preview and packet.start_code in (sacn.LEVELS, sacn.ADDRESS_PRIORITY)
        # The CID alone is not enough: every xLights install has the same one.
        key = (packet.cid, address)
        source = universe.sources.get(key)
        if source is None:
            if packet.terminated or not useful:
                return None
            source = self._admit(universe, key, address, packet.sequence, now)
        elif not self._in_order(source, packet.sequence):
            return None
        if source is None:
            return None
        if packet.terminated and not packet.preview:
            self._remove([source], "stopped", now)
        elif useful and packet.start_code == sacn.ADDRESS_PRIORITY:
            self._address_priority(source, packet.slots, now)
        elif useful:
            self._levels(source, packet, now)
            return None if packet.draft else source
        return None

    def _in_order(self, source: Source, sequence: int) -> bool:
        if _is_stale(sequence, source.sequence):
            source.universe.stale += 1
            return False
        step = (sequence - source.sequence) & 0xFF
        # QLC+ wraps from 255 to 1. A step backwards is a sender that restarted.
        if step < 128 and (source.sequence, sequence) != (255, 1):
            source.universe.lost += step - 1
        source.sequence = sequence
        return True

    def _levels(self, source: Source, packet: sacn.Data, now: float) -> None:
        standing = (packet.priority, packet.sync_address or self.sync_universe)
        new_standing = standing != (source.priority, source.sync_key)
        source.priority, source.sync_key = standing
        source.name = packet.name
        # Data that never asked for sync never asked to freeze without it.
        source.force_sync = packet.force_sync or not packet.sync_address
        source.lane_step = 1
        self._take_levels(source, packet.slots, new_standing, now)

    def _address_priority(self, source: Source, slots: bytes, now: float) -> None:
        source.address_priority_seen = now
        priorities = slots.translate(_CLAMP_PRIORITY).ljust(CHANNELS, b"\0")
        if priorities != source.address_priority:
            source.address_priority = priorities
            if source.levels is not SILENT:
                self._settle(source.universe, now)

    def _sync(self, packet: sacn.Sync, address: str, now: float) -> None:
        followers = self.followers.get(packet.address)
        if not followers:
            return
        sender, streams = (packet.cid, address), self._streams
        last = streams.get((sender, packet.address))
        if last is None and len(streams) >= MAX_SYNC_STREAMS:
            return
        if last is not None and _is_stale(packet.sequence, last[0]):
            return
        streams[sender, packet.address] = (packet.sequence, now)
        # Anyone may pace a source that sends no sync itself, but a backup's sync must not cut into the main's frames.
        self._release(
            [u for u in followers if (key := u.winners[0].key) == sender or (key, packet.address) not in streams],
            now,
        )

    def _without_sync(self, universe: Universe) -> SyncState:
        return "free_run" if self.free_run or universe.winners[0].force_sync else "frozen"
