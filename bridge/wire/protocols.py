"""The protocols that the node takes, by key."""

import contextlib
from collections.abc import Iterable, Mapping

from bridge.text import ranges, stretches
from bridge.wire import CHANNELS, Malformed, Protocol, artnet, ddp, sacn

PROTOCOLS: dict[str, Protocol] = {protocol.key: protocol for protocol in (sacn.PROTOCOL, artnet.PROTOCOL, ddp.PROTOCOL)}
OFFSET_PROTOCOL = ddp.PROTOCOL.key  # to suggest to someone who gives an offset to another


def parse_any(datagram: bytes, port: int) -> tuple[Protocol, object] | None:
    """For a datagram in a recording, and the port that it went to. None if it is no valid packet."""
    for protocol in PROTOCOLS.values():
        if datagram.startswith(protocol.signature) if protocol.signature else port == protocol.port:
            with contextlib.suppress(Malformed):
                return protocol, protocol.parse(datagram)
    return None


def page_offsets(number: int) -> range:
    return range(number * CHANNELS, (number + 1) * CHANNELS)


def universe_label(protocol: str, number: int) -> str:
    """As in "7", or "512-1023" for a page."""
    return stretches([page_offsets(number)]) if PROTOCOLS[protocol].by_offset else str(number)


def universe_list(universes: Iterable[tuple[str, int]], used: Mapping[tuple[str, int], range] | None = None) -> str:
    """As in "sACN 1-4 and DDP 0-2047". `used` narrows pages to the offsets that matter."""
    numbers: dict[str, list[int]] = {}
    for protocol, number in universes:
        numbers.setdefault(protocol, []).append(number)

    def listed(protocol: str, found: list[int]) -> str:
        if not PROTOCOLS[protocol].by_offset:
            return ranges(found)
        return stretches((used or {}).get((protocol, number)) or page_offsets(number) for number in found)

    return " and ".join(f"{PROTOCOLS[key].name} {listed(key, found)}" for key, found in numbers.items())
