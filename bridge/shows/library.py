"""The shows' files as they are on the disk now, and what is wrong with them."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from bridge.documents import Level
from bridge.errors import UsageError
from bridge.plan import OutputPlan, Plan
from bridge.plan.shows import Show
from bridge.recording.fseq import Fseq
from bridge.recording.opening import ShowFile, open_show_file
from bridge.recording.placement import Wishes
from bridge.text import some_names
from bridge.wire import UniverseId
from bridge.wire.protocols import PROTOCOLS, universe_list

_RETRY_S = 60.0  # for a file that failed, and looks unchanged

Finding = tuple[Level, str]


class Holding(NamedTuple):
    """What there is of one show."""

    files: tuple[ShowFile, ...]  # those that play
    findings: tuple[Finding, ...]

    @property
    def length_s(self) -> float:
        return sum(file.length_s for file in self.files)

    def problems(self) -> Iterator[Finding]:
        """Also the damage that playing has met since."""
        yield from self.findings
        yield from (
            ("warning", f"{file.damage}. Replace the file.") for file in dict.fromkeys(self.files) if file.damage
        )


class _Opened(NamedTuple):
    version: object
    found: ShowFile | str  # or why it cannot play
    retry_at: float


class Library:
    """One thread refreshes it, and any may read `holdings`. A show is missing from them until it has been looked at."""

    def __init__(self) -> None:
        self.holdings: dict[Show, Holding] = {}
        self._opened: dict[tuple[Path, str | None], _Opened] = {}
        self._judged: dict[Show, object] = {}  # what each holding was made from

    def refresh(self, plan: Plan, now: float, first: Show | None = None) -> Iterator[Show]:
        """Yields each show once it is up to date. Only a file that has changed is read again."""
        wanted = {(path, show.sent_to) for show in plan.shows for path in show.paths}
        self._opened = {key: opened for key, opened in self._opened.items() if key in wanted}
        self._judged = {show: made for show, made in self._judged.items() if show in plan.shows}
        self.holdings = {show: holding for show, holding in self.holdings.items() if show in plan.shows}
        for show in sorted(plan.shows, key=lambda show: show != first):
            found = [self._open(path, show.sent_to, now) for path in show.paths]
            if self._judged.get(show) != (plan, found):
                self._judged[show] = (plan, found)
                self.holdings = self.holdings | {show: _holding(show, found, plan.outputs)}
            yield show

    def _open(self, path: Path, sent_to: str | None, now: float) -> ShowFile | str:
        try:
            stat = path.stat()
            version: object = (stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_mode, stat.st_uid, stat.st_gid)
        except OSError as error:
            version = error.errno
        opened = self._opened.get((path, sent_to))
        if not opened or opened.version != version or now >= opened.retry_at:
            try:
                opened = _Opened(version, open_show_file(path, sent_to), math.inf)
            except UsageError as error:
                opened = _Opened(version, str(error), now + _RETRY_S)
            self._opened[path, sent_to] = opened
        return opened.found


def universes_in(file: ShowFile, show: Show) -> frozenset[UniverseId]:
    if isinstance(file, Fseq):
        return frozenset(piece.universe for piece in show.wishes.place(file.noted).pieces(file.ranges))
    return file.universes


def _holding(show: Show, found: Sequence[ShowFile | str], outputs: Sequence[OutputPlan]) -> Holding:
    files = tuple(file for file in found if not isinstance(file, str))
    what = "plays without one of its files" if files else "cannot play"
    findings: list[Finding] = [("error", f"{show.label} {what}: {why}.") for why in found if isinstance(why, str)]
    audience = [output for output in outputs if show.plays_on(output)]
    for file in dict.fromkeys(files):
        findings += _misfits(file, show, audience)
    is_placed = show.wishes._replace(usual_protocol="") != Wishes(usual_protocol="")
    if is_placed and len(files) == len(found) and not any(isinstance(file, Fseq) for file in files):
        findings.append(
            ("warning", f"{show.label} is a recording, which keeps its own universes. Remove its address keys.")
        )
    return Holding(files, tuple(dict.fromkeys(findings)))


def _misfits(file: ShowFile, show: Show, audience: Sequence[OutputPlan]) -> Iterator[Finding]:
    held = universes_in(file, show)
    where = "in a [[show]]" if show.is_recording else "in its [[show]]"
    left_out = [output for output in audience if held.isdisjoint(output.patch.pixel_universes)]
    if left_out:
        # A show may well be for some outputs only, and then must not set off an alert for ever.
        is_amiss = show.is_recording or len(left_out) == len(audience)
        cure = f" Say where its channel 1 goes, with universe or offset {where}." * (
            is_amiss and isinstance(file, Fseq)
        )
        names = some_names(output.name for output in left_out)
        yield (
            "warning" if is_amiss else "info",
            f"{file.path} has {universe_list(sorted(held)) or 'no universe'}, and nothing for {names}.{cure}",
        )
    if not isinstance(file, Fseq):
        if file.clash:
            yield "warning", f"{file.clash}. Choose one node with sent_to {where}."
        return
    if partly := [o.name for o in audience if o not in left_out and not held.issuperset(o.patch.pixel_universes)]:
        yield "info", f"{file.path} has {universe_list(sorted(held))}, and so lights only part of {some_names(partly)}."
    placement = show.wishes.place(file.noted)
    if not (show.wishes.width or file.noted or PROTOCOLS[placement.protocol].by_offset):
        wider = [o.name for o in audience if o not in left_out and o.patch.highest_channel > placement.width]
        if wider:
            yield (
                "warning",
                f"{file.path} is cut into universes of {placement.width} channels, and there are pixels past those "
                f"on {some_names(wider)}. Set channels_per_universe {where} as it is in xLights.",
            )
