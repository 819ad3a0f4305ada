"""A file, sent to a node in its own time. What is late is left out."""

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping

from bridge.recording.capture import Recording
from bridge.recording.fseq import Damaged, Fseq, open_frames
from bridge.recording.placement import Placement
from bridge.recording.replay import replay
from bridge.tools.console import CONSOLES, Console, DdpConsole, open_sender, send_to
from bridge.wire import CHANNELS
from bridge.wire.protocols import PROTOCOLS

_LATE_S = 0.25
_CAUGHT_UP_S = 0.01


class Sending:
    """`wait` sleeps until a time of perf_counter, and returns whether to go on."""

    def __init__(self, target: str, ports: Mapping[str, int], loop: bool, wait: Callable[[float], bool]) -> None:
        self.sent = self.dropped = 0  # packets of a recording, or frames of an FSEQ file
        self._target, self._ports, self._loop, self._wait = target, ports, loop, wait
        self._began = time.perf_counter()
        self._behind = False

    @property
    def elapsed_s(self) -> float:
        return time.perf_counter() - self._began

    def recording(self, recording: Recording) -> Iterator[float]:
        """Yields the time of each packet that has gone."""
        sock, address = open_sender(self._target)
        with sock, contextlib.suppress(InterruptedError):
            for recorded in replay(recording, self._loop, self._is_late):
                if not self._wait(self._began + recorded.seconds):
                    return
                send_to(sock, recorded.datagram, address, self._ports[recorded.protocol])
                self.sent += 1
                yield recorded.seconds

    def sequence(self, sequence: Fseq, placement: Placement) -> Iterator[float]:
        """Yields the time of each frame that has gone."""
        pieces, step_s, frame = list(placement.pieces(sequence.ranges)), sequence.step_ms / 1000, 0
        places = [piece.universe.number * CHANNELS + piece.page_at for piece in pieces]
        numbers = sorted({piece.universe.number for piece in pieces})
        port = self._ports[placement.protocol]
        console: Console
        if PROTOCOLS[placement.protocol].by_offset:
            console = DdpConsole(min(places), self._target, port, sync=False)
            starts = [place - min(places) for place in places]
            size = page = max(start + piece.size for start, piece in zip(starts, pieces, strict=True))
        else:
            console = CONSOLES[placement.protocol](numbers, self._target, port, "pixelbridge play", 100, False)
            rows = {number: row for row, number in enumerate(numbers)}
            starts = [rows[piece.universe.number] * CHANNELS + piece.page_at for piece in pieces]
            size, page = len(numbers) * CHANNELS, CHANNELS
        levels = bytearray(size)
        self._began = time.perf_counter()
        with contextlib.closing(console), open_frames(sequence) as reader:
            while self._wait(self._began + frame * step_s) and (self._loop or frame < sequence.frames):
                with contextlib.suppress(Damaged):
                    data = reader.read(frame % sequence.frames, range(sequence.channels))
                    for start, piece in zip(starts, pieces, strict=True):
                        levels[start : start + piece.size] = data[piece.frame_at : piece.frame_at + piece.size]
                console.send([bytes(levels[at : at + page]) for at in range(0, size, page)])
                self.sent += 1
                yield frame * step_s
                due = int(self.elapsed_s / step_s)
                following = max(frame + 1, due if self._loop else min(due, sequence.frames - 1))
                self.dropped, frame = self.dropped + following - frame - 1, following

    def _is_late(self, seconds: float) -> bool:
        self._behind = self.elapsed_s - seconds > (_CAUGHT_UP_S if self._behind else _LATE_S)
        self.dropped += self._behind
        if self._behind and not self._wait(0):
            raise InterruptedError
        return self._behind
