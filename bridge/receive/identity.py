"""Whose a packet is. One machine may reach us by several paths, and two machines may give one identity.

A path is an address. A new one belongs to a known source if it brings copies of that source's packets, or goes on
with its count. It is another machine's again once the two say different things.
"""

from collections.abc import Hashable
from typing import Literal, NamedTuple

from bridge.receive.sequence import BUNCH_S, MAX_DROPS, SILENCE_S
from bridge.receive.source import SILENT, Source

MAX_PATHS = 4

Verdict = Literal["new", "copy", "other machine"]


class Packet(NamedTuple):
    """What tells one sender's packet for a universe from another's."""

    identity: Hashable
    address: str
    sequence: int
    content: bytes
    is_levels: bool = True
    name: str = ""
    priority: int = 100


def by_path(sources: list[Source], packet: Packet) -> Source | None:
    for source in sources:
        if packet.address in source.paths and source.identity == packet.identity:
            return source
    return None


def namesakes(sources: list[Source], packet: Packet) -> list[Source]:
    """The sources that it could be from, by another path."""
    return [
        source
        for source in sources
        if (source.identity, source.name, source.priority) == (packet.identity, packet.name, packet.priority)
        and packet.address not in source.paths
        and packet.address not in source.rivals
        and len(source.paths) < MAX_PATHS
        and source.levels is not SILENT
    ]


def has_moved(source: Source, packet: Packet, now: float, weak_identity: bool) -> bool:
    """Whether the packet goes on with the source's count. With a weak identity, it must do so exactly."""
    step = (packet.sequence - source.sequence) & 0xFF
    if weak_identity:
        return bool(source.step) and step == source.step and now - source.seen < SILENCE_S
    missed = MAX_DROPS + 1.5 * source.fps * (now - source.seen)
    return source.step != 0 and 0 < step <= min((source.step or 1) * missed, 127)


def is_straggler(gone: Source, packet: Packet, now: float) -> bool:
    """Whether it is a late copy of what a source sent before its goodbye."""
    if (gone.identity, gone.name) != (packet.identity, packet.name) or not gone.step:
        return False
    if gone.history:
        return gone.history.holds(packet.sequence, packet.content, now)
    was_last = (gone.sequence - packet.sequence) & 0xFF == gone.step and packet.content == gone.levels[: gone.slots]
    return was_last and now - gone.seen < BUNCH_S


def is_copy(source: Source, own: Source | None, packet: Packet, counted: bool, now: float) -> bool:
    """Of a packet of `source`, by a path that is so far nobody's, or that of `own`."""
    history = source.remember()
    if not history.holds(packet.sequence, packet.content, now):
        if counted and packet.sequence == source.sequence:
            source.add_rivals([packet.address])
        return False
    # With no count, two consoles agree whenever both are dark. It takes a second look.
    return counted or bool(own and own.history and history.shares_a_look(own.history, packet.content))


def judge(source: Source, packet: Packet, counted: bool, now: float) -> Verdict:
    """For a source with several paths."""
    history = source.remember()
    source.paths[packet.address] = now
    if history.claim(packet.sequence, packet.content, packet.address, now):
        source.left_behind = None
        return "copy"
    if history.holds(packet.sequence, packet.content, now):
        return "new"  # the same again by the same path, which is for the sequence to judge
    if history.contradicts(packet.sequence, packet.address, now):
        if counted:
            source.add_rivals([packet.address])
        return "other machine"
    return "other machine" if packet.address == source.left_behind else "new"
