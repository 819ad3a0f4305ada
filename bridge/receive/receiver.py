"""What sACN and Art-Net receiving share: the fast lane, sources coming and going, and sync."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterable
from typing import ClassVar

from bridge.receive.batch import Batch
from bridge.receive.gate import Gate
from bridge.receive.merge import stamp_changes
from bridge.receive.source import NO_LANE, SILENT, Source
from bridge.receive.survey import Survey
from bridge.receive.train import couple
from bridge.receive.universe import SyncState, Universe
from bridge.wire import CHANNELS, Malformed

_MAX_CHANGES = 16
_SAMPLE_S = 0.45  # every other tick


class Receiver(ABC):
    protocol: ClassVar[str]
    timeout_s: ClassVar[float]
    sync_timeout_s: ClassVar[float]
    max_sources: ClassVar[int]
    sequence_at: ClassVar[int]
    slots_at: ClassVar[int]

    def __init__(self) -> None:
        self.universes: dict[int, Universe] = {}
        self.survey = Survey()
        self.datagrams = self.malformed = 0
        # Sources that came or went, as (what happened, name, address): universes. The reader empties it.
        self.changes: dict[tuple[str, str, str], set[int]] = {}
        self.followers: dict[Hashable, dict[Universe, None]] = {}  # by sync key, in the order of arrival
        self._sampled = float("-inf")
        self._lanes: dict[Hashable, Source] = {}

    def patch(self, numbers: Collection[int], ltp: bool, now: float) -> None:
        """Receive these universes. Those already patched keep their sources and levels."""
        for number in self.universes.keys() - set(numbers):
            if sources := list(self.universes[number].sources.values()):
                self._remove(sources, None, now)
        self.universes = {number: self.universes.get(number) or Universe(number) for number in sorted(numbers)}
        self._lanes.clear()  # a setting may have changed what a header means
        for universe in self.universes.values():
            universe.disturb()
            if universe.ltp != ltp:
                universe.ltp = ltp
                self._settle(universe, now)

    def feed(self, batch: Batch, now: float) -> None:
        """Take a batch of datagrams, in order.

        The fast lane: a packet whose sender, header and length equal those of a source's last one, and
        whose sequence is the next, would parse and check as that one did. It only carries new levels.
        """
        count = len(batch.lengths)
        if not count:
            return
        self.datagrams += count
        headers, sequences, slots, lengths = columns = batch.columns(self.sequence_at, self.slots_at)
        lanes, width, following = self._lanes, len(headers) // count, 0
        while (index := following) < count:
            following += 1
            lane = (headers[index * width : following * width], lengths[index])
            source = lanes.get(lane)
            if source is None or (sequences[index] - source.sequence) & 0xFF != source.lane_step:
                source = self.receive(*batch.packet(index), now)
                if source is not None:
                    source.lane = lane
                    lanes[lane] = source
                continue
            universe = source.universe
            if universe.leads and (train := universe.leads.train) and train.take(columns, index, now):
                following = index + train.size
                continue
            source.sequence = sequences[index]
            source.seen = now
            source.count += 1
            levels = slots[index]
            if source.slots != CHANNELS:
                levels = levels[: source.slots] + source.levels[source.slots :]
            universe.packets += 1
            universe.update(source, levels, now)

    def receive(self, datagram: bytes, address: str, port: int, now: float) -> Source | None:
        """Take one datagram the long way. Returns its source if packets like it may use the fast lane."""
        try:
            return self._receive(datagram, address, port, now)
        except Malformed as error:
            self.malformed += 1
            if error.universe in self.universes:
                self.universes[error.universe].malformed += 1
            return None

    def tick(self, now: float) -> None:
        """Timeouts and rates. Call it a few times a second."""
        sampling = now - self._sampled >= _SAMPLE_S
        if sampling:
            self._sampled = now
        for universe in self.universes.values():
            if not universe.sources:
                continue
            expired = False
            for source in universe.sources.values():
                if sampling:
                    source.sample(now)
                expired |= now - source.seen >= self.timeout_s
                # Timed by its levels: a source that stops altogether must not first rise to packet priority.
                if source.address_priority and source.seen - source.address_priority_seen >= self.timeout_s:
                    source.address_priority = None
                    self._settle(universe, now)
            if expired:
                self._expire(universe, now)
            if universe.held and now - universe.sync_seen >= self.sync_timeout_s:
                universe.lose_sync(self._without_sync(universe), now)
            if universe.leads and universe.leads.train is None:
                universe.leads.train = couple(universe.leads)
        self.survey.tick(now)

    @abstractmethod
    def _receive(self, datagram: bytes, address: str, port: int, now: float) -> Source | None: ...

    @abstractmethod
    def _without_sync(self, universe: Universe) -> SyncState: ...

    def _admit(self, universe: Universe, key: Hashable, address: str, sequence: int, now: float) -> Source | None:
        if len(universe.sources) >= self.max_sources:
            universe.refused += 1
            return None
        source = universe.sources[key] = Source(universe, key, address, sequence, now)
        return source

    def _take_levels(self, source: Source, slots: bytes, new_standing: bool, now: float) -> None:
        universe = source.universe
        self._lanes.pop(source.lane, None)
        source.lane = None
        source.seen = now
        source.count += 1
        source.slots = len(slots)
        levels = slots + source.levels[len(slots) :]
        if source.levels is SILENT:
            if not slots:
                source.lane_step = NO_LANE
                return  # it has said nothing yet, so it must not black out another source's look
            self._note("started", source)
        if new_standing or source.levels is SILENT:
            if universe.ltp and len(universe.sources) > 1:
                stamp_changes(source, levels, universe.packets)
            source.levels = levels
            self._settle(universe, now, source)
        else:
            universe.update(source, levels, now)
        source.width = max(source.width, source.slots)

    def _expire(self, universe: Universe, now: float) -> None:
        silences = {source: now - source.seen for source in universe.sources.values()}
        # A source that has missed a keep-alive may be behind the same pulled cable. Wait until it speaks or
        # expires too, or its look would flash up in between.
        doubtful = any(self.timeout_s / 2 < silence < self.timeout_s for silence in silences.values())
        if not doubtful or max(silences.values()) >= 2 * self.timeout_s:
            self._remove([source for source, quiet in silences.items() if quiet >= self.timeout_s], "timed out", now)

    def _remove(self, sources: list[Source], why: str | None, now: float) -> None:
        universe = sources[0].universe
        for source in sources:
            del universe.sources[source.key]
            self._lanes.pop(source.lane, None)
            if why and source.levels is not SILENT:
                self._note(why, source)
        self._settle(universe, now)

    def _settle(self, universe: Universe, now: float, speaker: Source | None = None) -> None:
        before = universe.sync_key
        universe.settle(now, speaker)
        if before != universe.sync_key and before in self.followers:
            self.followers[before].pop(universe, None)
            if not self.followers[before]:
                del self.followers[before]
        if universe.sync_key is not None:
            self.followers.setdefault(universe.sync_key, {})[universe] = None

    def _release(self, universes: Iterable[Universe], now: float) -> None:
        """A sync packet: show what these universes hold, on all their outputs at once."""
        gates: dict[Gate, None] = {}
        for universe in universes:
            universe.sync_seen = now
            if universe.sync != "synced":
                universe.set_sync("synced")
            if universe.unshown:
                universe.unshown = False
                universe.shown = universe.levels
                for gate, _ in universe.gates:
                    gates[gate] = None
        for gate in gates:
            gate.fire(now)

    def _note(self, what: str, source: Source) -> None:
        key = (what, source.name, source.address)
        if key in self.changes or len(self.changes) < _MAX_CHANGES:
            self.changes.setdefault(key, set()).add(source.universe.number)
