"""The limits of a whole node, checked by arithmetic before anything is compiled."""

import contextlib
from pathlib import Path

from bridge.config.schema import MAX_TOTAL_PIXELS, MAX_UNIVERSES, Config
from bridge.mapping.run import Run, universes_of
from bridge.plan.control import place_control
from bridge.plan.mistake import Mistake
from bridge.plan.runs import build_runs
from bridge.wire import CHANNELS
from bridge.wire.protocols import PROTOCOLS
from profiles import DocumentError, load_profile


def check_limits(config: Config, folder: Path, file: str) -> None:
    total = sum(output.pixels for output in config.output)
    if total > MAX_TOTAL_PIXELS:
        raise DocumentError(f"{file}: {total:,} pixels is past the limit of {MAX_TOTAL_PIXELS:,}; add a node")
    runs: list[Run] = []
    universes: set[tuple[str, int]] = set()
    for output in config.output:
        # An output with a mistake is refused before it is compiled, and explained then.
        with contextlib.suppress(DocumentError, Mistake):
            runs += build_runs(output, load_profile(output.chip, folder))
            if control := place_control(output)[0]:
                universes.add(control)
    universes.update((protocol, number) for protocol, stretch in universes_of(runs) for number in stretch)
    if len(universes) > MAX_UNIVERSES:
        paged = {PROTOCOLS[protocol].name for protocol, _ in universes if PROTOCOLS[protocol].by_offset}
        note = "".join(f" ({CHANNELS} bytes of {name} count as one)" for name in paged)
        raise DocumentError(
            f"{file}: the patch takes {len(universes):,}, past the limit of {MAX_UNIVERSES:,} universes{note}; "
            "add a node"
        )
