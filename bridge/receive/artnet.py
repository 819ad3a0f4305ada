"""The rules of an Art-Net 4 node. docs/protocols.md lists them, and the choices that are ours."""

from collections.abc import Collection, Mapping
from typing import Any

from bridge.receive.polls import Polls
from bridge.receive.receiver import Presence, Receiver, Reply, Stream
from bridge.receive.source import NO_STEP, Source
from bridge.receive.universe import Universe
from bridge.wire import artnet

_FEW_STEPS = 8
_MAX_DROPS = 3


class ArtnetReceiver(Receiver):
    """Adds polls, and a sequence check that allows for senders who count in their own ways."""

    protocol = artnet.PROTOCOL

    def __init__(self) -> None:
        super().__init__()
        self._polls = Polls(self.replies)

    def patch(self, numbers: Collection[int], settings: Mapping[str, Any], now: float) -> None:
        super().patch(numbers, settings, now)
        self._polls.patch(self.universes, settings)

    def answer(self, reply: Reply, node: Presence) -> tuple[bytes, int]:
        return self._polls.answer(reply, node)

    def tick(self, now: float) -> None:
        super().tick(now)
        self._polls.tick(now)

    def _receive(self, datagram: bytes, address: str, port: int, now: float) -> Stream | None:
        packet = artnet.parse(datagram)
        if isinstance(packet, artnet.Dmx):
            return self._dmx(packet, address, now)
        if isinstance(packet, artnet.Sync):
            self._release(self.followers.get(address, ()), now)
        elif packet is not None:
            self.polls += 1
            self._polls.take(packet, address, port, now)
        return None

    def _dmx(self, packet: artnet.Dmx, address: str, now: float) -> Stream | None:
        universe = self.universes.get(packet.universe)
        if universe is None:
            self.survey.sight(packet.universe, "", address, now)
            return None
        universe.packets += 1
        key = (address, packet.physical)
        source = universe.sources.get(key)
        if source is None:
            source = self._admit(universe, key, address, packet.sequence, now)
        elif not self._in_order(universe, source, packet.sequence):
            return None
        if source is None:
            return None
        source.sync_key = address
        self._take_levels(universe, source, packet.slots, False, now)
        return source, universe

    def _in_order(self, universe: Universe, source: Source, sequence: int) -> bool:
        step = (sequence - source.sequence + 128) % 256 - 128
        counted = sequence != 0 and source.sequence != 0
        # One counter shared by many universes can seem to step backwards on every packet, so only a source
        # that has been counting forwards can be stale, and never for long.
        orderly = 0 < source.step <= _FEW_STEPS and source.drops < _MAX_DROPS
        if counted and orderly and -_FEW_STEPS <= step < 0:
            universe.stale += 1
            source.drops += 1
            source.trusted_step = NO_STEP
            return False
        if counted and source.step == 1 and step > 1:
            # The specification's counter skips 0.
            universe.lost += step - 1 - (sequence < source.sequence)
        source.sequence, source.step, source.drops = sequence, step, 0
        source.trusted_step = step & 0xFF
        return True
