"""The page's announcement by mDNS, which follows the node's name and addresses."""

import contextlib
import re
import socket
import threading
import unicodedata
from collections.abc import Iterator

from bridge.net.reach import network_addresses
from bridge.node import Node

SERVICE = "_http._tcp.local."
_LOOK_S = 2.0
_RETRY_S = 30.0
_MOST_NAMESAKES = 32


def host_label(name: str) -> str:
    """The node's name as the first part of a host's. The machine's own is left to the machine's responder."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    label = re.sub("[^a-z0-9]+", "-", letters)[:50].strip("-") or "pixelbridge"
    return f"{label}-page" if label == socket.gethostname().lower().partition(".")[0] else label


class Announcer:
    """For an API that listens on the network."""

    def __init__(self, node: Node, host: str, port: int) -> None:
        self._node, self._host, self._port = node, host, port
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        self._thread = self._node.threads.start("mDNS", self._run)

    def stop(self) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join(3)

    def _wanted(self) -> tuple[str, list[str]]:
        config = self._node.plan.config
        return host_label(config.node.name), network_addresses(self._host) if config.api.announce else []

    def _run(self) -> None:
        while not self._stopping.is_set():
            pause_s = _RETRY_S
            with self._node.faults.contain("announcing the page"):
                try:
                    wanted = self._wanted()
                    with self._announced(*wanted) if wanted[1] else contextlib.nullcontext():
                        while not self._stopping.wait(_LOOK_S) and self._wanted() == wanted:
                            pass
                    pause_s = 0
                except OSError as error:
                    self._node.events.add("mDNS", "warning", f"The page cannot be announced: {error.strerror or error}")
            self._stopping.wait(pause_s)

    @contextlib.contextmanager
    def _announced(self, label: str, addresses: list[str]) -> Iterator[None]:
        from zeroconf import NonUniqueNameException, ServiceInfo, Zeroconf

        with contextlib.closing(Zeroconf(interfaces=addresses)) as responder:
            for number in range(1, _MOST_NAMESAKES + 1):
                name = f"{label}-{number}" if number > 1 else label
                service = ServiceInfo(
                    SERVICE,
                    f"{name}.{SERVICE}",
                    self._port,
                    properties={"path": "/"},
                    server=f"{name}.local.",
                    parsed_addresses=addresses,
                )
                with contextlib.suppress(NonUniqueNameException):
                    responder.register_service(service)
                    self._node.events.add("mDNS", "info", f"The page is announced as http://{name}.local:{self._port}/")
                    break
            yield
