"""Stream the show's packets out of a pcap or pcapng file."""

import socket
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import dpkt

from bridge.errors import UsageError
from bridge.wire import DataPacket, UniverseId
from bridge.wire.protocols import PROTOCOLS, parse_any

# Where IPv4 starts: Ethernet, raw IP, Linux cooked v1 and v2, BSD loopback, one VLAN tag, two.
# Each packet is tried, because one pcapng file can hold interfaces of several link types.
_IP_OFFSETS = (14, 0, 16, 20, 4, 18, 22)
_MAX_BLOCK = 16 * 1024 * 1024
_SAMPLE = 2000  # packets
_DAMAGE = (dpkt.Error, ValueError, struct.error, IndexError, OverflowError)


class Recorded(NamedTuple):
    """A packet of data or sync from a file."""

    seconds: float
    protocol: str
    address: str  # of its sender
    datagram: bytes
    packet: object
    offset: int  # how far into the file it ends

    @property
    def data(self) -> DataPacket | None:
        return self.packet if isinstance(self.packet, PROTOCOLS[self.protocol].data) else None


class _Bounded:
    """Keeps a damaged length field from making dpkt read a whole file into memory."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.seek = file.seek

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _MAX_BLOCK:
            raise ValueError("damaged length")
        return self._file.read(size)


def read_recording(path: Path) -> Iterator[Recorded]:
    """Levels and sync only, up to the end or to a cut. Polls and commands to nodes are never played."""
    try:
        if path.exists() and not path.is_file():
            raise UsageError(f"{path} is not a file; name a .pcap or .pcapng file")
        with path.open("rb") as file:
            try:
                frames = dpkt.pcap.UniversalReader(_Bounded(file))
            except _DAMAGE:
                raise UsageError(
                    f"{path} is not a pcap or pcapng file; make one with `pixelbridge record`, or save one "
                    "uncompressed from Wireshark"
                ) from None
            try:
                for seconds, frame in frames:
                    if found := _show_packet(frame):
                        yield Recorded(float(seconds), *found, file.tell())
            except _DAMAGE:
                return
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None


def recorded_universes(path: Path) -> set[UniverseId]:
    """Those at the start of the file. Raises UsageError if it has nothing to play."""
    found: set[UniverseId] = set()
    repeats = 0
    for recorded in read_recording(path):
        if data := recorded.data:
            reached = {UniverseId(recorded.protocol, number) for number in PROTOCOLS[recorded.protocol].reach(data)}
            repeats += reached <= found
            found |= reached
            if repeats > _SAMPLE:
                break
    if not found:
        raise UsageError(f"{path} holds no sACN, Art-Net or DDP levels; record it again while the console is sending")
    return found


def _show_packet(frame: bytes) -> tuple[str, str, bytes, object] | None:
    for ip in _IP_OFFSETS:
        if len(frame) < ip + 28 or frame[ip] >> 4 != 4 or frame[ip + 9] != socket.IPPROTO_UDP:
            continue
        udp = ip + 4 * (frame[ip] & 0xF)
        end = udp + int.from_bytes(frame[udp + 4 : udp + 6])
        datagram = frame[udp + 8 : end]
        if end <= len(frame) and (found := parse_any(datagram, int.from_bytes(frame[udp + 2 : udp + 4]))):
            protocol, packet = found
            if isinstance(packet, (protocol.data, protocol.sync)):
                return protocol.key, socket.inet_ntoa(frame[ip + 12 : ip + 16]), datagram, packet
    return None
