"""The receiving thread. It alone touches the live switchboard; other threads send it work with `call`."""

import contextlib
import selectors
import socket
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future

from bridge.errors import RunError
from bridge.net.listener import PACKET_COST, Listener
from bridge.net.readers import BATCH, make_reader
from bridge.node.events import Events
from bridge.node.replies import Replier
from bridge.node.switchboard import Switchboard
from bridge.node.threads import Crew, Relay
from bridge.recording.tap import Tap
from bridge.text import universe_list

TICK_S = 0.25
# On a large patch, the first packet of a burst is left to wait for the rest: a wake-up costs as much as twenty
# packets. The nap lasts as long as the burst takes on a gigabit link, up to a limit.
NAP_FROM_UNIVERSES = 32
LONGEST_NAP_S = 0.003
_GIGABIT_PACKET_S = 5.6e-6
# A flood on one socket must not starve the other, or the deadlines.
_MAX_BATCHES = 4


class Engine:
    def __init__(self, relay: Relay, events: Events, clock: Callable[[], float], portable: bool) -> None:
        self.board = Switchboard()
        self.replier = Replier(self.board.artnet)
        self.taps: tuple[Tap, ...] = ()
        self.ticked = clock()
        self._relay, self._events, self._clock = relay, events, clock
        self._read = make_reader(portable)
        self._listeners: dict[str, Listener] = {}
        self._nap_s = 0.0
        self._calls: deque[tuple[Callable[[], None], Future[None]]] = deque()
        self._selector = selectors.DefaultSelector()
        self._woken, self._waker = socket.socketpair()
        self._selector.register(self._woken, selectors.EVENT_READ, (-1, None))
        self._running = False

    def start(self, crew: Crew) -> None:
        self._running = True
        self._thread = crew.start("receiver", self._run)

    def stop(self) -> None:
        if self._running:
            self._running = False
            self._waker.send(b"\0")
            self._thread.join(5)
        for resource in (self._selector, self._woken, self._waker):
            resource.close()

    def call(self, work: Callable[[], None]) -> None:
        """Run `work` between two batches, and wait for it."""
        if not self._running:
            work()
            return
        done: Future[None] = Future()
        self._calls.append((work, done))
        self._waker.send(b"\0")
        while self._thread.is_alive():
            with contextlib.suppress(TimeoutError):
                done.result(0.2)
                return
        raise RunError("the receiving thread has stopped")

    def swap(self, listeners: dict[str, Listener]) -> None:
        def register() -> None:
            for listener in self._listeners.values():
                for sock in listener.sockets:
                    self._selector.unregister(sock)
            for protocol, listener in listeners.items():
                for order, sock in enumerate(listener.sockets):
                    self._selector.register(sock, selectors.EVENT_READ, (order, self.board.receivers[protocol]))
            self._listeners = listeners

        self.call(register)

    def _run(self) -> None:
        clock, deadlines, read = self._clock, self.board.deadlines, self._read
        replies = self.board.artnet.replies
        behind = False
        while self._running:
            wake_at = min(self.ticked + TICK_S, deadlines.next())
            ready = self._selector.select(0.001 if replies else max(wake_at - clock(), 0))
            if ready and self._nap_s and not behind:
                time.sleep(self._nap_s)
                ready = self._selector.select(0)
            # Everything that arrived before this moment is read below, so deadlines up to it are fair.
            began = now = clock()
            if len(ready) > 1:
                # Loopback first: a console on this machine sends data there, and its sync by multicast.
                ready.sort(key=lambda event: event[0].data[0])
            behind = False
            for key, _ in ready:
                receiver = key.data[1]
                if receiver is None:
                    self._woken.recv(4096)
                    continue
                for _ in range(_MAX_BATCHES):
                    batch = read(key.fileobj)  # type: ignore[arg-type]
                    receiver.feed(batch, now)
                    for tap in self.taps:
                        tap.put(receiver.protocol, batch)
                    if len(batch.lengths) < BATCH:
                        break
                    now = clock()
                else:
                    behind = True
            if deadlines.open:
                deadlines.expire(began - 0.05 if behind else began)
            if now >= self.ticked + TICK_S:
                self._tick(now)
            if replies:
                self.replier.send_some(self._listeners.get("artnet"))
            while self._calls:
                work, done = self._calls.popleft()
                work()
                done.set_result(None)
            self._relay.pass_on()

    def _tick(self, now: float) -> None:
        self.ticked = now
        self.board.tick(now)
        for protocol, receiver in self.board.receivers.items():
            changes, receiver.changes = receiver.changes, {}
            for (what, name, address), numbers in changes.items():
                who = f'"{name}" at {address}' if name else address
                universes = universe_list((protocol, number) for number in numbers)
                self._events.add("source", "warning" if what == "timed out" else "info", f"{who} {what}: {universes}")
        receivers = self.board.receivers.values()
        burst = sum(universe.live for receiver in receivers for universe in receiver.universes.values())
        # Never so long that the buffer could fill more than half.
        room = min((listener.buffer_bytes for listener in self._listeners.values()), default=0) / PACKET_COST / 2
        self._nap_s = min(LONGEST_NAP_S, min(burst, room) * _GIGABIT_PACKET_S) if burst >= NAP_FROM_UNIVERSES else 0
