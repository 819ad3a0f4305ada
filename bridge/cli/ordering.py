"""`test order`: light each slot of the LEDs in turn, and ask what colour it is."""

from dataclasses import replace

import typer

from bridge.cli.printing import say
from bridge.editing.editor import Editor
from bridge.editing.order import ANSWERS, config_line, order_change, tested_segment
from bridge.editing.tables import output_number, typed_outputs
from bridge.errors import UsageError
from bridge.mapping.patterns import Pattern, parse_colour
from bridge.tools.tester import Direct, ThroughNode

_ANSWER_S = 600


def find_order(tester: Direct | ThroughNode, solid: Pattern, editor: Editor | None) -> None:
    """With an editor, it saves what it finds."""
    if len(tester.names) > 1:
        raise UsageError(f"the order test needs one output; add --output with one of {', '.join(tester.names)}")
    name = tester.names[0]
    orders = tester.orders[name]
    segment = tested_segment(tester.dark[name], tester.target.segment) + 1
    configured = orders[segment - 1]
    where = f'segment {segment} of "{name}"' if len(orders) > 1 else f'"{name}"'
    table = list(typed_outputs(editor.data).values())[output_number(editor.data, name)] if editor else {}
    for note in tester.notes:
        say(note)
    seen = []
    for slot in range(1, len(configured) + 1):
        tester.show(replace(solid, colour=parse_colour(f"slot{slot}")), _ANSWER_S)
        seen.append(_ask(f"{slot} of {len(configured)}: what colour is {where} ({', '.join(ANSWERS)})?"))
    line = config_line(seen)
    right = line == f'order = "{configured}"'
    if editor and not right:
        editor.change(order_change(name, table, tester.target.segment, configured, seen))
        say(f"Saved {line} for {where} in {editor.path}.")
        return
    if not right and set(seen) != set(configured):
        say("Its colours are not those of the config, so remove any `layout` and `order` that it has.")
    say("The order is already right:" if right else f"Put this line in {where}, and reload:")
    say(line)


def _ask(question: str) -> str:
    while True:
        words = typer.prompt(question).lower().split()
        for answer, letter in (ANSWERS | {"off": "x", "x": "x"}).items():
            if words and answer.startswith(words[0]):
                return letter
        say(f"Type one of {', '.join(ANSWERS)}.")
