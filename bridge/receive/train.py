"""The fast lane for a whole output: its universes, one after another, each from its only source.

That is how a console sends nearly every frame. Taking the packets together leaves sources, universes and the
gate exactly as taking them one by one would, for a few comparisons of slices in place of calls per packet.
"""

from collections.abc import Sequence
from operator import attrgetter
from typing import TYPE_CHECKING

from bridge.receive.batch import Columns
from bridge.wire import CHANNELS

if TYPE_CHECKING:
    from bridge.receive.gate import Gate
    from bridge.receive.source import Source

_sequence = attrgetter("sequence")
_ADVANCE = [bytes((value + step) & 0xFF for value in range(256)) for step in (0, 1)]


class Train:
    __slots__ = ("_advance", "_gate", "_headers", "_held", "_lengths", "_short", "_sources", "_width", "size")

    def __init__(self, gate: "Gate", sources: Sequence["Source"]) -> None:
        self.size = len(sources)
        self._gate, self._sources = gate, sources
        lanes = [source.lane for source in sources if source.lane]
        self._headers = b"".join(header for header, _ in lanes)
        self._width = len(lanes[0][0])
        self._lengths = [length for _, length in lanes]
        self._advance = _ADVANCE[sources[0].lane_step]
        self._held = sources[0].universe.held
        self._short = any(source.slots != CHANNELS for source in sources)

    def take(self, batch: Columns, start: int, now: float) -> bool:
        """Take the packets from `start` on, if they are this train."""
        headers, sequences, levels, lengths = batch
        rows, sources, held = slice(start, start + self.size), self._sources, self._held
        sequences, levels = sequences[rows], levels[rows]
        if not (
            headers.startswith(self._headers, start * self._width)
            and lengths[rows] == self._lengths
            and sequences == bytes(map(_sequence, sources)).translate(self._advance)
            and (held or self._gate.awaits_all())
        ):
            return False
        short = self._short
        for source, sequence, slots in zip(sources, sequences, levels):  # noqa: B905
            if short:
                slots = slots[: source.slots] + source.levels[source.slots :]
            source.sequence = sequence
            source.seen = now
            source.count += 1
            universe = source.universe
            universe.packets += 1
            source.levels = universe.levels = slots
            if held:
                universe.unshown = True
            else:
                universe.shown = slots
        if not held:
            self._gate.fire(now, None if short else list(levels))
        return True


def couple(gate: "Gate") -> Train | None:
    """The gate's train, if its universes qualify. It holds until one of them is disturbed."""
    sources = []
    for universe in gate.universes:
        if len(universe.sources) != 1 or len(universe.gates) != 1 or universe.sole is None or not universe.sole.lane:
            return None
        sources.append(universe.sole)
    alike = {(source.lane_step, source.universe.held, source.lane and len(source.lane[0])) for source in sources}
    return Train(gate, sources) if len(sources) > 1 and len(alike) == 1 and sources[0].lane_step in (0, 1) else None
