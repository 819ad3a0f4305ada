"""Copy a node's pcap stream to a file, whole packets only."""

import http.client
import sys
import threading
from typing import BinaryIO

_FILE_HEADER, _PACKET_HEADER = 24, 16


class Recorder:
    """Reads in a thread of its own, because the stream blocks for as long as the network is silent."""

    def __init__(self, stream: http.client.HTTPResponse, file: BinaryIO) -> None:
        """`file` is unbuffered, so that a kill loses nothing that has been read."""
        self.packets = self.size = 0
        self.failure: str | None = None
        self._stream, self._file = stream, file
        self._lock = threading.Lock()
        self._stopped = False
        threading.Thread(target=self._copy, name="recorder", daemon=True).start()

    def stop(self) -> None:
        with self._lock:
            self._stopped = True

    def _copy(self) -> None:
        pending = b""
        while True:
            try:
                part = self._stream.read1(1 << 18)
            except (OSError, ValueError, http.client.HTTPException):
                part = b""
            with self._lock:
                if self._stopped:
                    return
                if not part:
                    self.failure = "the node stopped, or the disk could not keep up with it"
                    return
                try:
                    pending = self._write(pending + part)
                except OSError as error:
                    self.failure = f"cannot write: {error.strerror}"
                    return

    def _write(self, data: bytes) -> bytes:
        """Returns what is left over: the start of a packet."""
        end, packets = 0 if self.size else _FILE_HEADER, 0
        while end + _PACKET_HEADER <= len(data):
            following = end + _PACKET_HEADER + int.from_bytes(data[end + 8 : end + 12], sys.byteorder)
            if following > len(data):
                break
            end, packets = following, packets + 1
        if end > len(data):
            return data
        written = 0
        while written < end:
            written += self._file.write(data[written:end])
        self.size += end
        self.packets += packets
        return data[end:]
