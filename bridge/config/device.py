"""The `device` key: which adapter port an output drives."""

import re
from dataclasses import dataclass
from typing import Literal

from profiles.fields import nearest

# The adapters with a 30 MHz MPSSE, by pyftdi's names: USB product id and MPSSE ports.
PRODUCTS = {"232h": (0x6014, 1), "2232h": (0x6010, 2), "4232h": (0x6011, 2)}
VENDOR_ID = 0x0403
_EXAMPLE = 'as in "ftdi://ftdi:232h:FT1ABC/1"; `pixelbridge devices` lists yours'


@dataclass(frozen=True)
class DeviceAddress:
    kind: Literal["ftdi", "spidev", "sim", "null"]
    path: str = ""
    product_id: int | None = None
    serial: str | None = None
    index: int | None = None  # from 0, among the adapters that match
    location: tuple[int, int] | None = None  # USB bus and address
    port: int = 1

    def may_share(self, other: "DeviceAddress") -> bool:
        """Whether the two must mean one port. A URL that names no adapter means the only one of its kind."""
        if self.kind != other.kind or self.kind in ("sim", "null"):
            return False
        if self.kind == "spidev":
            # Chip selects of one bus share its clock and data pins, and LEDs have no chip select.
            return self.path.rsplit(".", 1)[0] == other.path.rsplit(".", 1)[0]
        if self.port != other.port or len({self.product_id, other.product_id} - {None}) > 1:
            return False
        mine, theirs = ((a.serial, a.index, a.location) for a in (self, other))
        return mine == theirs or (None, None, None) in (mine, theirs)


def parse_device(text: str) -> DeviceAddress:
    scheme, colon, rest = text.strip().partition(":")
    scheme = scheme.lower()
    if scheme == "sim" and not colon:
        return DeviceAddress("sim")
    if scheme == "null" and not colon:
        return DeviceAddress("null")
    if scheme == "spidev":
        if not rest.startswith("/"):
            raise ValueError('needs the path of the device, as in "spidev:/dev/spidev0.0"')
        return DeviceAddress("spidev", path=rest)
    if scheme == "ftdi":
        return _parse_ftdi(rest)
    raise ValueError(f"{text!r} is not a device; {nearest(scheme, ['sim', 'null', 'ftdi://...', 'spidev:...'])}")


def _parse_ftdi(rest: str) -> DeviceAddress:
    found = re.fullmatch(r"//([^/?]*)/([0-9])", rest)
    if not found:
        raise ValueError(f"an FTDI URL ends in its port, {_EXAMPLE}")
    vendor, product, *locator = [*found[1].split(":"), ""] if ":" not in found[1] else found[1].split(":")
    if vendor.lower() not in ("", "ftdi", "0x403", "0x0403") or len(locator) > 2:
        raise ValueError(f"this is not the URL of an FTDI adapter, {_EXAMPLE}")
    product_id, ports = _product(product.lower())
    port = int(found[2])
    if not 1 <= port <= ports:
        raise ValueError(f"port {port} cannot drive LEDs: use port 1{' or 2' if ports > 1 else ''} of this adapter")
    serial = index = location = None
    if len(locator) == 2:
        if not all(re.fullmatch(r"(0x)?[0-9a-fA-F]{1,2}", part) for part in locator):
            raise ValueError(f"the USB bus and address must be hexadecimal, or name a serial number, {_EXAMPLE}")
        location = (int(locator[0], 16), int(locator[1], 16))
    elif locator and re.fullmatch(r"[0-9]{1,3}", locator[0]) and int(locator[0]) < 256:
        index = max(int(locator[0]) - 1, 0)
    elif locator and locator[0]:
        serial = locator[0].upper()
    return DeviceAddress("ftdi", product_id=product_id, serial=serial, index=index, location=location, port=port)


def _product(name: str) -> tuple[int | None, int]:
    if not name:
        return None, 2
    for known, (product_id, ports) in PRODUCTS.items():
        if name.removeprefix("ft") in (known, hex(product_id)) or (name.removeprefix("ft") == known[:-1] != "232"):
            return product_id, ports
    raise ValueError(f"{name!r} is not an adapter that can drive LEDs; {nearest(name, PRODUCTS)}")
