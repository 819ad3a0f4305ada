"""The path from packet to strip: the engine, the outputs and their ports, kept in step with a plan."""

import threading
import time
from collections.abc import Callable, Collection, Hashable
from functools import partial

from bridge.devices.adapters import Adapters, Backend
from bridge.node.engine import Engine
from bridge.node.events import Events
from bridge.node.hardware import make_device, make_model, make_preparation
from bridge.node.threads import Threads, never_preempt
from bridge.plan import OutputPlan, Plan
from bridge.playout.output import Group, Output
from bridge.playout.override import Override
from bridge.playout.port import Port
from bridge.sim import Strip

_STOP_S = 5.0
_MANY_PORTS = 12  # from here on, CPU matters more than the last tenth of a millisecond


class Pipeline:
    """It opens no socket, so `test` can drive strips with it alone. One thread at a time may apply or stop it."""

    def __init__(
        self, events: Events, clock: Callable[[], float], usb_backend: Backend = None, portable: bool = False
    ) -> None:
        self.threads = Threads()
        self.engine = Engine(events, clock, portable)
        self.outputs: list[Output] = []
        self._events, self._clock = events, clock
        self.adapters = Adapters(usb_backend)
        self._groups: dict[Hashable, Group] = {}
        self._running: dict[Group, threading.Thread] = {}
        self._override_number = 0

    def start(self, patience_s: float = 2.0) -> None:
        """After the first `apply`. Black goes out before the first packet is read."""
        deadline = time.perf_counter() + patience_s
        for output in self.outputs:
            output.port.tried.wait(max(deadline - time.perf_counter(), 0))
        self.engine.start(self.threads)

    def stop(self, blackout: bool = False) -> None:
        """Each output does what its `on_exit` says, unless `blackout` is given."""
        self.engine.stop()
        dark = {output for output in self.outputs if blackout or output.plan.config.on_exit == "blackout"}
        self._close(self._groups.values(), dark)

    def set_override(self, override: Override) -> None:
        """From any thread, one at a time."""
        self._override_number += 1
        self.engine.post(partial(self.engine.scheduler.set_override, override, self._override_number))
        if override.blackout:
            for output in self.outputs:
                output.port.black_out(self._override_number)
            self.engine.wake_queue.wake_next()

    def apply(self, plan: Plan) -> int:
        """Returns how many outputs are new or changed. The others are not disturbed."""
        scheduler, before = self.engine.scheduler, {output.plan.hardware: output for output in self.outputs}
        groups: dict[Hashable, Group] = {}
        outputs: dict[OutputPlan, Output] = {}
        fresh: dict[Output, Output | None] = {}  # each with the one whose strip it takes over
        for wanted in plan.outputs:
            old = before.get(wanted.hardware)
            model = old.strip if old else make_model(wanted)
            if wanted.port not in groups:
                groups[wanted.port] = self._groups.get(wanted.port) or self._new_group(wanted, model)
            if old and old.plan.settings == wanted.settings:
                outputs[wanted] = old
            else:
                outputs[wanted] = Output(wanted, groups[wanted.port], scheduler.due, model, self._clock())
                fresh[outputs[wanted]] = old

        def switch() -> None:
            # In the engine's thread, and in one step: no frame and no loss can fall between old and new.
            now = self._clock()
            for output, old in fresh.items():
                if old:
                    output.carry_on(old, now)
            for key, group in groups.items():
                members = {outputs[wanted]: wanted for wanted in plan.ports[key]}
                if list(members) != group.outputs:
                    for output, wanted in members.items():
                        output.plan = wanted  # a new neighbour can change the port's clock and frame time
                    models = {output.plan: output.strip for output in members}
                    group.arrange(list(members), make_preparation(group.port.device, models))
            self.outputs = list(outputs.values())
            self.engine.inputs.connect(plan.config, {output: output.plan.intake for output in self.outputs}, now)
            self.engine.replier.name = plan.config.node.name
            scheduler.replace(self.outputs, now)

        self.engine.call(switch)
        # A port is given up before its successor, with another chip or length, asks for the device.
        retired = [group for key, group in self._groups.items() if key not in groups]
        self._groups = groups
        self._close(retired, {output for group in retired for output in group.outputs})
        for group in groups.values():
            if group not in self._running:
                thread = self._running[group] = self.threads.start(f"port of {group.outputs[0].name}", group.port.run)
                if len(groups) >= _MANY_PORTS:
                    never_preempt(thread)
        return len(fresh)

    def _new_group(self, plan: OutputPlan, model: Strip | None) -> Group:
        repaired = f"The adapter {plan.config.device} lost its set-up, and was set up again; check its cable and hub"
        on_repair = partial(self._events.add, "adapter", "warning", repaired, plan.config.device)
        device = make_device(plan, model, self.adapters, on_repair)
        return Group(Port(device, self.engine.wake_queue, self._clock, self._log_state), self._clock())

    def _log_state(self, port: Port) -> None:
        for name in [output.name for output in self.outputs if output.port is port]:
            if port.error:
                self._events.add("adapter", "error", f'Output "{name}" is disconnected: {port.error}', name)
            else:
                self._events.add("adapter", "info", f'Output "{name}" is connected', name)

    def _close(self, groups: Collection[Group], dark: Collection[Output]) -> None:
        for group in groups:
            group.close(dark)
        deadline = time.perf_counter() + _STOP_S
        for group in groups:
            if thread := self._running.pop(group, None):
                thread.join(max(deadline - time.perf_counter(), 0) + 2 * group.outputs[0].plan.encoder.frame_s)
