"""The Python receivers that we compare with. Usage: NAME UNIVERSES. Runs until its stdin closes."""

import os
import socket
import sys
import threading


def bare(universes: int) -> None:
    """The floor: receive, and look at the header."""
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
    sock.bind(("127.0.0.1", 5568))
    buffer, counts = bytearray(1200), [0] * (universes + 1)

    def loop() -> None:
        while True:
            sock.recvfrom_into(buffer)
            if buffer.startswith(b"ASC-E1.17", 4):
                counts[buffer[113] << 8 | buffer[114]] += 1

    threading.Thread(target=loop, daemon=True).start()


def sacn_library(universes: int) -> object:
    import sacn

    receiver = sacn.sACNreceiver(bind_address="127.0.0.1")
    for number in range(1, universes + 1):
        receiver.register_listener("universe", lambda packet: None, universe=number)
    receiver.start()
    return receiver


def stupid_artnet(universes: int) -> object:
    from stupidArtnet import StupidArtnetServer

    server = StupidArtnetServer()
    for number in range(1, universes + 1):
        server.register_listener(number, callback_function=lambda data: None)
    return server


if __name__ == "__main__":
    running = {"bare": bare, "sacn": sacn_library, "stupidArtnet": stupid_artnet}[sys.argv[1]](int(sys.argv[2]))
    print("ready", flush=True)
    sys.stdin.read()
    os._exit(0)
