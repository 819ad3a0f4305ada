"""Threads that cannot die unnoticed, and a cheap way to wake many of them."""

import contextlib
import os
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable


class Crew:
    def __init__(self) -> None:
        self.failure: str | None = None  # the first thread to die, with its traceback
        self.failed = threading.Event()

    def start(self, name: str, work: Callable[[], None]) -> threading.Thread:
        def guarded() -> None:
            try:
                work()
            except BaseException:
                self.failure = self.failure or f"the {name} thread died:\n{traceback.format_exc()}"
                self.failed.set()

        thread = threading.Thread(target=guarded, name=name, daemon=True)
        thread.start()
        return thread


def wait_its_turn(thread: threading.Thread) -> None:
    """Keep Linux from running the thread the instant that it is woken, while its waker still has the GIL.

    That would cost two more context switches a frame, which adds up over many outputs. A policy that the
    user chose, such as a real-time one, is left alone.
    """
    if sys.platform == "linux" and thread.native_id:
        with contextlib.suppress(OSError):
            if os.sched_getscheduler(thread.native_id) == os.SCHED_OTHER:
                os.sched_setscheduler(thread.native_id, os.SCHED_BATCH, os.sched_param(0))


class Bell:
    """What one thread sleeps on: a bare lock, which costs far less than an Event."""

    def __init__(self) -> None:
        self.asleep = False  # its thread sets this before it last looks for work
        self._lock = threading.Lock()
        self._lock.acquire()

    def wait(self, seconds: float) -> None:
        self._lock.acquire(True, seconds)

    def ring(self) -> None:
        if self._lock.locked():
            with contextlib.suppress(RuntimeError):  # another thread rang in between
                self._lock.release()


class Relay:
    """Wakes writers one after another.

    Woken all at once they would fight over the GIL, at twice the CPU. So each one, whatever woke it, wakes the
    next before it does anything that can block. One that is awake is skipped: it will find its work by itself.
    """

    def __init__(self) -> None:
        self.waiting: deque[Bell] = deque()

    def pass_on(self) -> None:
        while self.waiting:
            try:
                bell = self.waiting.popleft()
            except IndexError:
                return
            if bell.asleep:
                bell.ring()
                return
