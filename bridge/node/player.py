"""Plays a recording to the outputs that have lost their console. Nothing touches the network."""

import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from bridge.config.schema import Config
from bridge.errors import UsageError
from bridge.node.engine import TICK_S, Engine
from bridge.node.events import Events
from bridge.node.faults import Faults
from bridge.node.inputs import Inputs
from bridge.node.threads import Threads
from bridge.playout.output import Output
from bridge.recording.replay import replay

_RETRY_S = 5.0


@dataclass(frozen=True)
class _StandIn:
    """Takes an output's place at a gate of the recording, and keeps its newest frame for the engine."""

    output: Output
    frames: dict[Output, list[bytes]] = field(compare=False)

    def frame(self, levels: list[bytes], signal: bool, now: float) -> None:
        self.frames[self.output] = levels

    def signal_lost(self, now: float) -> None:
        """A pause in the recording holds its look."""


class Player:
    """One file and the thread that reads it, so that outputs which share a recording stay in step."""

    def __init__(self, path: Path, engine: Engine, events: Events, faults: Faults, clock: Callable[[], float]) -> None:
        self.path = path
        self.error: str | None = None
        self._audience: tuple[Config, frozenset[Output]] | None = None
        self._engine, self._events, self._faults, self._clock = engine, events, faults, clock
        self._frames: dict[Output, list[bytes]] = {}
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    def play_to(self, config: Config, outputs: frozenset[Output], threads: Threads) -> None:
        if self._audience != (config, outputs):
            self._audience = (config, outputs)
        if self._thread is None:
            self._events.add("recording", "info", f"Playing {self.path} until the console returns")
            self._thread = threads.start("player", self._run)

    def stop(self) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join(2)
        if self._audience:
            self._engine.post(partial(_deliver, dict.fromkeys(self._audience[1])))

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._play()
            except UsageError as error:
                if str(error) != self.error:
                    self._events.add("recording", "error", str(error))
                self.error = str(error)
            except Exception as error:
                self._faults.report("playing a recording", error)
            self._stopping.wait(_RETRY_S)

    def _play(self) -> None:
        inputs, connected = Inputs(), None
        began = ticked = self._clock()
        for recorded in replay(self.path, loop=True):
            self.error = None
            due = began + recorded.seconds
            while True:
                now = self._clock()
                if self._stopping.is_set():
                    return
                if self._audience is not connected:
                    connected = self._audience
                    assert connected is not None
                    config, outputs = connected
                    inputs.connect(config, {_StandIn(o, self._frames): o.plan for o in outputs}, now, hold=True)
                # By the recording's own time: a slow disk must not look like a pause between universes.
                inputs.deadlines.expire(min(now, due))
                if now >= ticked + TICK_S:
                    ticked = now
                    inputs.tick(min(now, due))
                    self._hand_over()
                if now >= due:
                    break
                self._hand_over()
                self._stopping.wait(min(due, inputs.deadlines.next(), now + TICK_S) - now)
            inputs.receivers[recorded.protocol].receive(recorded.datagram, recorded.address, 0, due)
        raise UsageError(f"{self.path} holds nothing to play; record it again")

    def _hand_over(self) -> None:
        if self._frames:
            self._engine.post(partial(_deliver, dict(self._frames)))
            self._frames.clear()


def _deliver(frames: Mapping[Output, list[bytes] | None]) -> None:
    for output, levels in frames.items():
        output.play(levels)


class Players:
    """Starts a player when an output needs its recording, and stops it when none does."""

    def __init__(
        self, threads: Threads, engine: Engine, events: Events, faults: Faults, clock: Callable[[], float]
    ) -> None:
        self.playing: dict[Path, Player] = {}
        self._threads = threads
        self._new_player = partial(Player, engine=engine, events=events, faults=faults, clock=clock)

    def update(self, config: Config, outputs: Iterable[Output], now: float) -> None:
        audiences: dict[Path, set[Output]] = {}
        for output in outputs:
            if output.plan.recording:
                audiences.setdefault(output.plan.recording, set()).add(output)
        wanted = {
            path for path, audience in audiences.items() if any(_needs_stand_in(config, o, now) for o in audience)
        }
        for path in self.playing.keys() - wanted:
            self.playing[path].stop()
        self.playing = {path: self.playing.get(path) or self._new_player(path) for path in wanted}
        for path, player in self.playing.items():
            player.play_to(config, frozenset(audiences[path]), self._threads)


def _needs_stand_in(config: Config, output: Output, now: float) -> bool:
    """After a loss, or when no console has been heard for as long as a loss would take."""
    timeout_s = max(config.timeout_s(run.protocol) for run in output.plan.patch.fed)
    return not output.supply.signal and (output.supply.lost_at is not None or now - output.created >= timeout_s)
