"""The event log. Any thread may add to it without waiting for a terminal or a disk; `run` prints it."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Literal, NamedTuple

Level = Literal["info", "warning", "error"]

KEPT = 200
# For each topic: this many at once, then one every so often.
BURST = 30
REFILL_S = 10.0


class Event(NamedTuple):
    id: int
    time: float
    level: Level
    text: str


class Events:
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._events: deque[Event] = deque(maxlen=KEPT)
        self._topics: dict[str, tuple[float, float, int]] = {}  # allowance, as of when, events left out

    def add(self, topic: str, level: Level, text: str) -> None:
        now = self._clock()
        with self._lock:
            allowance, then, left_out = self._topics.get(topic, (BURST, now, 0))
            allowance = min(BURST, allowance + (now - then) / REFILL_S)
            if allowance < 1:
                self._topics[topic] = (allowance, now, left_out + 1)
                return
            self._topics[topic] = (allowance - 1, now, 0)
            if left_out:
                text += f" ({left_out} more {topic} events were left out)"
            self._events.append(Event(self._events[-1].id + 1 if self._events else 1, time.time(), level, text))

    def since(self, last_id: int = 0) -> list[Event]:
        with self._lock:
            return [event for event in self._events if event.id > last_id]
