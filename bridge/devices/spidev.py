"""Linux spidev, as on a Raspberry Pi. One write() is one SPI message."""

import contextlib
import errno
import os
import struct
import sys
import time
from pathlib import Path

from bridge.devices import DeviceError
from bridge.encode.encoder import Encoder

BUFSIZ = Path("/sys/module/spidev/parameters/bufsiz")

# _IOW('k', n, type), from linux/spi/spidev.h
_WR_MODE, _WR_LSB_FIRST, _WR_BITS_PER_WORD, _WR_MAX_SPEED_HZ = 0x40016B01, 0x40016B02, 0x40016B03, 0x40046B04

_CURES = {
    errno.ENOENT: "it does not exist; enable SPI (dtparam=spi=on in config.txt) and reboot",
    errno.EACCES: "access is denied; add this user to the group spi",
    errno.ENOTTY: "it is not an SPI device; name one such as /dev/spidev0.0",
    errno.EMSGSIZE: "the frame is larger than spidev.bufsiz; raise that on the kernel command line",
}


def size_problem(frame_bytes: int) -> str | None:
    """Why this machine's spidev cannot send such a frame. Splitting it would reset the strip half-way."""
    try:
        limit = int(BUFSIZ.read_text())
    except (OSError, ValueError):
        return None
    if frame_bytes <= limit:
        return None
    return (
        f"a frame is {frame_bytes} bytes, and spidev sends {limit} at most; add "
        f"spidev.bufsiz={1 << frame_bytes.bit_length()} to the kernel command line (cmdline.txt) and reboot"
    )


class SpiDevice:
    def __init__(self, path: str, encoder: Encoder) -> None:
        self._path, self._encoder = path, encoder
        self._fd = -1

    def open(self) -> None:
        if sys.platform != "linux":
            raise DeviceError("spidev exists only on Linux; use an FTDI adapter")
        import fcntl

        if problem := size_problem(self._encoder.wire_bytes):
            raise DeviceError(problem)
        try:
            self._fd = os.open(self._path, os.O_WRONLY)
            for request, value in ((_WR_MODE, 0), (_WR_LSB_FIRST, 0), (_WR_BITS_PER_WORD, 8)):
                fcntl.ioctl(self._fd, request, struct.pack("B", value))
            fcntl.ioctl(self._fd, _WR_MAX_SPEED_HZ, struct.pack("I", self._encoder.clock.request_hz))
        except OSError as error:
            raise self._failure(error) from None

    def write(self, frame: bytes) -> None:
        try:
            written = os.write(self._fd, frame)
        except OSError as error:
            raise self._failure(error) from None
        if written != len(frame):
            raise DeviceError(f"{self._path} took only {written} of the frame's {len(frame)} bytes")
        if self._encoder.latch_s:
            time.sleep(self._encoder.latch_s)

    def close(self) -> None:
        if self._fd >= 0:
            with contextlib.suppress(OSError):
                os.close(self._fd)
            self._fd = -1

    def _failure(self, error: OSError) -> DeviceError:
        return DeviceError(f"{self._path}: {_CURES.get(error.errno or 0, error.strerror)}")
