"""A gather with a regular index, done as a few strided copies.

The index of a plain strip is eight times the size of its frame, and reading it empties the processor's
first-level cache for every output. Most patches need none: each colour steps evenly through each universe.
"""

import struct
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.encode.encoder import Bytes
from bridge.mapping.patch import CONSTANTS

# A copy has the fixed cost of gathering about this many bytes.
_BYTES_PER_COPY = 400
_SHORTEST_ROW = 32


class _Block(NamedTuple):
    """`rows` runs of `length` LEDs from `led` on. In the buffer, runs are `pitch` apart and their LEDs `step`."""

    led: int
    source: int
    length: int
    step: int
    rows: int = 1
    pitch: int = 0


def _runs(source: NDArray[np.intp]) -> Iterator[_Block]:
    steps = np.diff(source)
    bends = [*(np.flatnonzero(steps[1:] != steps[:-1]) + 1).tolist(), len(source) - 1]
    led = 0
    for bend in bends:
        if bend > led or bend == led == len(source) - 1:
            yield _Block(led, int(source[led]), bend - led + 1, int(steps[led]) if bend > led else 0)
            led = bend + 1


def _blocks(source: NDArray[np.intp], most: int) -> list[_Block] | None:
    blocks: list[_Block] = []
    for run in _runs(source):
        last = blocks[-1] if blocks else None
        if last and run.length >= _SHORTEST_ROW and (last.length, last.step) == (run.length, run.step):
            pitch = last.pitch if last.rows > 1 else run.source - last.source
            if run.source == last.source + last.rows * pitch:
                blocks[-1] = last._replace(rows=last.rows + 1, pitch=pitch)
                continue
        if len(blocks) == most:
            return None
        blocks.append(run)
    return blocks


class Gather:
    """Outputs that are patched alike share one, so its buffers stay in the cache."""

    def __init__(self, index: NDArray[np.intp], positions: NDArray[np.intp], parts: int, size: int) -> None:
        """The buffer is CONSTANTS, then `parts` of `size` bytes. `index` points at constants but at `positions`."""
        self.index = index
        self._busy = threading.Lock()
        self._buffer = bytearray(CONSTANTS + bytes(size * parts))
        self._fill = struct.Struct(f"{size}s" * parts).pack_into
        self._packed: Bytes = np.frombuffer(self._buffer, np.uint8).take(index)
        self._copies = self._plan(positions)

    def run(self, finish: Callable[[Bytes], bytes], parts: Sequence[bytes]) -> bytes:
        """`finish` must copy what it is given."""
        if self._copies and self._busy.acquire(False):
            try:
                self._fill(self._buffer, len(CONSTANTS), *parts)
                for target, source in self._copies:
                    target[...] = source
                return finish(self._packed)
            finally:
                self._busy.release()
        return finish(np.frombuffer(b"".join((CONSTANTS, *parts)), np.uint8).take(self.index))

    def _plan(self, positions: NDArray[np.intp]) -> list[tuple[Bytes, Bytes]]:
        copies: list[tuple[Bytes, Bytes]] = []
        pixels = positions.shape[1]
        for places in positions.transpose(0, 2, 1).reshape(-1, pixels):
            blocks = _blocks(self.index[places], pixels // _BYTES_PER_COPY)
            if blocks is None:
                return []
            apart = int(places[1] - places[0])
            for block in blocks:
                shape, at = (block.rows, block.length), int(places[block.led])
                target: Bytes = np.ndarray(shape, np.uint8, self._packed, at, (block.length * apart, apart))
                source: Bytes = np.ndarray(shape, np.uint8, self._buffer, block.source, (block.pitch, block.step))
                copies.append((target, source))
        return copies
