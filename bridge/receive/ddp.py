"""The rules of a DDP display. docs/protocols.md lists them, and the choices that are ours."""

from collections.abc import Collection, Mapping
from typing import Any

from bridge.receive.collector import Deadlines
from bridge.receive.ddp_buffer import Buffer, Page, Span
from bridge.receive.ddp_queries import Queries
from bridge.receive.ddp_sender import Sender
from bridge.receive.receiver import Presence, Receiver, Reply
from bridge.receive.sequence import ECHO_S
from bridge.receive.source import Source
from bridge.wire import CHANNELS, ddp

MAX_SENDERS = 64
MIN_SPANS, SPANS_A_PAGE = 1024, 4  # the most that a sender's frame may have is the greater of these
_CLAIM_S = 0.25  # for this long after a sender's last packet, its bytes are its own


class DdpReceiver(Receiver):
    """Adds blocks at any offset, pushes and queries."""

    protocol = ddp.PROTOCOL

    def __init__(self, deadlines: Deadlines) -> None:
        super().__init__(deadlines)
        self.senders: dict[str, Sender] = {}  # by address
        self._buffer = Buffer()
        self._timeout_s = self.protocol.timeout_s
        self._follows_push = True
        self._queries = Queries()

    def patch(self, numbers: Collection[int], settings: Mapping[str, Any], now: float) -> None:
        self._timeout_s, self._follows_push = settings["timeout_s"], settings["sync"]
        for sender in () if self._follows_push else self.senders.values():
            sender.run_free(now)
        if self.universes.keys() == set(numbers):
            return
        for sender in self.senders.values():
            sender.forget_spans(now)
            for page in [page for page in sender.sources if page.number not in numbers]:
                self._leave(sender, page, now)
        self.universes = {n: self.universes.get(n) or Page(self.protocol, n) for n in sorted(numbers)}
        self._buffer.resize(numbers)

    def tick(self, now: float) -> None:
        for sender in list(self.senders.values()):
            sender.tick(now, self._timeout_s)
            if now - sender.seen >= self._timeout_s:
                sender.forget_spans(now)
                del self.senders[sender.address]
                for page, source in list(sender.sources.items()):
                    self._note("timed out", page, source)
                    self._leave(sender, page, now)
        self.sources = sum(len(sender.spans) for sender in self.senders.values())
        super().tick(now)

    def answer(self, reply: Reply, node: Presence) -> tuple[bytes, int]:
        return self._queries.answer(reply.bind_index, node), reply.port

    def _receive(self, datagram: bytes, address: str, port: int, now: float) -> None:
        packet = ddp.parse(datagram)
        if isinstance(packet, ddp.Block):
            if sender := self.senders.get(address) or self._meet(address, now):
                sender.seen = now
                if packet.slots:
                    self._block(packet, sender, now)
                if packet.push and self._follows_push:
                    sender.push(now)
        elif isinstance(packet, ddp.Push):
            if sender := self.senders.get(address):
                sender.seen = now
                if self._follows_push:
                    sender.push(now)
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
        self.senders[address] = Sender(address, self._buffer, self._deadlines, now)
        return self.senders[address]

    def _block(self, block: ddp.Block, sender: Sender, now: float) -> None:
        slots, lost = block.slots, sender.missing_before(block.sequence)
        span = known = sender.spans.get((block.offset, len(slots)))
        if span is None:
            span, extent = Span(block.offset, len(slots), self.universes), sender.extent or range(block.offset, 0)
            sender.extent = range(min(span.start, extent.start), max(span.stop, extent.stop))
        for number in span.strays:
            if span.start <= max(number * CHANNELS, sender.extent.start):  # once a frame, if two blocks share it
                self.survey.sight(number, "", sender.address, now)
        if not (known or self._admit(span, sender, now)):
            return
        span.pages[0].lost += lost
        if now - span.seen < ECHO_S and block.sequence == span.sequence and slots == span.slots:
            for page in span.pages:
                page.packets, page.stale = page.packets + 1, page.stale + 1
            return
        span.count += 1
        span.seen, span.sequence, span.slots = now, block.sequence, slots
        sender.arrive(span, slots, now)

    def _admit(self, span: Span, sender: Sender, now: float) -> bool:
        """Its bytes are taken over from other senders, unless one of those is still sending."""
        owners = [
            (other, page)
            for other in self.senders.values()
            for page in span.pages
            if other is not sender and page in other.written and other.written[page] & span.bits(page)
        ]
        refused = {page for other, page in owners if now - other.seen < _CLAIM_S}
        refused |= {p for p in span.pages if p not in sender.sources and len(p.sources) >= self.protocol.max_sources}
        for page in refused:
            page.packets, page.refused = page.packets + 1, page.refused + 1
        if refused or not span.pages:
            return False
        if len(sender.spans) >= max(MIN_SPANS, SPANS_A_PAGE * len(self.universes)):
            sender.forget_spans(now)
        sender.add(span)
        for page in span.pages:
            if page not in sender.sources:
                source = sender.sources[page] = Source(None, sender.address, 0, now)
                page.set_sources([*page.sources, source], now)
                self._note("started", page, source)
        for other, page in owners:
            other.forget_spans(now)
            other.written[page] &= ~span.bits(page)
            if not other.written[page]:
                self._leave(other, page, now)
        return True

    def _leave(self, sender: Sender, page: Page, now: float) -> None:
        del sender.written[page]
        gone = sender.sources.pop(page)
        page.set_sources([source for source in page.sources if source is not gone], now)
