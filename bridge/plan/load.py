"""From a file to a plan, or to every mistake in it."""

import os
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any

from bridge.config.device import DeviceAddress
from bridge.config.schema import ApiConfig, Config
from bridge.errors import UsageError
from bridge.plan.limits import check_limits
from bridge.plan.mistake import Mistake
from bridge.plan.output import OutputPlan, build_output
from bridge.plan.overlaps import find_overlaps
from bridge.plan.ports import by_port, share_encoders, sharing_mistakes
from bridge.recording.reader import recorded_universes
from bridge.wire import CHANNELS, UniverseId
from bridge.wire.protocols import PROTOCOLS, page_offsets, universe_list
from profiles import DocumentError
from profiles.document import read_document
from profiles.explain import MAX_PROBLEMS, validate
from profiles.fields import fold


@dataclass(frozen=True, eq=False)
class Plan:
    path: Path | None
    config: Config
    outputs: tuple[OutputPlan, ...]
    universes: tuple[UniverseId, ...]
    warnings: tuple[str, ...]  # about the whole node; `advice.warnings` has those of an output
    overlaps: tuple[str, ...] = ()  # kept apart from warnings, because they may be meant

    @cached_property
    def ports(self) -> dict[Hashable, list[OutputPlan]]:
        return by_port(self.outputs)

    @cached_property
    def used(self) -> dict[tuple[str, int], range]:
        """In each page of a protocol with offsets, from the first offset that is patched to the last."""
        used: dict[tuple[str, int], range] = {}
        for protocol, part in (pair for output in self.outputs for pair in output.offsets):
            for number in range(part.start // CHANNELS, part[-1] // CHANNELS + 1):
                page, known = page_offsets(number), used.get((protocol, number), part)
                start, stop = min(part.start, known.start), max(part.stop, known.stop)
                used[protocol, number] = range(max(start, page.start), min(stop, page.stop))
        return used

    def only(self, names: Collection[str]) -> "Plan":
        """With these outputs alone. The other pins of their ports rest."""
        return replace(self, outputs=share_encoders([output for output in self.outputs if output.name in names]))

    def numbers(self, protocol: str) -> list[int]:
        return [universe.number for universe in self.universes if universe.protocol == protocol]


def load_plan(path: Path) -> Plan:
    if not os.path.lexists(path) and os.access(path.parent, os.X_OK):
        raise DocumentError(f"{path}: there is no such file. `pixelbridge init` writes one.")
    document = read_document(path)
    return build_plan(document.data, path, tuple(document.warnings))


def build_plan(data: dict[str, Any], path: Path | None = None, warnings: tuple[str, ...] = ()) -> Plan:
    file = str(path or "config")
    config = validate(Config, data, file)
    folder = path.parent if path else Path()
    check_limits(config, folder, file)
    _check_ports(config, file)

    outputs: list[OutputPlan] = []
    places: dict[OutputPlan, str] = {}
    universes: set[UniverseId] = set()
    problems: list[str] = []
    notes = list(warnings)
    for number, output in enumerate(config.output, 1):
        place = f'{file}: output "{output.name}"' if output.name else f"{file}: output {number}"
        try:
            _check_port_address(data, number - 1, output.protocol)
            plan = build_output(output, output.name or f"output-{number}", folder, notes)
            _check_name(plan, outputs)
        except Mistake as mistake:
            problems.append(f"{place}: {mistake}")
            if len(problems) >= MAX_PROBLEMS:
                break
            continue
        outputs.append(plan)
        places[plan] = place
        universes.update(plan.patch.universes)
    problems += [f"{places[plan]}: {mistake}" for plan, mistake in sharing_mistakes(outputs)]
    if problems:
        raise DocumentError(*problems[:MAX_PROBLEMS])

    for key, protocol in PROTOCOLS.items():
        notes += protocol.advice([universe.number for universe in universes if universe.protocol == key])
    notes += _recording_faults(outputs)
    overlaps = find_overlaps({output.name: output.patch.runs for output in outputs})
    return Plan(path, config, share_encoders(outputs), tuple(sorted(universes)), tuple(dict.fromkeys(notes)), overlaps)


def listening_only(plan: Plan) -> Plan:
    """The same patch on the network, with no device opened and the API on a free port."""
    outputs = tuple(replace(output, device=DeviceAddress("null"), recording=None) for output in plan.outputs)
    config = plan.config.model_copy(update={"api": ApiConfig(listen="127.0.0.1:0")})
    return replace(plan, path=None, config=config, outputs=outputs)


def _check_ports(config: Config, file: str) -> None:
    named = {keys.protocol for output in config.output for keys in (output, *output.segment)}
    needed = [key for key, protocol in PROTOCOLS.items() if key in named or not protocol.gives_way]
    for one, other in combinations(needed, 2):
        if (port := config.protocol(one).port) and port == config.protocol(other).port:
            raise DocumentError(f"{file}: {one} and {other} both have port {port}; give each its own")


def _check_port_address(data: dict[str, Any], index: int, protocol: str) -> None:
    """net:subnet:universe on an sACN output is most likely a forgotten protocol."""
    output = next(value for key, value in data.items() if fold(key) == "output")[index]
    typed_dotted = any(fold(key) == "universe" and ":" in str(value) for key, value in output.items())
    if typed_dotted and not PROTOCOLS[protocol].dotted:
        raise Mistake("universe", 'net:subnet:universe is Art-Net\'s; add protocol = "artnet", or write one number')


def _check_name(plan: OutputPlan, earlier: list[OutputPlan]) -> None:
    for other in earlier:
        if other.name.casefold() == plan.name.casefold():
            raise Mistake("name", "another output has this name; give each its own")


def _recording_faults(outputs: list[OutputPlan]) -> Iterator[str]:
    """Warnings and not errors: a missing file must not keep a building's lights from starting."""
    for path in dict.fromkeys(output.recording for output in outputs if output.recording):
        try:
            held = recorded_universes(path)
        except UsageError as error:
            yield f'on_loss = "play" will hold instead: {error}.'
            continue
        for output in outputs:
            if output.recording == path and held.isdisjoint(output.patch.pixel_universes):
                yield f'{path} starts with {universe_list(held)}, and nothing for output "{output.name}".'
