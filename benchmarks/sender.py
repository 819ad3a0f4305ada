"""The load: bursts of full universes of random levels to loopback, from a process of its own. It stops by itself.

Usage: FPS FIRST_FRAME FRAMES PROTOCOL:PORT:UNIVERSES[:HABIT]. Prints when the last packet of each burst was sent.
The habits: `sync` follows each burst with a sync packet; `dimmers` adds a universe whose every channel keeps moving;
`htp` adds a second console, half a frame behind the first.
"""

import json
import random
import socket
import sys
import time
from collections.abc import Sequence

from tests import packets


class Console:
    def __init__(self, seed: int, protocol: str, port: str, universes: str, habit: str = "") -> None:
        rng, numbers = random.Random(seed), range(1, int(universes) + 1 + (habit == "dimmers"))
        self._sacn, self._habit = protocol == "sacn", habit
        if self._sacn:
            fields = {"sync": 7 * (habit == "sync"), "cid": bytes([seed]) * 16}
            self._burst = [bytearray(packets.sacn(n, rng.randbytes(512), **fields)) for n in numbers]
        else:
            self._burst = [bytearray(packets.artdmx(n, rng.randbytes(512))) for n in numbers]
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.connect(("127.0.0.1", int(port)))

    def send(self, frame: int, due: float) -> float:
        sequence_at, sequence, slots_at = (111, frame % 256, 126) if self._sacn else (12, frame % 255 + 1, 18)
        number = _number(frame)
        for packet in self._burst:
            packet[sequence_at] = sequence
            packet[slots_at : slots_at + 12] = number
        if self._habit == "dimmers":
            self._burst[-1][slots_at:] = bytes(1 + (frame + 3 * channel) % 255 for channel in range(512))
        burst = [*self._burst, packets.sacn_sync(7, frame)] if self._habit == "sync" else self._burst
        return _send(self._socket, burst, due)


class DdpConsole:
    """As many pixels as that many universes hold, in blocks of 1,440 bytes, with a push on the last."""

    def __init__(self, seed: int, protocol: str, port: str, universes: str) -> None:
        buffer = random.Random(seed).randbytes(510 * int(universes))
        offsets = range(0, len(buffer), 1440)
        self._burst = [bytearray(packets.ddp(at, buffer[at : at + 1440], push=at == offsets[-1])) for at in offsets]
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.connect(("127.0.0.1", int(port)))

    def send(self, frame: int, due: float) -> float:
        number = _number(frame)
        for index, packet in enumerate(self._burst, frame * len(self._burst)):
            packet[1] = index % 15 + 1
            packet[10:22] = number
        return _send(self._socket, self._burst, due)


def _number(frame: int) -> bytes:
    """The first channels tell the frame, in bits that are full on or off so as to outlast gamma and the limit."""
    return bytes(255 * ((frame + 1) >> bit & 1) for bit in range(12))


def _send(sock: socket.socket, burst: Sequence[bytes | bytearray], due: float) -> float:
    *most, last = burst
    time.sleep(max(due - time.perf_counter(), 0))
    for packet in most:
        sock.send(packet)
    ended = time.perf_counter()
    sock.send(last)
    return ended


def frame_number(levels: list[int]) -> int:
    """From the first twelve levels that a strip shows."""
    return sum(bool(level) << bit for bit, level in enumerate(levels[:12])) - 1


def main(fps: float, frames: range, stream: list[str]) -> None:
    kind = DdpConsole if stream[0] == "ddp" else Console
    consoles = [kind(seed, *stream) for seed in ((1, 2) if stream[-1] == "htp" else (1,))]
    ended, began = [], time.perf_counter()
    for index, frame in enumerate(frames):
        for turn, console in enumerate(consoles):
            # After a stall it carries on from now, as a console does, and sends no backlog.
            began = max(began, time.perf_counter() - (index + (turn + 0.5) / len(consoles)) / fps)
            ended.append(console.send(frame, began + (index + turn / len(consoles)) / fps))
    print(json.dumps(ended))


if __name__ == "__main__":
    first, count = map(int, sys.argv[2:4])
    main(float(sys.argv[1]), range(first, first + count), sys.argv[4].split(":"))
