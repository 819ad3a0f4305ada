"""The rules of a DDP display. docs/protocols.md lists them, and the choices that are ours.

The buffer's pages are universes. Each has one source, which stands for the sender that wrote to it last.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from bridge.receive.batch import Batch
from bridge.receive.ddp_queries import Queries
from bridge.receive.receiver import Presence, Receiver, Reply
from bridge.receive.universe import Universe
from bridge.wire import CHANNELS, Malformed, ddp

MAX_SENDERS = 64
_CLAIM_S = 0.25  # for this long after a sender's last packet, its bytes are its own


@dataclass(eq=False)
class Sender:
    """One address that writes to the buffer."""

    seen: float
    pushed: float = -math.inf
    extent: range = range(0)  # from the lowest offset that it has sent to the highest, patched or not
    written: dict[Universe, int] = field(default_factory=dict)  # in each page, a bit for each byte that is its own


class DdpReceiver(Receiver):
    """Adds blocks at any offset, pushes and queries."""

    protocol = ddp.PROTOCOL

    def __init__(self) -> None:
        super().__init__()
        self.senders: dict[str, Sender] = {}  # by address
        self.fault = ""  # what was wrong with the last malformed packet
        self._timeout_s = self.protocol.timeout_s
        self._queries = Queries()

    def patch(self, numbers: Collection[int], settings: Mapping[str, Any], now: float) -> None:
        super().patch(numbers, {"merge": "htp"}, now)
        self._timeout_s = settings["timeout_s"]
        for sender in self.senders.values():
            sender.written = {page: bits for page, bits in sender.written.items() if page.number in self.universes}

    def take(self, batch: Batch, now: float) -> None:
        self.datagrams += len(batch.lengths)
        for index in range(len(batch.lengths)):
            self.receive(*batch.packet(index), now)

    def tick(self, now: float) -> None:
        for address, sender in list(self.senders.items()):
            if now - sender.seen >= self._timeout_s:
                del self.senders[address]
                for page in sender.written:
                    self._leave(page, address, now)
        for page in self.universes.values():
            for source in page.sources.values():
                source.sample(now)
            if page.held and now - page.sync_seen >= self._timeout_s:
                page.on_sync("stopped")
                if page.unshown:
                    page.publish(now)
        self.survey.tick(now)

    def answer(self, reply: Reply, node: Presence) -> tuple[bytes, int]:
        return self._queries.answer(reply.bind_index, node), reply.port

    def _receive(self, datagram: bytes, address: str, port: int, now: float) -> None:
        try:
            packet = ddp.parse(datagram)
        except Malformed as error:
            self.fault = str(error)
            raise
        if isinstance(packet, ddp.Block):
            if sender := self.senders.get(address) or self._meet(address, now):
                sender.seen = now
                self._block(packet, sender, address, now)
        elif isinstance(packet, ddp.Push):
            if sender := self.senders.get(address):
                self._push(sender, now)
        elif packet is not None:
            self.polls += 1
            if self.universes and self._queries.admit(packet, address, now):
                self.replies.append(Reply(address, port, packet.id, ()))

    def _meet(self, address: str, now: float) -> Sender | None:
        if len(self.senders) >= MAX_SENDERS:
            idle = next((other for other, sender in self.senders.items() if not sender.written), None)
            if idle is None:
                return None
            del self.senders[idle]
        self.senders[address] = Sender(now)
        return self.senders[address]

    def _block(self, block: ddp.Block, sender: Sender, address: str, now: float) -> None:
        start, stop, extent = block.offset, block.offset + len(block.slots), sender.extent
        if block.slots and (start < extent.start or stop > extent.stop):
            sender.extent = range(min(start, extent.start) if extent else start, max(stop, extent.stop))
        parts: list[tuple[Universe, int, bytes, int]] = []
        for number in block.pages:
            if page := self.universes.get(number):
                page.packets += 1
                base = number * CHANNELS
                at, slots = max(start - base, 0), block.slots[max(base - start, 0) : base + CHANNELS - start]
                parts.append((page, at, slots, (1 << len(slots)) - 1 << at))
            elif start <= max(number * CHANNELS, sender.extent.start):  # once a frame, as in `_write`
                self.survey.sight(number, "", address, now)
        if len(self.senders) == 1 or self._claim(sender, {page: bits for page, _, _, bits in parts}, now):
            if block.push:
                sender.pushed = now
            for part in parts:
                self._write(sender, address, *part, now)
        if block.push:
            self._push(sender, now)

    def _claim(self, sender: Sender, wanted: Mapping[Universe, int], now: float) -> bool:
        """Take these bytes over from other senders, unless one of those is still sending."""
        owners = [
            (other, page)
            for other in self.senders.values()
            for page, bits in wanted.items()
            if other is not sender and other.written.get(page, 0) & bits
        ]
        if refused := {page for other, page in owners if now - other.seen < _CLAIM_S}:
            for page in refused:
                page.refused += 1
            return False
        for other, page in owners:
            other.written[page] &= ~wanted[page]
            if not other.written[page]:
                del other.written[page]
        return True

    def _write(
        self, sender: Sender, address: str, page: Universe, at: int, slots: bytes, bits: int, now: float
    ) -> None:
        source = page.sources.get(None)
        if source is None:
            source = self._admit(page, None, address, 0, now)
            assert source is not None
            source.levels = bytes(bytearray(page.levels))  # a copy, as SILENT itself would mean that it sent nothing
            self._settle(page, now)
        source.address, before = address, sender.written.get(page, 0)
        if not before:
            self._note("started", page, source)
        own = sender.written[page] = before | bits
        if bits & own & -own:  # a frame may write to a page twice, but to its first byte only once
            source.seen = now
            source.count += 1
        if not page.held and now - sender.pushed < self._timeout_s:
            page.sync_seen = sender.pushed
            page.on_sync("sync packet")
        page.update(source, source.levels[:at] + slots + source.levels[at + len(slots) :], now)

    def _push(self, sender: Sender, now: float) -> None:
        sender.seen = sender.pushed = now
        self._release(sender.written, now)

    def _leave(self, page: Universe, address: str, now: float) -> None:
        source = page.sources[None]
        source.address = address
        self._note("timed out", page, source)
        if stayer := next((other for other, sender in self.senders.items() if page in sender.written), None):
            source.address = stayer
            return
        if page.unshown:
            page.on_sync("stopped")
            page.publish(now)
        self._remove(page, [source], None, now)
