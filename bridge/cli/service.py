"""A node as a process: start-up, signals, the log, systemd, and the monitor in front of it."""

import contextlib
import gc
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator

from bridge.api import Api
from bridge.cli.inspecting import start_monitor
from bridge.cli.printing import say
from bridge.cli.stopping import Stop
from bridge.client import MONITOR_STOPS_NODE
from bridge.errors import RunError
from bridge.node import Node
from bridge.node.status import node_status
from bridge.plan import Plan

_PROBLEMS_S = 30.0


@contextlib.contextmanager
def serve(plan: Plan, portable: bool = False) -> Iterator[tuple[Node, Api]]:
    _tune_process()
    api = Api(plan.config.api.listen)
    try:
        node = Node(plan, portable=portable)
        node.start()
        try:
            api.start(node)
            gc.freeze()  # or each full collection would walk every import, with the show waiting
            yield node, api
        finally:
            notify("STOPPING=1")
            node.stop()
    finally:
        api.stop()


def _tune_process() -> None:
    # The longest that a frame waits, each time it needs the GIL, for a thread that is answering the API.
    sys.setswitchinterval(0.0002)
    if sys.platform != "win32":
        import resource

        # A large multicast patch holds a descriptor for every 20 groups.
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 10_240)), hard))


def notify(state: str) -> None:
    """Tell systemd, if it started us. See sd_notify(3)."""
    path = os.environ.get("NOTIFY_SOCKET")
    if path and sys.platform == "linux":
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.setblocking(False)
            sock.sendto(state.encode(), "\0" + path[1:] if path.startswith("@") else path)


class Supervisor:
    """The main thread, from READY until it is time to stop."""

    def __init__(self, node: Node, api: Api, stop: Stop, hangups: list[object]) -> None:
        self._node, self._api, self._stop, self._hangups = node, api, stop, hangups
        self._monitor: subprocess.Popen[bytes] | None = None
        self._logged = 0
        self._problems: set[str] = set()
        self._looked = 0.0

    def run(self, monitor_mode: str | None, log: bool = True) -> None:
        node = self._node
        if monitor_mode:
            self._monitor = start_monitor([self._api.address], node.plan.config.api.token, monitor_mode)
        notify("READY=1")
        try:
            for seconds in self._stop.ticks(0.25):
                if node.crew.failure:
                    raise RunError(
                        f"{node.crew.failure}This is a bug in pixelbridge; it is stopping so as to be restarted."
                    )
                if node.healthy:
                    notify("WATCHDOG=1")
                if self._hangups:
                    self._hangups.clear()
                    notify(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
                    node.reload()
                    notify("READY=1")
                if self._monitor:
                    self._watch_monitor(self._monitor, monitor_mode == "demo")
                elif log:
                    self._log(seconds)
        finally:
            if self._monitor:
                self._monitor.terminate()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._monitor.wait(3)

    def _watch_monitor(self, monitor: "subprocess.Popen[bytes]", ends_with_it: bool) -> None:
        if monitor.poll() is None:
            return
        self._monitor = None
        if ends_with_it or monitor.returncode == MONITOR_STOPS_NODE:
            self._stop.ask()
        else:
            _write(f"The monitor has closed, and the show goes on. Ctrl+C stops it; the API is at {self._api.address}.")

    def _log(self, seconds: float) -> None:
        for event in self._node.events.since(self._logged):
            self._logged = event.id
            for line in event.text.split("\n"):
                _write(f"{time.strftime('%Y-%m-%d %H:%M:%S', time.localtime(event.time))} {event.level}: {line}")
        # Problems that events do not tell of, once consoles have had a moment to be heard.
        if seconds >= self._looked + (_PROBLEMS_S if self._looked else 3):
            self._looked = seconds
            problems = {p["text"]: p["level"] for p in node_status(self._node)["problems"] if p["level"] != "info"}
            for text in problems.keys() - self._problems:
                if "disconnected: " not in text and not text.startswith("Reload refused"):
                    self._node.events.add("problem", problems[text], text)
            self._problems = set(problems)


def _write(line: str) -> None:
    # A terminal that has closed, or a full disk behind the log, must not end the show.
    try:
        say(line)
    except OSError:
        sys.stdout = open(os.devnull, "w")  # noqa: SIM115
