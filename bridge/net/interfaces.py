"""This machine's IPv4 interfaces."""

import socket
from pathlib import Path
from typing import NamedTuple

import ifaddr


class Interface(NamedTuple):
    name: str
    label: str  # what Windows shows; elsewhere the name again
    number: int
    addresses: tuple[str, ...]

    @property
    def is_loopback(self) -> bool:
        return self.addresses[0].startswith("127.")


def list_interfaces() -> list[Interface]:
    found = []
    for adapter in ifaddr.get_adapters():
        ips = [ip for ip in adapter.ips if isinstance(ip.ip, str)]
        if ips:
            addresses = tuple(str(ip.ip) for ip in ips)
            found.append(Interface(adapter.name, ips[0].nice_name, adapter.index or 0, addresses))
    return found


def choose(interfaces: list[Interface], wanted: str | None) -> list[Interface]:
    """All of them, or the one with that name or address; none while it is missing."""
    if wanted is None:
        # An alias such as eth0:1 is the same interface again.
        return list({interface.number: interface for interface in reversed(interfaces)}.values())
    return [i for i in interfaces if wanted in i.addresses or wanted.lower() in (i.name.lower(), i.label.lower())][:1]


def address_towards(peer: str) -> str:
    """Our address on the route to `peer`. Connecting a UDP socket sends nothing."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((peer, 9))
        return str(probe.getsockname()[0])


def mac_address(interface: Interface) -> bytes:
    """Zeros where the system does not say, which Art-Net allows."""
    try:
        return bytes.fromhex(Path("/sys/class/net", interface.name, "address").read_text().replace(":", ""))[:6]
    except (OSError, ValueError):
        return bytes(6)
