"""Where the frames of one port's strips wait, so that each is whole and all leave together."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence

from bridge.receive.collector import Collector, Deadlines
from bridge.receive.gate import Gate
from bridge.receive.universe import Universe


class Barrier:
    """The levels that a port's strips show, and a collector for each sender, whose frames have a time of their own."""

    def __init__(self, gates: Sequence[Gate], deadlines: Deadlines, shown: Mapping[Universe, bytes]) -> None:
        """`shown` has what the strips show already, where that may differ from their universes' latest levels."""
        self.gates = gates
        self.readers: dict[Universe, list[Gate]] = {}
        for gate in gates:
            for universe in gate.universes:
                self.readers.setdefault(universe, []).append(gate)
        self.shown = {universe: shown.get(universe, universe.levels) for universe in self.readers}
        self._deadlines = deadlines
        self._collectors: dict[Hashable, _Frames] = {}
        self._collector_of: dict[Universe, _Frames] = {}
        self._owed: set[Gate] = set()  # they have levels that they have not shown

    def attach(self, now: float) -> None:
        for universe in self.readers:
            universe.watchers.append(self)
            self.follow(universe, now)

    def detach(self) -> None:
        for universe in self.readers:
            universe.watchers.remove(self)
            self._drop(universe)

    def follow(self, universe: Universe, now: float) -> None:
        """The universe came or went, or has another sender or sync."""
        old = self._collector_of.get(universe)
        if old and not universe.live and (universe in old.waiting or universe in old.arrived):
            old.flush(now)  # what a source sent last is shown, however it leaves
        self._drop(universe)
        for gate in self.readers[universe]:
            gate.check_signal(now)
        if timing := universe.timing:
            if timing not in self._collectors:
                self._collectors[timing] = _Frames(self, self._deadlines, timing, universe.held)
            collector = self._collector_of[universe] = self._collectors[timing]
            collector.add(universe)
            if universe.levels is not self.shown[universe]:
                collector.arrive(universe, universe.levels, now)

    def show(self, parts: Mapping[Universe, bytes], torn: Collection[Universe], now: float) -> None:
        shown, readers = self.shown, self.readers
        shown.update(parts)
        gates: Iterable[Gate] = self.gates
        if torn or self._owed or len(parts) < len(shown):
            owed, self._owed = self._owed, {gate for universe in torn for gate in readers[universe]}
            due = owed.union(*map(readers.__getitem__, parts)) - self._owed
            gates = [gate for gate in gates if gate in due]
        for gate in gates:
            gate.show(shown, now)

    def _drop(self, universe: Universe) -> None:
        if collector := self._collector_of.pop(universe, None):
            collector.remove(universe)
            if not collector.members:
                del self._collectors[collector.timing]


class _Frames(Collector[Universe]):
    """The universes that one sender sends to a port. A strip that has had no part in two frames is not waited for."""

    def __init__(self, barrier: Barrier, deadlines: Deadlines, timing: Hashable, held: bool) -> None:
        super().__init__(deadlines, held)
        self.timing = timing
        self.members: set[Universe] = set()
        self._barrier = barrier
        self._resting: set[Gate] = set()
        self._turns: Counter[Gate] = Counter()  # in the frames since the last that was whole
        self._turns_of = 0  # the count of whole frames then
        self._carried: Collection[Universe] = ()

    def add(self, universe: Universe) -> None:
        """More may follow in the same burst, so until a frame has ended all the port's universes are expected."""
        self.members.add(universe)
        universe.collectors.append(self)
        self._resting.clear()
        self.habit.forget()
        self._expect(self._barrier.readers)

    def remove(self, universe: Universe) -> None:
        self.members.remove(universe)
        universe.collectors.remove(self)
        self.withdraw(universe)
        self._resting.clear()
        self._expect(self.members)

    def _has_all(self) -> bool:
        if not self._resting:
            return True
        if len(self.arrived) > len(self.expected) or not all(map(self.arrived.__contains__, self.expected)):
            self._rest(self._resting - self._begun())
        return len(self.arrived) >= len(self.expected) and all(map(self.arrived.__contains__, self.expected))

    def _unfinished(self) -> Sequence[Collection[Universe]]:
        arrived, expected, members = self.arrived, self.expected, self.members
        return [
            [universe for universe in gate.universes if universe in arrived]
            for gate in self._begun()
            if any(u not in arrived and (u in expected or u in members) for u in gate.universes)
        ]

    def _review(self) -> None:
        begun, turns = self._begun(), self._turns
        if self._turns_of != self._frames:
            self._turns_of = self._frames
            turns.clear()
        turns.update(begun)
        resting = self._resting - begun
        if max(turns.values()) >= 2:
            resting = {gate for gate in self._barrier.gates if gate not in turns}
            turns.clear()
        self._rest(resting)

    def _still_coming(self, repeated: Universe) -> list[Universe]:
        # One that has gained nothing since the last time is not coming.
        strips = [parts for parts in self._unfinished() if any(part not in self._carried for part in parts)]
        ended = {part for gate in self._barrier.readers[repeated] for part in gate.universes}
        coming = {part for parts in strips for part in parts} - ended
        self._carried = coming
        return [part for part in self.arrived if part in coming]

    def _begun(self) -> set[Gate]:
        """The strips with a part in the open frame. A universe that several share counts for them all."""
        return set().union(*map(self._barrier.readers.__getitem__, self.arrived))

    def _rest(self, gates: set[Gate]) -> None:
        readers = self._barrier.readers
        expected = {universe for universe in self.members if not gates.issuperset(readers[universe])}
        self._resting = gates if len(expected) < len(self.members) else set()
        self._expect(expected)

    def _rank(self, part: Universe) -> tuple[str, int]:
        return part.protocol.key, part.number

    def _sequences(self, parts: Iterable[Universe]) -> tuple[list[int] | None, int]:
        leaders = [universe.winners[0] for universe in parts if len(universe.winners) == 1]
        step = leaders[0].step if leaders else None
        if not step or len(leaders) < len(self.arrived) or any(leader.step != step for leader in leaders):
            return None, 0
        return [leader.sequence for leader in leaders], step

    def _show(self, parts: dict[Universe, bytes], torn: Collection[Universe], now: float) -> None:
        self._barrier.show(parts, torn, now)

    def _overtaken(self, bunched: bool) -> None:
        for universe in self.waiting:
            if universe.collectors[0] is self:
                universe.overtaken += 1
                universe.bunched += bunched
