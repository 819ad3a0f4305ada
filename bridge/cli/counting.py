"""`test count`."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

from bridge.cli.printing import say
from bridge.client import Client
from bridge.config.patch import MAX_PIXELS
from bridge.errors import RunError, UsageError
from bridge.mapping.patterns import Pattern
from bridge.plan import Plan, build_plan
from bridge.playout.targets import Target, find_target
from bridge.tools.counter import count_leds, most_pixels
from bridge.tools.tester import Direct
from profiles import load_profile

_KEPT = {"device", "chip", "pin", "clock_hz", "order", "gain", "max_gain", "brightness", "white_balance"}


def strip_of(found: Client | Plan, output: str | None) -> tuple[dict[str, Any], Plan]:
    """The keys that say how to reach a configured strip and how hard to drive it; and a plan with that strip alone."""
    if isinstance(found, Client):
        raise UsageError(
            f"the node at {found.address} sends only the configured length; "
            "stop it (`pixelbridge stop`, or `sudo systemctl stop pixelbridge`), and count again"
        )
    outputs = {plan.name: plan.config for plan in found.outputs}
    name = find_target(dict.fromkeys(outputs, ()), output, None).output
    if name is None and len(outputs) > 1:
        raise UsageError(f"the count needs one output; add --output with one of {', '.join(outputs)}")
    config = outputs[name := name or next(iter(outputs))]
    return {key: getattr(config, key) for key in _KEPT & config.model_fields_set}, found.only([name])


def count_strip(keys: dict[str, Any], config: Plan | None, wanted: int | None, solid: Pattern) -> None:
    """`wanted` is the longest that the strip may be."""
    path = config.path if config else None
    most = most_pixels(load_profile(keys["chip"], path.parent if path else Path()), wanted)
    known = config.outputs[0] if config else None
    if known and known.config.max_current_ma:
        # The same room for light, over the idle current of LEDs that may not be there.
        room_ma = known.config.max_current_ma - known.painter.idle_ma
        keys = keys | {"max_current_ma": room_ma + most * known.profile.idle_ma}
    plan = build_plan({"output": [{"name": "strip", "universe": 1, "pixels": most, **keys}]}, path)
    if known:
        plan = replace(plan, outputs=(replace(plan.outputs[0], high_pins=known.high_pins),))
    with contextlib.closing(Direct(plan, Target())) as tester:
        say("A few LEDs light at a time, somewhere along the strip or past its end. Look along all of it.")
        say("Where several LEDs share a driver chip, as on 12 V strips, count each group as one.")

        def lit(leds: range) -> int:
            tester.show(replace(solid, leds=leds), 0)
            question = f"LEDs {leds.start + 1} to {leds.stop}: how many are lit (0 to {len(leds)})?"
            while (answer := typer.prompt(question).strip()) not in map(str, range(len(leds) + 1)):
                say(f"Type a number from 0 to {len(leds)}.")
            return int(answer)

        count = count_leds(most, lit)
    if count is None and most < min(plan.outputs[0].profile.max_pixels or MAX_PIXELS, MAX_PIXELS):
        raise RunError(f"the strip has {most} LEDs or more; count again with --pixels {min(2 * most, MAX_PIXELS)}")
    say(f"The strip has {count or most} LEDs:")
    say(f"pixels = {count or most}")
