"""`test order`: light each slot of the LEDs in turn, and ask what colour it is."""

from collections.abc import Sequence
from dataclasses import replace

import typer

from bridge.cli.printing import say
from bridge.errors import RunError, UsageError
from bridge.mapping.patterns import Pattern, parse_colour
from bridge.tools.tester import Direct, ThroughNode
from profiles.order import is_order

_ANSWER_S = 600
_ANSWERS = {"red": "r", "green": "g", "blue": "b", "white": "w", "warm": "w", "cool": "c", "none": "x"}


def find_order(tester: Direct | ThroughNode, solid: Pattern) -> None:
    if len(tester.names) > 1:
        raise UsageError(f"the order test needs one output; add --output with one of {', '.join(tester.names)}")
    name = tester.names[0]
    orders = tester.orders[name]
    segment = (tester.target.segment or 0) + 1
    configured = orders[segment - 1]
    where = f'segment {segment} of "{name}"' if len(orders) > 1 else f'"{name}"'
    for note in tester.notes:
        say(note)
    seen = []
    for slot in range(1, len(configured) + 1):
        tester.show(replace(solid, colour=parse_colour(f"slot{slot}")), _ANSWER_S)
        seen.append(_ask(f"{slot} of {len(configured)}: what colour is {where} ({', '.join(_ANSWERS)})?"))
    line = config_line(seen)
    right = line == f'order = "{configured}"'
    if not right and set(seen) != set(configured):
        say("Its colours are not those of the config, so remove any `layout` and `order` that it has.")
    say("The order is already right:" if right else f"Put this line in {where}, and reload:")
    say(line)


def config_line(seen: Sequence[str]) -> str:
    """From the letter of what lit up for each slot."""
    order = "".join(seen)
    if "w" not in order:
        order = order.replace("c", "w")  # the only white is w, however cool it looks
    if is_order(order):
        return f'order = "{order}"'
    if set(order) == {"w"}:
        return 'layout = "mono"'
    if set(order) == {"x"}:
        raise RunError("nothing lit; check the strip's power, its data wire and `chip`, and try again")
    raise RunError(
        "those answers fit no colour order. Of two whites, call the yellower one warm and the bluer one cool, and "
        "if two slots light the same LEDs, answer none for the second. If a "
        "colour was mixed or changed along the strip, the chip or its number of colours is wrong; check `chip`, and "
        "try again"
    )


def _ask(question: str) -> str:
    while True:
        words = typer.prompt(question).lower().split()
        for answer, letter in (_ANSWERS | {"off": "x", "x": "x"}).items():
            if words and answer.startswith(words[0]):
                return letter
        say(f"Type one of {', '.join(_ANSWERS)}.")
