"""Captures as Wireshark would write them."""

import socket

import dpkt


def write_pcap(path, entries, writer=dpkt.pcap.Writer, link="ethernet", port=6454):
    """Each entry is (seconds, datagram), with an optional sender."""
    with path.open("wb") as file:
        capture = writer(file, snaplen=65535, linktype={"ethernet": 1, "vlan": 1, "cooked": 113, "loopback": 0}[link])
        for seconds, datagram, *sender in entries:
            udp = dpkt.udp.UDP(sport=1, dport=port, ulen=8 + len(datagram), data=datagram)
            source = socket.inet_aton(sender[0] if sender else "192.0.2.1")
            ip = bytes(dpkt.ip.IP(src=source, dst=socket.inet_aton("192.0.2.2"), p=17, data=udp))
            head = {
                "ethernet": bytes(12) + b"\x08\0",
                "vlan": bytes(12) + b"\x81\0\0\5\x08\0",
                "cooked": bytes(14) + b"\x08\0",
                "loopback": b"\2\0\0\0",
            }[link]
            capture.writepkt((head + ip).ljust(60, b"\0"), 1_700_000_000 + seconds)
    return path
