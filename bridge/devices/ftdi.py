"""One MPSSE port of an FTDI adapter, through pyftdi. Clock is ADBUS0, data ADBUS1."""

import contextlib
import struct
import time

from pyftdi.ftdi import Ftdi, FtdiError

from bridge.config.device import DeviceAddress
from bridge.devices import DeviceError
from bridge.devices.adapters import USB_ERRORS, Adapter, Adapters, explain
from bridge.encode.encoder import Encoder

_COMMAND_BYTES = 65_536
_OUTPUT_PINS = 0b11
_STALL_S = 0.5


class _Port(Ftdi):  # type: ignore[misc]
    """pyftdi has no public way to shorten its 5 s write timeout, or to stop after a partial write."""

    def set_write_timeout(self, seconds: float) -> None:
        self._usb_write_timeout = round(seconds * 1000)

    def _write(self, data: bytes) -> int:
        written = int(super()._write(data))
        # Sending the rest after a pause would latch half a frame, then the other half on the wrong LEDs.
        if written < len(data):
            raise FtdiError("write timed out")
        return written


def mpsse_commands(frame: bytes) -> bytes:
    """Data changes on the falling edge, so that chips sample it on the rising one (SPI mode 0)."""
    parts: list[bytes] = []
    for start in range(0, len(frame), _COMMAND_BYTES):
        chunk = frame[start : start + _COMMAND_BYTES]
        parts += (struct.pack("<BH", Ftdi.WRITE_BYTES_NVE_MSB, len(chunk) - 1), chunk)
    return b"".join(parts)


class FtdiDevice:
    def __init__(self, address: DeviceAddress, encoder: Encoder, adapters: Adapters) -> None:
        self._address, self._encoder, self._adapters = address, encoder, adapters
        self._adapter: Adapter | None = None
        self._port = _Port()
        self._fifo_s = 0.0
        self._drained_at = 0.0

    def open(self) -> None:
        encoder = self._encoder
        self._adapter = self._adapters.claim(self._address)
        self._port = port = _Port()
        port.set_write_timeout(_STALL_S)
        try:
            with self._adapter.opening:
                real_hz = port.open_mpsse_from_device(
                    self._adapter.device,
                    self._address.port,
                    direction=_OUTPUT_PINS,
                    frequency=encoder.clock.hz,
                    latency=1,
                )
                # Another program may have left either on, and both stretch the clock.
                port.write_data(bytes((Ftdi.DISABLE_CLK_3PHASE, Ftdi.DISABLE_CLK_ADAPTIVE)))
        except USB_ERRORS as error:
            raise DeviceError(explain(error)) from None
        if abs(real_hz - encoder.clock.hz) > 1:
            raise DeviceError(f"the adapter runs at {real_hz:.0f} Hz, not the {encoder.clock.hz:.0f} Hz asked for")
        # Opening sets the chunk size to the FIFO's, and each chunk would be a transfer of its own.
        port.write_data_set_chunksize(1 << 30)
        self._fifo_s = port.fifo_sizes[0] * 8 / real_hz
        port.set_write_timeout(encoder.frame_s + self._fifo_s + _STALL_S)
        # Rest low for a reset's time: the last frame before a fault may have been cut off.
        one_wire = encoder.profile.one_wire
        time.sleep(0.001 + (one_wire.reset_us / 1e6 if one_wire else encoder.latch_s))

    def write(self, frame: bytes) -> None:
        try:
            self._port.write_data(mpsse_commands(frame))
        except USB_ERRORS as error:
            raise DeviceError(explain(error)) from None
        # A transfer ends when its last byte is in the adapter's FIFO, not on the wire.
        now = time.perf_counter()
        self._drained_at = min(now + self._fifo_s, max(now, self._drained_at) + self._encoder.frame_s)
        if self._encoder.latch_s:
            self._drain()

    def close(self) -> None:
        if self._adapter is None:
            return
        self._drain()
        with contextlib.suppress(*USB_ERRORS):
            self._port.close(freeze=True)  # keep driving the pins low: a floating data line picks up noise
        self._adapters.release(self._adapter, self._address.port)
        self._adapter = None

    def _drain(self) -> None:
        time.sleep(max(self._drained_at - time.perf_counter(), 0) + self._encoder.latch_s + 0.0002)
