"""Levels in, wire bytes out, by the shortest way that the patch allows."""

import weakref
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bridge.encode.encoder import Encoder, Picture
from bridge.mapping import colour
from bridge.mapping.painter import Painter
from bridge.mapping.patch import CONSTANTS, ZERO
from bridge.wire import CHANNELS

# Outputs that are patched alike share one index, which then stays in the processor's cache.
_shared: weakref.WeakValueDictionary[int, NDArray[np.intp]] = weakref.WeakValueDictionary()


class Renderer:
    def __init__(self, painter: Painter, encoder: Encoder) -> None:
        self.painter, self.encoder = painter, encoder
        self._tables: list[bytes] = []
        self._index = self._compile()

    @property
    def is_direct(self) -> bool:
        """Whether each byte of a frame depends on one channel at most, so that `direct` can make it."""
        return self._index is not None

    def direct(self, levels: Sequence[bytes]) -> bytes:
        """The same bytes as `encode(painter.paint(levels).picture)`, in one gather."""
        assert self._index is not None
        if self._tables:
            raw = b"".join(levels)
            levels = [raw.translate(table) for table in self._tables]
        buffer = np.frombuffer(b"".join((CONSTANTS, *levels)), np.uint8)
        return self.encoder.to_wire(buffer.take(self._index))

    def encode(self, picture: Picture) -> bytes:
        in_order = self.painter.patch.to_wire_order
        gain = in_order(picture.gain) if self.encoder.profile.gain else picture.gain
        return self.encoder.encode(Picture(in_order(picture.values), picture.brightness, gain))

    def _compile(self) -> NDArray[np.intp] | None:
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
        gain = patch.to_wire_order(black.gain) if profile.gain else black.gain
        # A constant's index is its value, so a black frame is already the index of everything but the colours.
        index = self.encoder.pack(black._replace(gain=gain)).astype(np.intp)
        for byte, source in enumerate(sources):
            index[positions[..., byte]] = patch.to_wire_order(source)
        twin = _shared.setdefault(hash(index.tobytes()), index)
        return twin if np.array_equal(twin, index) else index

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
