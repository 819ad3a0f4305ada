"""A receiver for each protocol, and the gates that connect their universes to outputs."""

from collections.abc import Collection, Hashable, Mapping

from bridge.config.schema import Config
from bridge.plan import OutputPlan
from bridge.receive.artnet import ArtnetReceiver
from bridge.receive.collector import Deadlines
from bridge.receive.ddp import DdpReceiver
from bridge.receive.gate import Barrier, Gate, Sink
from bridge.receive.receiver import Receiver
from bridge.receive.sacn import SacnReceiver
from bridge.receive.universe import Universe
from bridge.wire import UniverseId

RECEIVERS: tuple[type[Receiver], ...] = (SacnReceiver, ArtnetReceiver, DdpReceiver)


class Inputs:
    """One thread at a time may use it. The live show has one, and each playing recording another."""

    def __init__(self) -> None:
        self.receivers = {kind.protocol.key: kind() for kind in RECEIVERS}
        self.deadlines = Deadlines(0)
        self._gates: dict[Sink, Gate] = {}
        self._barriers: dict[tuple[Gate, ...], Barrier] = {}

    def connect(self, config: Config, sinks: Mapping[Sink, OutputPlan], now: float, hold: bool = False) -> None:
        """Sinks that stay are not disturbed. New ones get the current picture at once."""
        for sink in self._gates.keys() - sinks.keys():
            self._gates.pop(sink).detach()
        self.deadlines.wait_s = config.node.frame_wait_ms / 1000
        patched = {universe for plan in sinks.values() for universe in plan.patch.universes}
        for protocol, receiver in self.receivers.items():
            numbers = [universe.number for universe in patched if universe.protocol == protocol]
            settings = config.protocol(protocol).model_dump() | {"on_loss": _on_loss(sinks.values(), protocol)}
            receiver.patch(numbers, settings, now)
            receiver.survey.watch(numbers, (universe.number for universe in patched))
        for sink, plan in sinks.items():
            if sink not in self._gates:
                universes, pixels = self._find(plan.patch.universes), self._find(plan.patch.pixel_universes)
                gate = Gate(universes, pixels, sink, self.deadlines, hold or plan.config.on_loss == "hold")
                self._gates[sink] = gate
                gate.expect_all()
                if any(universe.packets for universe in universes):
                    gate.fire(now)
        self._set_barriers(sinks, now)

    def tick(self, now: float) -> None:
        for receiver in self.receivers.values():
            receiver.tick(now)

    def _set_barriers(self, sinks: Mapping[Sink, OutputPlan], now: float) -> None:
        ports: dict[Hashable, list[Gate]] = {}
        for sink, plan in sorted(sinks.items(), key=lambda item: item[1].patch.pixel_universes[-1:]):
            ports.setdefault(plan.port, []).append(self._gates[sink])
        shared = [tuple(gates) for gates in ports.values() if len(gates) > 1]
        for gates in self._barriers.keys() - shared:
            self._barriers[gates].fire(now)
        self._barriers = {gates: self._barriers.get(gates) or Barrier(gates, self.deadlines) for gates in shared}
        for members in ports.values():
            for gate in members:
                gate.barrier = self._barriers.get(tuple(members))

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
