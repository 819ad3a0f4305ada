"""Whether a sender sends whole frames. Then the rest of a frame is worth waiting for, and otherwise it is not."""

from collections import Counter
from collections.abc import Collection, Hashable

# Consoles send at most 44 frames a second, so packets this far apart are taken to be of different frames.
PAUSE_S = 0.021
_LEAST, _MOST = 3, 768  # whole frames in a row, to be believed
_FORGOTTEN = 400  # whole frames in a row, after which earlier mistakes no longer count
_EXCUSED = 5  # frames and sync packets that a lost packet may upset
_GRACE = 2  # waits that may run out on a paced sender: a stall, or a count begun in mid-frame, makes as many
_MARGIN = 3  # whole frames that one with pauses in it cancels


class Habit:
    """It needs no knowledge of where a frame begins: with whole frames, every part comes as often as every other."""

    def __init__(self) -> None:
        self.streak = 0
        self.pauses = 0  # or under sync, sync packets. Its owner counts them, and each whole frame accounts for one
        self._paced = 0  # whole frames in a row that were spread out in time
        self._needed = _LEAST
        self._ahead: Counter[Hashable] = Counter()  # parts of frames that are not yet whole
        self._before: tuple[int, int] | None = None  # the streak and the need, until the last mistake
        self._excused = self._grace = self._unbroken = 0

    @property
    def whole(self) -> bool:
        return self.streak >= self._needed

    @property
    def paced(self) -> bool:
        return self._paced >= _LEAST

    def frame(self, paced: bool) -> None:
        """All the parts came."""
        self._paced = self._paced + 1 if paced else 0
        self._excused -= self._excused > 0
        self._unbroken = self._unbroken + 1 if self.pauses <= 1 else 0
        if self._unbroken >= _LEAST:
            self._grace = _GRACE
        if self.pauses > 2:
            # One part after the other, a frame apart, is a chase and no frame.
            self.streak, self.pauses = max(min(self.streak, self._needed + _MARGIN) - _MARGIN, 0), 0
        else:
            self.streak += 1
            self.pauses -= self.pauses > 0

    def piece(self, parts: Collection[Hashable], expected: Collection[Hashable]) -> None:
        """Only these came together."""
        ahead = self._ahead
        ahead.update(part for part in parts if part in expected)
        if len(ahead) >= len(expected):
            self._ahead = ahead - Counter(ahead.keys())
            self.frame(paced=True)
        elif max(ahead.values(), default=0) > 2:
            self.forget()

    def let_down(self, timed_out: bool = False) -> None:
        """The rest of a frame was waited for in vain. Each time, it takes longer to believe again."""
        self._unbroken = 0
        if timed_out and self.paced and self._grace:
            self._grace, self.pauses = self._grace - 1, 0
            return
        if self._excused or not self.whole:
            self._excused -= self._excused > 0
            return
        self._before = (self.streak, self._needed)
        self._needed = min(4 * (_LEAST if self.streak >= _FORGOTTEN + self._needed else self._needed), _MOST)
        self.forget()

    def excuse(self) -> None:
        """A packet was lost on the way, so the sender was not to blame."""
        if self._before and self.streak < _LEAST:
            self.streak, self._needed = self._before
        self._before, self._excused = None, _EXCUSED
        self._ahead.clear()

    def forget(self) -> None:
        self.streak = self.pauses = 0
        self._ahead.clear()
