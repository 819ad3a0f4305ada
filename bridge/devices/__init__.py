"""Devices: what carries a frame to a strip."""

from typing import Protocol


class DeviceError(Exception):
    """The device is missing or has failed. The text says why, and what to do."""


class Device(Protocol):
    def open(self) -> None: ...

    def write(self, frame: bytes) -> None:
        """Send one frame without a pause in it. Returns when the device can take the next."""

    def close(self) -> None:
        """Let the last frame drain, then let go. Never raises, and is safe when not open."""


class NullDevice:
    def open(self) -> None:
        """Nothing to open."""

    def write(self, frame: bytes) -> None:
        """The frame has been encoded, and is discarded."""

    def close(self) -> None:
        """Nothing to close."""
