"""The one buffer that DDP senders write to. It is cut into pages, which outputs read as they do universes."""

from collections.abc import Collection, Iterable, Mapping

from bridge.receive.source import Source
from bridge.receive.universe import Universe, Watcher
from bridge.wire import CHANNELS, MAX_DATAGRAM


class Page(Universe):
    """Its sources write different bytes, so all of them win and nothing is merged."""

    def set_sources(self, sources: list[Source], now: float) -> None:
        self.sources = self.winners = sources
        if self.live != bool(sources):
            self.live, self.sync = bool(sources), "off"
            for watcher in self.watchers:
                watcher.follow(self, now)


class Span:
    """The bytes that one of a sender's blocks covers. Most senders send the same spans in every frame."""

    __slots__ = ("count", "pages", "seen", "sequence", "slots", "start", "stop", "strays")

    def __init__(self, offset: int, length: int, patched: Mapping[int, Universe]) -> None:
        self.start, self.stop = offset, offset + length
        numbers = range(offset // CHANNELS, (self.stop - 1) // CHANNELS + 1)
        self.pages = [page for number in numbers if isinstance(page := patched.get(number), Page)]
        self.strays = [number for number in numbers if number not in patched]
        self.count = 0  # blocks since the last tick
        self.seen, self.sequence, self.slots = 0.0, -1, b""  # of the last block

    def bits(self, page: Page) -> int:
        """One for each byte of the page that it covers."""
        base = page.number * CHANNELS
        return (1 << min(self.stop - base, CHANNELS)) - (1 << max(self.start - base, 0))


class Buffer:
    """It reaches as far as a block that begins in the last patched page."""

    def __init__(self) -> None:
        self._bytes = memoryview(bytearray())

    def resize(self, numbers: Collection[int]) -> None:
        size = (max(numbers) + 1) * CHANNELS + MAX_DATAGRAM if numbers else 0
        self._bytes = memoryview(bytearray(self._bytes[:size]).ljust(size, b"\0"))

    def show(self, blocks: Mapping[Span, bytes], torn: Iterable[Span], now: float) -> None:
        buffer = self._bytes
        for span, slots in blocks.items():
            buffer[span.start : span.stop] = slots
        frames: dict[Watcher, dict[Universe, bytes]] = {}
        for span in blocks:
            for page in span.pages:
                start = page.number * CHANNELS
                levels = page.levels = buffer[start : start + CHANNELS].tobytes()
                for watcher in page.watchers:
                    if watcher not in frames:
                        frames[watcher] = {}
                    frames[watcher][page] = levels
        torn_pages = {page for span in torn for page in span.pages}
        for watcher, pages in frames.items():
            watcher.show(pages, torn_pages and torn_pages & pages.keys(), now)
