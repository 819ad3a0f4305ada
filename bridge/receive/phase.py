"""Where a frame begins. Counting parts finds every end, but only if the count began at a beginning.

After a start in mid-frame or a lost packet, a full count is the end of one frame and the start of the next. Three
things can show it, and each is asked only if those before it say nothing: sequence numbers that are the same
throughout a frame; a pause that comes in the middle of the count; and the sync packet, or else the order of the parts.

A cut is the number of parts that belong to the older frame. 0 is no cut.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from bridge.receive.habit import PAUSE_S

_CLEARLY = 2  # times as long
_VOTES = 3  # frames running, for weak evidence or to overrule other evidence


class Gaps(NamedTuple):
    """The timing of the parts that were counted."""

    before: float  # the first of them
    widest: float  # between two of them
    second: float  # the next widest
    cut: int  # at the widest

    @property
    def compact(self) -> bool:
        return self.before > _CLEARLY * self.widest

    @property
    def split(self) -> bool:
        return self.widest > _CLEARLY * max(self.before, self.second)


def cut_by_count(numbers: Sequence[int] | None, step: int) -> int | None:
    """None unless the sequence numbers are those of one frame, or of one and then the next."""
    if not numbers:
        return None
    cut = numbers.count(numbers[0])
    if cut == len(numbers):
        return 0
    following = (numbers[0] + step) & 0xFF
    return cut if all(number == following for number in numbers[cut:]) else None


def cut_by_order(ranks: Sequence[Any]) -> int | None:
    """Where parts that come upwards, or else downwards, wrap round. None if they do neither."""
    rises = [one < other for one, other in pairwise([*ranks, ranks[0]])]
    for wraps in (False, True):
        if rises.count(wraps) == 1:
            return (rises.index(wraps) + 1) % len(ranks)
    return None


class Phase:
    """What one sender's recent frames have shown."""

    def __init__(self) -> None:
        self.lockstep = True  # a frame's parts have one sequence number, as far as is known
        self._vote = (0, 0, 0)  # the cut, the frame that last spoke for it, and how many running did
        self._gaps = (0, Gaps(0, 0, 0, 0))  # of a frame, with its number

    def cut(self, frame: int, gaps: Gaps, by_count: int | None, by_order: int | None) -> int:
        """For a full count that is not compact. `frame` numbers the counts."""
        (earlier, last), self._gaps = self._gaps, (frame, gaps)
        by_count = by_count if self.lockstep else None
        if by_count:
            return by_count
        if gaps.split:
            # A sender or this machine may stall once, but not twice at one place.
            if earlier != frame - 1 or last.cut != gaps.cut or _CLEARLY * last.widest < gaps.widest:
                return 0
            if 0 not in (by_count, by_order):
                return gaps.cut
            if gaps.widest >= PAUSE_S or self._elected(gaps.cut, frame):
                self.lockstep = by_count is None and self.lockstep
                return gaps.cut
        elif by_order and by_count is None and gaps.before <= 1.25 * gaps.widest and self._elected(by_order, frame):
            return by_order
        return 0

    def _elected(self, cut: int, frame: int) -> bool:
        votes = self._vote[2] + 1 if self._vote[:2] == (cut, frame - 1) else 1
        self._vote = (cut, frame, votes)
        return votes >= _VOTES
