"""The lighting packets among a capture's frames."""

import struct
from collections.abc import Iterable, Iterator

from bridge.recording.pcap import Frame, Layout
from bridge.wire.protocols import PROTOCOLS

# Where IPv4 starts: Ethernet, raw IP, Linux cooked v1 and v2, BSD loopback, one VLAN tag, two.
# Each packet is tried, because one pcapng file can hold interfaces of several link types.
_IP_OFFSETS = (14, 0, 16, 20, 4, 18, 22)
_IP = struct.Struct("!B8xB2x4s4s")  # version and length, protocol, sender, destination
_UDP = struct.Struct("!2xHH")
_IS_UDP = 17

# Its time, protocol, sender, destination and datagram; and the mark of its start. Addresses are packed.
# It is a plain tuple, as a named one would cost a tenth of all that playing does.
Packet = tuple[float, str, bytes, bytes, bytes, int, Layout]


def lighting_packets(frames: Iterable[Frame]) -> Iterator[Packet]:
    """Told by their signature or their port alone, so some may not parse."""
    tried, read_ip, read_udp = list(_IP_OFFSETS), _IP.unpack_from, _UDP.unpack_from
    known = [(key, protocol.signature, protocol.port) for key, protocol in PROTOCOLS.items()]
    for stamp, frame, offset, layout in frames:
        for ip in tried:
            try:
                version, carried, sender, destination = read_ip(frame, ip)
                if carried != _IS_UDP or version >> 4 != 4:
                    continue
                udp = ip + 4 * (version & 0xF)
                port, length = read_udp(frame, udp)
            except struct.error:
                continue
            datagram = frame[udp + 8 : udp + length]
            if len(datagram) != length - 8:
                continue
            for key, signature, own_port in known:
                if datagram.startswith(signature) if signature else port == own_port:
                    yield stamp, key, sender, destination, datagram, offset, layout
                    break
            else:
                continue
            if ip != tried[0]:
                tried = [ip, *(other for other in _IP_OFFSETS if other != ip)]
            break


def is_unicast(address: bytes) -> bool:
    """A capture does not give the netmask, so an address that ends in 255 is taken for a broadcast."""
    return address[0] < 224 and address[3] != 255


def dotted(address: bytes) -> str:
    return ".".join(map(str, address))
