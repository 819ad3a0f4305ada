"""When one sender's frame is whole, and when it may be shown.

A frame ends when all its parts are in, when one comes a second time, or after a short quiet. Under sync it is then
kept for the sync packet. docs/protocols.md has the rules as a user sees them.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any, Generic, Protocol, TypeVar

from bridge.receive.habit import PAUSE_S, Habit
from bridge.receive.phase import Gaps, Phase, cut_by_count, cut_by_order

Part = TypeVar("Part", bound=Hashable)

# A strip waits no longer than this for a neighbour that has not begun its frame, whatever frame_wait_ms is.
_NEIGHBOUR_S = 0.008
_PATIENCE_S = 0.04  # for the rest of a frame, from a sender that sends whole ones
_STREAMING_S = 0.25  # a frame after a longer pause may be a single change, whatever came before
_LEARNING_FRAMES = 8


class Waiting(Protocol):
    """Whatever holds levels until a deadline."""

    deadline: float

    def expire(self, now: float) -> None: ...


class Deadlines:
    """All that holds part of a frame."""

    def __init__(self, wait_s: float) -> None:
        self.wait_s = wait_s
        self.open: dict[Waiting, None] = {}

    @property
    def neighbour_s(self) -> float:
        return min(self.wait_s, _NEIGHBOUR_S)

    def next(self) -> float:
        return min([collector.deadline for collector in self.open], default=math.inf)

    def expire(self, now: float) -> None:
        for collector in [collector for collector in self.open if collector.deadline <= now]:
            collector.expire(now)


class Collector(ABC, Generic[Part]):
    """Counts in the parts of one sender's frames. A subclass says what the parts are, and shows them."""

    def __init__(self, deadlines: Deadlines, held: bool) -> None:
        self.held = held  # frames wait for a sync packet
        self.sync_overtakes = True  # a sync packet may come before the end of its frame
        self.deadline = 0.0
        self.arrived: dict[Part, bytes] = {}  # of the open frame, in the order of arrival
        self.waiting: dict[Part, bytes] = {}  # for a sync packet
        self.expected: Collection[Part] = ()
        self.habit = Habit()
        self._size = 0  # of `expected`
        self._deadlines = deadlines
        self._phase = Phase()
        self._frames = 0
        self._last = -math.inf  # the latest arrival
        self._before = self._widest = self._second = 0.0  # see `Gaps`
        self._cut = self._sync_cut = 0
        self._synced = False  # the open frame's sync packet has come already
        self._overtook = False  # the last whole frame's sync packet came before its end
        self._spare_sync = False  # the last sync packet had nothing to show
        self._early: dict[Part, bytes] = {}  # what a sync packet has shown of the open frame

    def arrive(self, part: Part, levels: bytes, now: float) -> None:
        arrived = self.arrived
        if part in arrived:
            self._repeat(part, now)
            arrived = self.arrived
        if now != self._last or not arrived:
            gap, self._last = now - self._last, now
            if gap >= PAUSE_S and not self.held:
                self.habit.pauses += 1
            if not arrived:
                self._before, self._widest, self._second = gap, 0.0, 0.0
                self._deadlines.open[self] = None
            elif gap > self._widest:
                self._widest, self._second, self._cut = gap, self._widest, len(arrived)
            elif gap > self._second:
                self._second = gap
            self.deadline = now + self._deadlines.neighbour_s
        arrived[part] = levels
        if len(arrived) >= self._size and self._has_all():
            self._complete(now)

    def expire(self, now: float) -> None:
        """The deadline has come."""
        unfinished = bool(self._unfinished())
        patient = self._is_patient() and (unfinished or self.habit.paced)
        wait_s = max(self._deadlines.wait_s * unfinished, _PATIENCE_S * patient)
        if now < self._last + wait_s:
            self.deadline = self._last + wait_s
        else:
            self._end_early(now, (), patient)

    def sync(self, now: float) -> None:
        """A sync packet. One that overtakes the end of a whole frame takes effect at that end."""
        fresh = {part: levels for part, levels in self.arrived.items() if self._early.get(part) is not levels}
        self._spare_sync = not self.waiting and (not fresh or (self._synced and self._sync_cut == len(self.arrived)))
        if self._spare_sync:
            return
        self.habit.pauses += 1
        if self._synced and fresh:
            self.habit.let_down()  # a second sync packet, and the frame is still not whole
        self._synced, self._sync_cut = bool(fresh) and self.sync_overtakes and self._is_patient(), len(self.arrived)
        if fresh and not self._synced:
            # The frame stays open, to learn whether the rest of it follows.
            self._early |= fresh
            self._keep(fresh)
        self._release(now)

    def flush(self, now: float) -> None:
        """Show all that has come, as no more will."""
        if self.arrived:
            self._end(now, ())
        self._release(now)

    def excuse(self) -> None:
        """A packet is known to be lost."""
        self.habit.excuse()

    def withdraw(self, part: Part) -> None:
        self.waiting.pop(part, None)
        if self.arrived.pop(part, None) is not None:
            self._widest = 0.0
            if not self.arrived:
                del self._deadlines.open[self]

    def _expect(self, parts: Collection[Part]) -> None:
        self.expected, self._size = parts, len(parts)

    @abstractmethod
    def _has_all(self) -> bool:
        """Asked once as many parts are in as are expected."""

    @abstractmethod
    def _unfinished(self) -> Sequence[Collection[Part]]:
        """The parts that are in, of each strip that lacks others."""

    @abstractmethod
    def _review(self) -> None:
        """A frame ends without all its parts: decide what to expect of the next."""

    @abstractmethod
    def _rank(self, part: Part) -> Any:
        """Its place in the order in which senders mostly send."""

    def _sequences(self, parts: Iterable[Part]) -> tuple[list[int] | None, int]:
        """The parts' sequence numbers, and their step from one frame to the next; None if they do not count."""
        return None, 0

    @abstractmethod
    def _show(self, parts: dict[Part, bytes], torn: Collection[Part], now: float) -> None:
        """The strips of the `torn` parts take their levels, but show them only with their next frame."""

    @abstractmethod
    def _overtaken(self, bunched: bool) -> None:
        """A whole frame has come while the one before it still waits. `bunched` if sync packets came to spare."""

    def _is_patient(self) -> bool:
        return self.habit.whole and self._before < _STREAMING_S

    def _complete(self, now: float) -> None:
        habit, cut = self.habit, 0
        self._frames += 1
        if not self.sync_overtakes:
            # Once may be a lost packet.
            overtook, self._overtook = self._overtook, bool(self._early) and self._before > 2 * self._widest
            self.sync_overtakes = overtook and self._overtook
        if self._widest or habit.streak < _LEARNING_FRAMES:
            cut = self._find_cut()
        if cut and self._widest >= PAUSE_S and not habit.paced:
            habit.let_down()
        habit.frame(self._widest > _NEIGHBOUR_S / 2)
        if self.waiting:
            self._overtaken(self._spare_sync)
        self._end(now, list(self.arrived)[cut:] if cut else ())

    def _find_cut(self) -> int:
        gaps, parts = Gaps(self._before, self._widest, self._second, self._cut), self.arrived
        if gaps.compact or not gaps.widest:
            if self.habit.streak < _LEARNING_FRAMES and 8 * gaps.widest < gaps.before < _STREAMING_S:
                numbers, step = self._sequences(parts)
                self._phase.lockstep = numbers is None or cut_by_count(numbers, step) == 0
            return 0
        by_order = self._sync_cut if self.held else cut_by_order([self._rank(part) for part in parts])
        return self._phase.cut(self._frames, gaps, cut_by_count(*self._sequences(parts)), by_order)

    def _repeat(self, part: Part, now: float) -> None:
        """The next frame has begun: with this part, or with some before it that the open frame had lacked."""
        parts, gap, patient = list(self.arrived), now - self._last, self._is_patient()
        others = [other for other in parts if other != part]
        numbers, step = self._sequences([*others, part])
        by_count = cut_by_count(numbers, step) if self._phase.lockstep else None
        newer: list[Part] = []
        if by_count is not None:
            newer = others[by_count:]
        elif gap <= 2 * self._widest or not gap:
            if self._widest > 2 * max(gap, self._second) and part in parts[: self._cut]:
                newer = parts[self._cut :]
            else:
                newer = self._still_coming(part)
        self._end_early(now, newer, patient and (self.habit.paced or bool(self._unfinished())), repeated=True)

    def _still_coming(self, repeated: Part) -> list[Part]:
        """The parts of strips that have a frame rate of their own, and are in mid-frame."""
        return []

    def _end_early(self, now: float, newer: Collection[Part], in_vain: bool, repeated: bool = False) -> None:
        self._review()
        ended = [part for part in self.arrived if part not in newer]
        torn: list[Part] = []
        if in_vain:
            self.habit.let_down(timed_out=not repeated)
            # A packet was lost, and the next frame is here already.
            torn = [part for strip in self._unfinished() for part in strip] if repeated else []
        else:
            self.habit.piece(ended, self.expected)
        self._end(now, newer, torn)

    def _end(self, now: float, newer: Collection[Part], torn: Collection[Part] = ()) -> None:
        """The `newer` parts stay, as the start of the next frame."""
        parts = self.arrived
        if newer:
            self.arrived = {part: parts.pop(part) for part in newer}
            self._before, self._widest, self._second = self._widest, 0.0, 0.0
        else:
            self.arrived = {}
            del self._deadlines.open[self]
        if not self.held:
            self._show(parts, torn, now)
            return
        self._sync_cut = 0
        if early := self._early:
            parts = {part: levels for part, levels in parts.items() if early.get(part) is not levels}
            self._early = {part: levels for part, levels in early.items() if part in newer}
        self._keep(parts)
        if self._synced and not torn:
            self._synced = False
            self._release(now)

    def _keep(self, parts: dict[Part, bytes]) -> None:
        if self.waiting:
            parts = {part: levels for part, levels in self.waiting.items() if part not in parts} | parts
        self.waiting = parts

    def _release(self, now: float) -> None:
        if parts := self.waiting:
            self.waiting = {}
            self._show(parts, (), now)
