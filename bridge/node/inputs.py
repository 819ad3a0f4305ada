"""A receiver for each protocol, and the gates that connect their universes to outputs."""

from collections.abc import Collection, Hashable, Mapping

from bridge.config.schema import Config
from bridge.plan import OutputPlan
from bridge.receive.artnet import ArtnetReceiver
from bridge.receive.barrier import Barrier
from bridge.receive.collector import Deadlines
from bridge.receive.ddp import DdpReceiver
from bridge.receive.gate import Gate, Sink
from bridge.receive.receiver import Receiver
from bridge.receive.sacn import SacnReceiver
from bridge.receive.universe import Universe
from bridge.wire import UniverseId

RECEIVERS: tuple[type[Receiver], ...] = (SacnReceiver, ArtnetReceiver, DdpReceiver)


class Inputs:
    """One thread at a time may use it. The live show has one, and each playing recording another."""

    def __init__(self) -> None:
        self.deadlines = Deadlines(0)
        self.receivers = {kind.protocol.key: kind(self.deadlines) for kind in RECEIVERS}
        self._gates: dict[Sink, Gate] = {}
        self._barriers: dict[tuple[Sink, ...], Barrier] = {}

    def connect(self, config: Config, sinks: Mapping[Sink, OutputPlan], now: float, hold: bool = False) -> None:
        """Sinks that stay are not disturbed. New ones get the current picture at once."""
        ports: dict[Hashable, list[Sink]] = {}
        for sink, plan in sinks.items():
            ports.setdefault(plan.port, []).append(sink)
        wanted = dict.fromkeys(map(tuple, ports.values()))
        left = [self._barriers.pop(members) for members in self._barriers.keys() - wanted]
        for barrier in left:
            barrier.detach()
        self.deadlines.wait_s = config.node.frame_wait_ms / 1000
        patched = {universe for plan in sinks.values() for universe in plan.patch.universes}
        for protocol, receiver in self.receivers.items():
            numbers = [universe.number for universe in patched if universe.protocol == protocol]
            settings = config.protocol(protocol).model_dump() | {"on_loss": _on_loss(sinks.values(), protocol)}
            receiver.patch(numbers, settings, now)
            receiver.survey.watch(numbers, (universe.number for universe in patched))
        known, self._gates = self._gates, {}
        for sink, plan in sinks.items():
            self._gates[sink] = known.get(sink) or self._new_gate(sink, plan, hold)
        shown = {universe: levels for barrier in left for universe, levels in barrier.shown.items() if universe.timing}
        for members in [members for members in wanted if members not in self._barriers]:
            barrier = self._barriers[members] = Barrier([self._gates[sink] for sink in members], self.deadlines, shown)
            for sink, gate in zip(members, barrier.gates, strict=True):
                if sink not in known and any(universe.packets for universe in gate.universes):
                    gate.show(barrier.shown, now)
            barrier.attach(now)

    def tick(self, now: float) -> None:
        for receiver in self.receivers.values():
            receiver.tick(now)

    def _new_gate(self, sink: Sink, plan: OutputPlan, hold: bool) -> Gate:
        universes, pixels = self._find(plan.patch.universes), self._find(plan.patch.pixel_universes)
        return Gate(universes, pixels, plan.pixel_offsets, sink, hold or plan.config.on_loss == "hold")

    def _find(self, wanted: Collection[UniverseId]) -> list[Universe]:
        return [self.receivers[protocol].universes[number] for protocol, number in wanted]


def _on_loss(plans: Collection[OutputPlan], protocol: str) -> dict[int, set[str]]:
    """By universe, what the outputs that have pixels there do when their signal is lost."""
    choices: dict[int, set[str]] = {}
    for plan in plans:
        for universe in plan.patch.pixel_universes:
            if universe.protocol == protocol:
                choices.setdefault(universe.number, set()).add(plan.config.on_loss)
    return choices
