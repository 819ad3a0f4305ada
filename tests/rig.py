"""A running node for tests: on loopback and free ports, with a clock that a test can push forward."""

import json
import socket
import time

import numpy as np

from bridge.api import Api
from bridge.client import Client
from bridge.errors import RunError
from bridge.node import Node
from bridge.plan import build_plan, load_plan
from tests import packets

LOOPBACK = {
    "node": {"interface": "127.0.0.1"},
    "sacn": {"port": 0, "multicast": False},
    "artnet": {"port": 0},
    "api": {"listen": "127.0.0.1:0"},
}
STRIP = {"device": "sim", "chip": "sk9822", "pixels": 2, "universe": 1}


def until(condition, what="the condition", timeout=20):
    """Waits for a true value, and returns it. The timeout only ends a test that has already failed."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what() if callable(what) else what}"
        time.sleep(0.005)
    return value


def _value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_value(inner)}" for key, inner in value.items()) + "}"
    return f"[{', '.join(map(_value, value))}]" if isinstance(value, list) else json.dumps(value, ensure_ascii=False)


def toml(outputs, base=LOOPBACK, **tables):
    sections = [(f"[{name}]", base.get(name, {}) | tables.get(name, {})) for name in base | tables]
    sections += [("[[output]]", STRIP | output) for output in outputs]
    return "".join(
        f"{head}\n" + "".join(f"{key} = {_value(value)}\n" for key, value in keys.items() if value is not None)
        for head, keys in sections
    )


def plan_of(**keys):
    return build_plan({"output": [STRIP | keys]}).outputs[0]


def pictures(strip):
    """A list that grows with each frame that the strip shows, as flat lists."""
    seen = []
    strip.on_frame = lambda shown: seen.append(shown.colours.ravel().tolist())
    return seen


def shows(strip, levels):
    expected = np.array(list(levels))
    until(
        lambda: strip.shown and np.array_equal(strip.shown.colours.ravel(), expected),
        lambda: (
            f"{expected}; it shows {strip.shown and strip.shown.colours.ravel()}, objecting {list(strip.violations)}"
        ),
    )


class Rig:
    def __init__(self, folder, outputs, *, usb=None, portable=False, **tables):
        self.path = folder / "bridge.toml"
        self.write(*outputs, **tables)
        self._skipped = 0.0
        self._sequences = {}
        self._sockets = {}
        plan = load_plan(self.path)
        self.api = Api(plan.config.api.listen)
        self.node = Node(plan, clock=lambda: time.monotonic() + self._skipped, usb_backend=usb, portable=portable)
        self.client = Client(self.api.address, plan.config.api.token)

    def __enter__(self):
        try:
            self.node.start()
        except RunError:
            self.api.stop()
            raise
        self.api.start(self.node)
        return self

    def __exit__(self, *_):
        self.node.stop()
        self.api.stop()
        for sock in self._sockets.values():
            sock.close()
        assert self.node.crew.failure is None

    def write(self, *outputs, **tables):
        self.path.write_text(toml(outputs, **tables), encoding="utf-8")

    def skip(self, seconds):
        """Push the clock on, and wait until the receiving thread has looked at it."""
        self._skipped += seconds
        now = self.node.clock()
        until(lambda: self.node.engine.ticked >= now)
        self.node.engine.call(lambda: None)

    def port(self, protocol):
        return self.node.network.listeners[protocol].port

    def socket(self, sender="127.0.0.1"):
        if sender not in self._sockets:
            self._sockets[sender] = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            self._sockets[sender].bind((sender, 0))
            self._sockets[sender].settimeout(20)
        return self._sockets[sender]

    def send(self, protocol, *datagrams):
        """Returns once the node has taken them all."""
        receiver = self.node.engine.board.receivers[protocol]
        for start in range(0, len(datagrams), 64):
            total = receiver.datagrams + len(datagrams[start : start + 64])
            for datagram in datagrams[start : start + 64]:
                self.socket().sendto(datagram, ("127.0.0.1", self.port(protocol)))
            until(lambda total=total: receiver.datagrams >= total, "the datagrams")
        self.node.engine.call(lambda: None)

    def sacn(self, universe, slots, **fields):
        key = (universe, fields.get("cid"))
        self._sequences[key] = self._sequences.get(key, 0) + 1
        self.send("sacn", packets.sacn(universe, slots, self._sequences[key], **fields))

    def strip(self, index=0):
        return self.node.outputs[index].strip

    def output(self, index=0):
        return self.client.status()["outputs"][index]

    def problem(self, words):
        def problems():
            return [problem["text"] for problem in self.client.status()["problems"]]

        return until(
            lambda: next((text for text in problems() if words in text), None), lambda: f"{words} in {problems()}"
        )
