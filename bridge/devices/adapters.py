"""Find FTDI adapters on the USB bus.

pyftdi's own look-up reads every adapter's strings under one lock and keeps one cache for all threads, so a
single stalled or forbidden adapter would keep every other from being opened. This one asks pyusb each time.
"""

import contextlib
import errno
import sys
import threading
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import libusb_package
import usb.core
import usb.util

from bridge.config.device import PRODUCTS, VENDOR_ID, DeviceAddress, parse_device
from bridge.devices import DeviceError
from bridge.text import printable

Backend = Any  # a pyusb backend: libusb, or the simulator

USB_ERRORS = (OSError, ValueError, NotImplementedError)  # FtdiError and USBError are OSErrors
_NAMES = {product_id: (name, ports) for name, (product_id, ports) in PRODUCTS.items()}
# The FT2232C/D has the FT2232H's product id, but no 30 MHz clock.
_H_SERIES = (0x0700, 0x0800, 0x0900)


def access_cure(platform: str = sys.platform) -> str:
    if platform == "win32":
        return "Give the adapter the libusbK driver with Zadig (docs/wiring.md), and close programs that use it."
    if platform == "darwin":
        return "Close other programs that use the adapter, then plug it in again."
    return (
        "Put this line in /etc/udev/rules.d/60-pixelbridge.rules, join the group plugdev, and plug the adapter in "
        'again: SUBSYSTEM=="usb", ATTR{idVendor}=="0403", ATTR{idProduct}=="6010|6011|6014", GROUP="plugdev", '
        'MODE="0660"'
    )


def explain(error: BaseException) -> str:
    text = str(error)
    code = getattr(error, "errno", None)
    if code == errno.EACCES or isinstance(error, NotImplementedError) or "Access denied" in text or "langid" in text:
        return f"access to the adapter is denied. {access_cure()}"
    if code == errno.EBUSY or "busy" in text:
        return "another program is using the adapter; close it"
    if code == errno.ENODEV or "No such device" in text:
        return "the adapter was unplugged"
    if code == errno.ETIMEDOUT or "timed out" in text:
        return "the adapter has stalled; check its cable and hub"
    return f"USB error ({printable(text)}); check the adapter's cable"


class Found(NamedTuple):
    """One MPSSE port, as `devices` lists it."""

    url: str
    description: str
    problem: str | None


@dataclass
class Adapter:
    """The ports of one adapter share its USB handle, because Windows grants only one."""

    device: Any
    serial: str | None = None
    ports: set[int] = field(default_factory=set)
    # Opening a port configures the whole adapter, so two must not open at once.
    opening: threading.Lock = field(default_factory=threading.Lock)


class Adapters:
    def __init__(self, backend: Backend = None) -> None:
        self._backend = backend
        self._lock = threading.Lock()  # never held during USB traffic
        self._held: dict[tuple[int, int], Adapter] = {}

    def survey(self) -> list[Found]:
        found: list[Found] = []
        for device in self._scan():
            name, ports = _NAMES[device.idProduct]
            url, problem = f"ftdi://ftdi:{name}:{device.bus:x}:{device.address:x}", None
            try:
                serial = self._serial(device)
            except USB_ERRORS as error:
                problem = explain(error)
            else:
                by_serial = f"ftdi://ftdi:{name}:{serial}"
                if serial and serial.isascii() and serial.isalnum() and parse_device(f"{by_serial}/1").serial:
                    url = by_serial
                else:
                    problem = "it has no usable serial number, so this URL changes when it is plugged in again"
            found += [Found(f"{url}/{port}", f"FT{name.upper()} port {port}", problem) for port in range(1, ports + 1)]
        return found

    def claim(self, address: DeviceAddress) -> Adapter:
        device = self._find(address)
        with self._lock:
            adapter = self._held.setdefault((device.bus, device.address), Adapter(device))
            if address.port in adapter.ports:
                raise DeviceError("another output is using this port; name each adapter by its serial number")
            adapter.serial = adapter.serial or address.serial
            adapter.ports.add(address.port)
        return adapter

    def release(self, adapter: Adapter, port: int) -> None:
        with self._lock:
            adapter.ports.discard(port)
            if adapter.ports:
                return
            del self._held[adapter.device.bus, adapter.device.address]
        with contextlib.suppress(*USB_ERRORS):
            usb.util.dispose_resources(adapter.device)

    def _scan(self) -> list[Any]:
        backend = self._backend or libusb_package.get_libusb1_backend()
        if backend is None:
            libusb_package.get_libusb1_backend.cache_clear()  # or it would never be tried again
            raise DeviceError("libusb cannot start: is USB available here? In a container, pass /dev/bus/usb through")
        try:
            devices = list(usb.core.find(find_all=True, backend=backend, idVendor=VENDOR_ID))
        except USB_ERRORS as error:
            raise DeviceError(explain(error)) from None
        usable = [device for device in devices if device.idProduct in _NAMES and device.bcdDevice in _H_SERIES]
        return sorted(usable, key=lambda device: (device.bus, device.address))

    def _serial(self, device: Any) -> str | None:
        held = self._held.get((device.bus, device.address))
        if held:
            return held.serial or str(held.device.serial_number or "")
        try:
            return str(device.serial_number or "")
        finally:
            usb.util.dispose_resources(device)

    def _find(self, address: DeviceAddress) -> Any:
        devices = [
            device
            for device in self._scan()
            if address.product_id in (None, device.idProduct)
            and address.location in (None, (device.bus, device.address))
        ]
        missing = "the adapter is not plugged in; `pixelbridge devices` lists those that are"
        if address.serial:
            # Adapters in use come last: they are known to answer, and are seldom the one wanted.
            for device in sorted(devices, key=lambda device: (device.bus, device.address) in self._held):
                try:
                    if (self._serial(device) or "").upper() == address.serial:
                        return device
                except USB_ERRORS as error:
                    missing = explain(error)
            raise DeviceError(missing)
        if address.index is None and len(devices) > 1:
            raise DeviceError(f"{len(devices)} adapters match this URL; use one from `pixelbridge devices`")
        if (address.index or 0) >= len(devices):
            raise DeviceError(missing)
        return devices[address.index or 0]
