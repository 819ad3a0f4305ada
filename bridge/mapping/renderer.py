"""Levels in, wire bytes out, by the shortest way that the patch allows."""

import weakref
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bridge.encode.encoder import Encoder, Picture
from bridge.mapping import colour
from bridge.mapping.gather import Gather
from bridge.mapping.painter import Painter
from bridge.mapping.patch import ZERO
from bridge.wire import CHANNELS

_shared: weakref.WeakValueDictionary[tuple[int, int, int], Gather] = weakref.WeakValueDictionary()


class Renderer:
    def __init__(self, painter: Painter, encoder: Encoder) -> None:
        self.painter, self.encoder = painter, encoder
        self._tables: list[bytes] = []
        self._gather = self._compile()
        # The same bytes as `encode(painter.paint(levels).picture)`, in one gather. Bound here, as each Python
        # call that it saves is a hundredth of a plain frame's whole cost.
        self.direct: Callable[[Sequence[bytes]], bytes] = self._direct
        if self._gather and not self._tables:
            self.direct = partial(self._gather.run, encoder.to_wire if encoder.pulses else np.ndarray.tobytes)

    @property
    def is_direct(self) -> bool:
        """Whether each byte of a frame depends on one channel at most, so that `direct` can make it."""
        return self._gather is not None

    def _direct(self, levels: Sequence[bytes]) -> bytes:
        assert self._gather is not None
        raw = b"".join(levels)
        return self._gather.run(self.encoder.to_wire, [raw.translate(table) for table in self._tables])

    def encode(self, picture: Picture) -> bytes:
        return self.encoder.encode(self._in_wire_order(picture))

    def _in_wire_order(self, picture: Picture) -> Picture:
        in_order = self.painter.patch.to_wire_order
        gain = in_order(picture.gain) if self.encoder.profile.gain else picture.gain
        return Picture(in_order(picture.values), picture.brightness, gain)

    def _compile(self) -> Gather | None:
        painter = self.painter
        patch, look, profile = painter.patch, painter.look, painter.profile
        positions = self.encoder.value_positions()
        if positions is None or patch.control or painter.limited:
            return None
        if look.dither or look.extra_depth or look.extract_white:
            return None
        if any(channels is not None for channels in (patch.dimmer, patch.brightness, patch.gain)):
            return None
        neutral = {*look.gamma, *look.white_balance} == {1}
        if patch.fine is not None and not (neutral and profile.bits == 16):
            return None

        sources = [patch.coarse, patch.coarse if patch.fine is None else patch.fine][: positions.shape[2]]
        if not neutral:
            sources = [self._through_tables(byte, len(sources)) for byte in range(len(sources))]
        black = painter.paint([bytes(CHANNELS)] * len(patch.universes)).picture
        # A constant's index is its value, so a black frame is already the index of everything but the colours.
        index = self.encoder.pack(self._in_wire_order(black)).astype(np.intp)
        for byte, source in enumerate(sources):
            index[positions[..., byte]] = patch.to_wire_order(source)
        universes = len(patch.universes)
        parts, size = (len(self._tables), universes * CHANNELS) if self._tables else (universes, CHANNELS)
        key = (hash(index.tobytes()), parts, size)
        twin = _shared.get(key)
        if twin is None or not np.array_equal(twin.index, index):
            twin = _shared[key] = Gather(index, positions, parts, size)
        return twin

    def _through_tables(self, byte: int, of: int) -> NDArray[np.int32]:
        """Indices of one byte of each value, in copies of the universes that went through a look-up table."""
        patch, look, profile = self.painter.patch, self.painter.look, self.painter.profile
        source = patch.coarse.copy()
        for row, (gamma, balance) in enumerate(zip(look.gamma, look.white_balance, strict=True)):
            values = np.rint(colour.curve(gamma, 8) * (balance * profile.full)).astype(np.uint16)
            table = (values >> 8 * (of - 1 - byte)).astype(np.uint8).tobytes()
            if table not in self._tables:
                self._tables.append(table)
            source[row, source[row] != ZERO] += self._tables.index(table) * len(patch.universes) * CHANNELS
        return source
