"""A pyusb backend whose devices are simulated FTDI adapters, with the faults that real ones have."""

import errno
import threading
import time
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from types import SimpleNamespace
from typing import Any

from usb.backend import IBackend
from usb.core import USBError, USBTimeoutError

from bridge.sim.mpsse import Port
from bridge.sim.strip import Strip

# Product id, device release, interfaces, FIFO bytes.
_MODELS = {
    "232h": (0x6014, 0x0900, 1, 1024),
    "2232h": (0x6010, 0x0700, 2, 4096),
    "4232h": (0x6011, 0x0800, 4, 2048),
}
_GET_DESCRIPTOR, _SIO_RESET, _SET_BITMODE = 0x06, 0x00, 0x0B
_MODEM_STATUS = b"\x32\x60"


class _Descriptor(SimpleNamespace):
    def __getattr__(self, name: str) -> int:
        return 0  # pyusb copies every field of a descriptor, and most do not matter here


class SimAdapter:
    def __init__(self, model: str, serial: str, *strips: Strip) -> None:
        self.serial = serial
        self.product_id, self.release, interfaces, fifo_bytes = _MODELS[model]
        self.ports = [Port(strips[n] if n < len(strips) else Strip(0), fifo_bytes) for n in range(interfaces)]
        self.denied = False  # as without a udev rule
        self.stalled = False  # it takes no more bulk data
        self.plug: _Plug | None = None


@dataclass(eq=False)
class _Plug:
    """An adapter between one plugging-in and its unplugging. Handles die with it."""

    adapter: SimAdapter
    address: int
    gone: threading.Event
    claims: dict[int, "_Handle"]

    def check(self) -> SimAdapter:
        if self.gone.is_set():
            raise USBError("No such device (it may have been disconnected)", -4, errno.ENODEV)
        return self.adapter


@dataclass(eq=False)
class _Handle:
    plug: _Plug


class SimBus(IBackend):  # type: ignore[misc]
    def __init__(self, *adapters: SimAdapter) -> None:
        self._plugs: list[_Plug] = []
        self._addresses = count()
        for adapter in adapters:
            self.plug_in(adapter)

    def plug_in(self, adapter: SimAdapter) -> None:
        """At a new address each time, as on Linux. The strips start afresh."""
        taken = {plug.address for plug in self._plugs}
        address = next(address for n in self._addresses if (address := 2 + n % 126) not in taken)
        for port in adapter.ports:
            port.strip.power_up()
        adapter.plug = _Plug(adapter, address, threading.Event(), {})
        self._plugs = [*self._plugs, adapter.plug]

    def unplug(self, adapter: SimAdapter) -> None:
        if adapter.plug:
            adapter.plug.gone.set()
            self._plugs = [plug for plug in self._plugs if plug is not adapter.plug]
            adapter.plug = None

    def enumerate_devices(self) -> Iterator[_Plug]:
        return iter(self._plugs)

    def get_device_descriptor(self, plug: _Plug) -> _Descriptor:
        adapter = plug.adapter
        return _Descriptor(
            idVendor=0x0403,
            idProduct=adapter.product_id,
            bcdDevice=adapter.release,
            iSerialNumber=3 if adapter.serial else 0,
            bNumConfigurations=1,
            bus=1,
            address=plug.address,
        )

    def get_configuration_descriptor(self, plug: _Plug, config: int) -> _Descriptor:
        return _Descriptor(bNumInterfaces=len(plug.adapter.ports), bConfigurationValue=1)

    def get_interface_descriptor(self, plug: _Plug, interface: int, alternate: int, config: int) -> _Descriptor:
        if alternate:
            raise IndexError(alternate)
        return _Descriptor(bInterfaceNumber=interface, bNumEndpoints=2)

    def get_endpoint_descriptor(self, plug: _Plug, endpoint: int, interface: int, *_: int) -> _Descriptor:
        return _Descriptor(bEndpointAddress=(0x81, 0x02)[endpoint] + 2 * interface, bmAttributes=2, wMaxPacketSize=512)

    def open_device(self, plug: _Plug) -> _Handle:
        if plug.check().denied:
            raise USBError("Access denied (insufficient permissions)", -3, errno.EACCES)
        return _Handle(plug)

    def close_device(self, handle: _Handle) -> None:
        for interface in [number for number, owner in handle.plug.claims.items() if owner is handle]:
            del handle.plug.claims[interface]

    def set_configuration(self, handle: _Handle, value: int) -> None:
        handle.plug.check()
        if handle.plug.claims:
            raise USBError("Resource busy", -6, errno.EBUSY)

    def get_configuration(self, handle: _Handle) -> int:
        handle.plug.check()
        return 1

    def claim_interface(self, handle: _Handle, interface: int) -> None:
        handle.plug.check()
        if handle.plug.claims.setdefault(interface, handle) is not handle:
            raise USBError("Resource busy", -6, errno.EBUSY)

    def release_interface(self, handle: _Handle, interface: int) -> None:
        handle.plug.claims.pop(interface, None)
        handle.plug.check().ports[interface].let_go()

    def ctrl_transfer(self, handle: _Handle, kind: int, request: int, value: int, index: int, data: Any, _: int) -> int:
        adapter = handle.plug.check()
        if kind == 0x80 and request == _GET_DESCRIPTOR:
            text = adapter.serial.encode("utf-16-le") if value & 0xFF else b"\x09\x04"
            answer = bytes((len(text) + 2, 3)) + text
            data[: len(answer)] = array("B", answer)
            return len(answer)
        port = adapter.ports[(index & 0xFF) - 1]
        if request == _SET_BITMODE:
            port.set_mode(value >> 8 == 2 and index & 0xFF <= 2)
        elif request == _SIO_RESET:
            port.let_go()
        return 0

    def bulk_write(self, handle: _Handle, endpoint: int, interface: int, data: Any, timeout_ms: int) -> int:
        plug = handle.plug
        port = plug.check().ports[interface]
        if plug.adapter.stalled:
            time.sleep(timeout_ms / 1000)
            plug.check()
            raise USBTimeoutError("Operation timed out", -7, errno.ETIMEDOUT)
        written = port.transfer(data.tobytes(), plug.gone)
        plug.check()
        return written

    def bulk_read(self, handle: _Handle, endpoint: int, interface: int, buffer: Any, timeout_ms: int) -> int:
        handle.plug.check()
        buffer[:2] = array("B", _MODEM_STATUS)
        return 2
