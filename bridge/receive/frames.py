"""The frames that one sender sends to one port, counted in universes."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Protocol

from bridge.receive.collector import Collector, Deadlines
from bridge.receive.gate import Gate
from bridge.receive.universe import Timing, Universe


class Strips(Protocol):
    """Those of the port. Its barrier stands for them."""

    gates: Sequence[Gate]
    readers: dict[Universe, list[Gate]]

    def show(self, parts: Mapping[Universe, bytes], torn: Collection[Universe], now: float) -> None: ...


class _Amendments:
    """Levels that a merging source has changed between two of the leader's packets."""

    def __init__(self, expire: Callable[[float], None]) -> None:
        self.expire = expire
        self.deadline = 0.0
        self.levels: dict[Universe, bytes] = {}
        self.whole = 0  # as many as there are universes that merge


class Frames(Collector[Universe]):
    """The universes that one sender sends to a port. A strip that has had no part in two frames is not waited for."""

    def __init__(self, barrier: Strips, deadlines: Deadlines, timing: Timing) -> None:
        super().__init__(deadlines, held=timing.sync is not None)
        self.timing = timing
        self.members: set[Universe] = set()
        self._barrier = barrier
        self._resting: set[Gate] = set()
        self._turns: Counter[Gate] = Counter()  # in the frames since the last that was whole
        self._turns_of = 0  # the count of whole frames then
        self._carried: Collection[Universe] = ()
        self._amendments = _Amendments(self._show_amendments)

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
        self._amendments.levels.pop(universe, None)
        self._resting.clear()
        self._expect(self.members)

    def holds(self, universe: Universe) -> bool:
        return universe in self.arrived or universe in self.waiting or universe in self._amendments.levels

    def amend(self, part: Universe, levels: bytes, now: float) -> None:
        """From a source that merges with the leader. They go with the leader's frame, and never end it."""
        amendments = self._amendments
        if part in self.arrived:
            self.arrived[part] = levels
        elif part in self.waiting:
            self.waiting[part] = levels
        elif self.held:
            amendments.levels[part] = levels
        else:
            if part in amendments.levels:
                self._show_amendments(now)
            if not amendments.levels:
                amendments.whole = sum([len(member.winners) > 1 for member in self.members])
            amendments.levels[part] = levels
            if len(amendments.levels) >= amendments.whole:
                self._show_amendments(now)
            else:
                self._keep_amendments(now)

    def sync(self, now: float) -> None:
        super().sync(now)
        if self._amendments.levels and not self._synced:
            self._show({}, (), now)

    def flush(self, now: float) -> None:
        super().flush(now)
        self._show_amendments(now)

    def _keep_amendments(self, now: float) -> None:
        self._amendments.deadline = now + self._deadlines.neighbour_s
        self._deadlines.open[self._amendments] = None

    def _show_amendments(self, now: float) -> None:
        self._deadlines.open.pop(self._amendments, None)
        if self._amendments.levels and self.arrived:
            self._keep_amendments(now)
        elif self._amendments.levels:
            self._show({}, (), now)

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
        leaders = [universe.winners[0] for universe in parts if universe.winners]
        step = leaders[0].step if leaders else None
        if not step or len(leaders) < len(self.arrived) or any(leader.step != step for leader in leaders):
            return None, 0
        return [leader.sequence for leader in leaders], step

    def _show(self, parts: dict[Universe, bytes], torn: Collection[Universe], now: float) -> None:
        if amended := self._amendments.levels:
            parts, self._amendments.levels = amended | parts, {}
            self._deadlines.open.pop(self._amendments, None)
        self._barrier.show(parts, torn, now)

    def _overtaken(self, bunched: bool) -> None:
        for universe in self.waiting:
            if universe.collectors[0] is self:
                universe.overtaken += 1
                universe.bunched += bunched
