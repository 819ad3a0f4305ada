"""The load: bursts of full universes to loopback, from a process of its own. It stops by itself.

Usage: FPS SECONDS PROTOCOL:PORT:UNIVERSES[:sync]... Several receivers take turns within each frame, so that they
are measured over the same seconds. Prints when the last packet of each burst was sent.
"""

import json
import random
import socket
import sys
import time

from tests import packets


class Stream:
    def __init__(self, protocol: str, port: str, universes: str, sync: str = "") -> None:
        rng, numbers = random.Random(1), range(1, int(universes) + 1)
        self._sacn, self._sync = protocol == "sacn", bool(sync)
        if self._sacn:
            self._burst = [bytearray(packets.sacn(n, rng.randbytes(512), sync=7 * self._sync)) for n in numbers]
        else:
            self._burst = [bytearray(packets.artdmx(n, rng.randbytes(512))) for n in numbers]
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.connect(("127.0.0.1", int(port)))

    def send(self, frame: int, due: float) -> float:
        sequence_at, sequence, slots_at = (111, frame % 256, 126) if self._sacn else (12, frame % 255 + 1, 18)
        number = (frame + 1).to_bytes(3)
        for packet in self._burst:
            packet[sequence_at] = sequence
            packet[slots_at : slots_at + 3] = number  # the first pixel tells the frame
        *most, last = [*self._burst, packets.sacn_sync(7, frame)] if self._sync else self._burst
        time.sleep(max(due - time.perf_counter(), 0))
        for packet in most:
            self._socket.send(packet)
        ended = time.perf_counter()
        self._socket.send(last)
        return ended


def main(fps: float, seconds: float, streams: list[Stream]) -> None:
    ended, began = [], time.perf_counter()
    for frame in range(round(fps * seconds)):
        for turn, stream in enumerate(streams):
            # After a stall it carries on from now, as a console does, and sends no backlog.
            began = max(began, time.perf_counter() - (frame + (turn + 0.5) / len(streams)) / fps)
            ended.append(stream.send(frame, began + (frame + turn / len(streams)) / fps))
    print(json.dumps(ended))


if __name__ == "__main__":
    main(float(sys.argv[1]), float(sys.argv[2]), [Stream(*stream.split(":")) for stream in sys.argv[3:]])
