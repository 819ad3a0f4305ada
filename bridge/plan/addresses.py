"""Where some pixels' channels are, refused where the protocol cannot follow."""

from collections.abc import Iterable
from typing import Any, TypeVar

from bridge.config.patch import NEXT, AddressKeys, ControlConfig
from bridge.config.shows import ShowConfig
from bridge.mapping.run import Run
from bridge.plan.mistake import Mistake
from bridge.wire import CHANNELS, MAX_OFFSET
from bridge.wire.protocols import OFFSET_PROTOCOL, PROTOCOLS

_Keys = TypeVar("_Keys", bound=AddressKeys)

# The keys that a protocol with offsets has no use for, and what to do instead.
_WITHOUT_UNIVERSES = {
    "universe": "has no universes; remove it, and give the first byte as `offset`, which counts from 0",
    "address": "has no addresses; remove it, and give the first byte as `offset`, which counts from 0",
    "channels_per_universe": "has no universes, and its pixels follow on without gaps; remove it",
}


def check_addressing(keys: AddressKeys | ControlConfig | ShowConfig, protocol: str, table: str = "") -> None:
    """Refuses the keys of the other way of addressing."""
    facts, given = PROTOCOLS[protocol], keys.model_fields_set
    if facts.by_offset:
        for key, cure in _WITHOUT_UNIVERSES.items():
            if key in given:
                raise Mistake(table + key, f"{facts.name} {cure}")
    elif "offset" in given:
        raise Mistake(
            f"{table}offset", f'{facts.name} has no offsets; use `universe`, or set protocol = "{OFFSET_PROTOCOL}"'
        )


def check_offset(key: str, what: str, last: int) -> None:
    if last > MAX_OFFSET:
        raise Mistake(key, f"the {what} run on to offset {last}, past the limit of {MAX_OFFSET} (16 MiB); start lower")


def check_universe(key: str, protocol: str, number: int) -> None:
    valid = PROTOCOLS[protocol].universes
    if number not in valid:
        cure = '; for Art-Net\'s universe 0, add protocol = "artnet"' if number == 0 else ""
        raise Mistake(
            key,
            f"{PROTOCOLS[protocol].name} universes run from {valid[0]} to {valid[-1]}, not {number}{cure}",
        )


def build_run(keys: AddressKeys, pixels: int, layout: tuple[str, ...], **rest: Any) -> Run:
    """`rest` is the other fields of a run. "next" must have been worked out."""
    universe, address, per_universe = keys.universe, keys.address, keys.channels_per_universe
    if by_offset := PROTOCOLS[keys.protocol].by_offset:
        check_offset("offset", "pixels", keys.offset)
        universe, address, per_universe = keys.offset // CHANNELS, keys.offset % CHANNELS + 1, CHANNELS
    if universe is None:
        raise Mistake("universe", "this is required; add it")
    check_universe("universe", keys.protocol, universe)
    if address > (per_universe or CHANNELS):
        raise Mistake("address", f"{address} is past channels_per_universe ({per_universe})")
    place = {"protocol": keys.protocol, "universe": universe, "address": address, "channels_per_universe": per_universe}
    run = Run(pixels=pixels, layout=layout, **{"first_led": 0, "order": "", **place, **rest})
    if by_offset:
        check_offset("offset", "pixels", run.offsets[-1])
    last, highest = run.ends()[1][0], PROTOCOLS[run.protocol].universes[-1]
    if last > highest:
        raise Mistake("universe", f"the pixels run on to universe {last}, past the last one ({highest}); start lower")
    return run


class Cursor:
    """Where "next" is, in each protocol."""

    def __init__(self) -> None:
        self._last: dict[str, Run] = {}

    def pass_over(self, run: Run) -> None:
        self._last[run.protocol] = run

    def pass_beyond(self, runs: Iterable[Run]) -> None:
        """Over whichever ends last, of these and the one before."""
        for run in runs:
            self._last[run.protocol] = max(run, self._last.get(run.protocol, run), key=lambda one: one.ends()[1])

    def resolve(self, keys: _Keys) -> _Keys:
        last = self._last.get(keys.protocol)
        if keys.offset is NEXT:
            return keys.model_copy(update={"offset": last.offsets.stop if last else 0})
        if keys.universe is NEXT:
            first = PROTOCOLS[keys.protocol].universes[0]
            return keys.model_copy(update={"universe": last.universes.stop if last else first})
        return keys
