"""Which of the named shows is on: the one that somebody chose, or else the schedule's."""

import math
from itertools import islice
from typing import NamedTuple

from bridge.config.times import DAY_S
from bridge.plan import Plan
from bridge.plan.shows import Show
from bridge.recording.opening import ShowFile
from bridge.shows.almanac import Almanac
from bridge.shows.library import Library
from bridge.shows.schedule import Schedule

HORIZON_S = 370 * DAY_S


class Cue(NamedTuple):
    """A show, and when it was at its top. With no show, the outputs are dark."""

    show: Show | None = None
    files: tuple[ShowFile, ...] = ()  # none until the library has looked at them
    origin: float = 0.0
    by_wall: bool = False  # the origin is a Unix time, and not one of the node's steady clock

    def elapsed_s(self, now: float, wall: float) -> float:
        return (wall if self.by_wall else now) - self.origin


class Choice(NamedTuple):
    """A show that was asked for. Its times are the node's steady clock's."""

    name: str  # in lower case
    origin: float
    until: float = math.inf


class Programme:
    """For one plan. Any thread may ask it."""

    def __init__(self, plan: Plan, library: Library) -> None:
        self.shows = {show.name.casefold(): show for show in plan.shows if not show.is_recording}
        self.schedule = Schedule(plan.config.schedule, Almanac.of(plan.config.node))
        self._library = library
        self._coming: tuple[object, float, float, tuple[float, str | None] | None] = (None, 0, 0, None)

    @property
    def unplayable(self) -> set[str]:
        holdings = self._library.holdings
        return {name for name, show in self.shows.items() if show in holdings and not holdings[show].files}

    def holds(self, choice: Choice | None, now: float) -> bool:
        return bool(choice and now < choice.until and choice.name in self.shows.keys() - self.unplayable)

    def cue(self, choice: Choice | None, now: float, wall: float) -> tuple[Cue, float]:
        """With the seconds for which it stands at least."""
        if choice and self.holds(choice, now):
            return self._cue(choice.name, choice.origin, False), choice.until - now
        slot, until = self.schedule.at(wall, self.unplayable)
        return self._cue(slot.show, slot.origin, True) if slot.show else Cue(), until - wall

    def coming(self, choice: Choice | None, now: float, wall: float) -> tuple[float, Show | None] | None:
        """The next change within a year, as a Unix time and its show."""
        without = self.unplayable
        if choice and self.holds(choice, now):
            moment = wall + choice.until - now
            found = (moment, self.schedule.at(moment, without)[0].show) if moment < math.inf else None
        else:
            known_without, since, until, found = self._coming
            if not (known_without == without and since <= wall < until):
                found = next(islice(self.schedule.changes(wall, wall + HORIZON_S, without), 1, None), None)
                self._coming = (without, wall, found[0] if found else wall + DAY_S, found)
        return found and (found[0], self.shows[found[1]] if found[1] else None)

    def _cue(self, name: str, origin: float, by_wall: bool) -> Cue:
        holding = self._library.holdings.get(show := self.shows[name])
        return Cue(show, holding.files if holding else (), origin, by_wall)
