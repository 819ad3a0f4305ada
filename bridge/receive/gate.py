"""One output's view of its universes: its frames, and whether it has a signal."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from bridge.receive.source import SILENT
from bridge.receive.universe import Universe


class Sink(Protocol):
    """What a gate hands its frames to."""

    def frame(self, levels: list[bytes], signal: bool, now: float) -> None:
        """`signal` is false when only a control universe moved, and the pixels' sources are gone."""

    def signal_lost(self, now: float) -> None: ...


class Gate:
    """Between the barrier of a port and one of its outputs."""

    def __init__(
        self,
        universes: Sequence[Universe],
        pixel_universes: Sequence[Universe],
        offsets: Sequence[range],
        sink: Sink,
        hold: bool,
    ) -> None:
        """`offsets` are those of its pixels, where a protocol has them: strips may share a page and not its sender."""
        self.universes, self.pixel_universes = universes, pixel_universes
        self._offsets, self._sink, self._hold = offsets, sink, hold
        self.signal = self._is_fed()
        # Unless the output holds its look, levels from before a loss must not come back with the console.
        self._forgotten = set() if hold else set(pixel_universes)

    def show(self, shown: Mapping[Universe, bytes], now: float) -> None:
        if self._forgotten:
            self._forgotten = {u for u in self._forgotten if not u.live or shown[u] is SILENT}
            if self.signal:
                self._sink.frame([SILENT if u in self._forgotten else shown[u] for u in self.universes], True, now)
        else:
            self._sink.frame([*map(shown.__getitem__, self.universes)], self.signal, now)

    def check_signal(self, now: float) -> None:
        before, self.signal = self.signal, self._is_fed()
        if before and not self.signal:
            if not self._hold:
                self._forgotten = set(self.pixel_universes)
            self._sink.signal_lost(now)

    def _is_fed(self) -> bool:
        return any(universe.feeds(self._offsets) for universe in self.pixel_universes)
