"""`test count`."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

from bridge.cli.printing import say
from bridge.client import Client
from bridge.errors import RunError, UsageError
from bridge.mapping.patterns import Pattern
from bridge.plan import Plan, build_plan
from bridge.playout.targets import Target, find_target
from bridge.tools.counter import count_leds, most_pixels
from bridge.tools.tester import Direct
from profiles import load_profile


def strip_of(found: Client | Plan, output: str | None) -> tuple[dict[str, Any], Plan]:
    """The keys that say how to reach a configured strip."""
    if isinstance(found, Client):
        raise UsageError(
            f"the node at {found.address} sends only the configured length; "
            "stop it (`pixelbridge stop`, or `sudo systemctl stop pixelbridge`), and count again"
        )
    outputs = {plan.name: plan.config for plan in found.outputs}
    name = find_target(dict.fromkeys(outputs, ()), output, None).output
    if name is None and len(outputs) > 1:
        raise UsageError(f"the count needs one output; add --output with one of {', '.join(outputs)}")
    config = outputs[name or next(iter(outputs))]
    return config.model_dump(include={"device", "chip", "pin", "clock_hz", "order"}, exclude_none=True), found


def count_strip(keys: dict[str, Any], config: Plan | None, wanted: int | None, solid: Pattern) -> None:
    """`wanted` is the longest that the strip may be."""
    path = config.path if config else None
    most = most_pixels(load_profile(keys["chip"], path.parent if path else Path()), wanted)
    plan = build_plan({"output": [{"name": "strip", "universe": 1, "pixels": most, **keys}]}, path)
    with contextlib.closing(Direct(plan, Target())) as tester:
        say("A few LEDs light at a time, somewhere along the strip or past its end. Look along all of it.")

        def lit(leds: range) -> int:
            tester.show(replace(solid, leds=leds), 0)
            question = f"LEDs {leds.start + 1} to {leds.stop}: how many are lit (0 to {len(leds)})?"
            while (answer := typer.prompt(question).strip()) not in map(str, range(len(leds) + 1)):
                say(f"Type a number from 0 to {len(leds)}.")
            return int(answer)

        count = count_leds(most, lit)
    if count is None and most != plan.outputs[0].profile.max_pixels:
        raise RunError(f"the strip has {most} LEDs or more; count again with --pixels {2 * most}")
    say(f"The strip has {count or most} LEDs:")
    say(f"pixels = {count or most}")
