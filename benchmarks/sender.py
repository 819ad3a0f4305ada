"""The load: bursts of full universes to loopback, from a process of its own. It stops by itself.

Usage: PROTOCOL PORT UNIVERSES FPS SECONDS [sync]. Prints when each frame's last packet was sent.
"""

import json
import random
import socket
import sys
import time

from tests import packets


def main(protocol: str, port: int, universes: int, fps: float, seconds: float, sync: bool) -> None:
    rng = random.Random(1)
    if protocol == "sacn":
        burst = [bytearray(packets.sacn(n + 1, rng.randbytes(512), sync=7 * sync)) for n in range(universes)]
        sequence_at, slots_at = 111, 126
    else:
        burst = [bytearray(packets.artdmx(n + 1, rng.randbytes(512))) for n in range(universes)]
        sequence_at, slots_at = 12, 18
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.connect(("127.0.0.1", port))
    ended, began = [], time.perf_counter()
    for frame in range(round(fps * seconds)):
        sequence, number = frame % 256 if protocol == "sacn" else frame % 255 + 1, (frame + 1).to_bytes(3)
        for packet in burst:
            packet[sequence_at] = sequence
            packet[slots_at : slots_at + 3] = number  # the first pixel tells the frame
        *most, last = [*burst, packets.sacn_sync(7, frame)] if sync else burst
        time.sleep(max(began + frame / fps - time.perf_counter(), 0))
        for packet in most:
            sock.send(packet)
        ended.append(time.perf_counter())
        sock.send(last)
    print(json.dumps(ended))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4]), float(sys.argv[5]), "sync" in sys.argv)
