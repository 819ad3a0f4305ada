"""`test`."""

import contextlib
from collections.abc import Iterable
from typing import Annotated

import typer

from bridge.cli import completion
from bridge.cli.finding import node_or_plan
from bridge.cli.options import (
    ColourOption,
    ConfigOption,
    LevelOption,
    NodeOption,
    SecondsOption,
    TokenOption,
    make_pattern,
)
from bridge.cli.printing import say
from bridge.cli.stopping import Stop
from bridge.client import Client
from bridge.errors import UsageError

_LEASE_S = 5
_RULER = "The first LED is green, every tenth red, and every hundredth blue. On a white strip they are brighter."


def test(
    pattern: Annotated[
        str,
        typer.Argument(
            help="solid, chase, ruler, identify, rainbow, order or adapter.", autocompletion=completion.tests
        ),
    ] = "chase",
    output: Annotated[str | None, typer.Option("--output", "-o", help="One output's name.  [default: all]")] = None,
    colour: ColourOption = "white",
    level: LevelOption = 25,
    seconds: SecondsOption = None,
    segment: Annotated[int, typer.Option(min=1, help="For order: the segment to look at.")] = 1,
    config: ConfigOption = None,
    node: NodeOption = None,
    token: TokenOption = None,
    device: Annotated[
        str | None, typer.Option(help="With --chip and --pixels: test without a config. For adapter: the port.")
    ] = None,
    chip: Annotated[str | None, typer.Option(help="With --device.", autocompletion=completion.chip_names)] = None,
    pixels: Annotated[int | None, typer.Option(help="With --device: the LEDs on the strip.")] = None,
    pin: Annotated[int | None, typer.Option(help="With --device: the strip's pin, on a port with several.")] = None,
) -> None:
    """Show a pattern with no console. It goes through the running node, or else straight to the adapter.

    `test adapter` shows nothing: it measures the rate of a port's pins.
    """
    if pattern.lower() == "adapter":
        from bridge.cli.measuring import measure_ports

        if (device and config) or any(flag is not None for flag in (node, output, chip, pixels, pin)):
            raise UsageError("`test adapter` measures whole ports on this machine; give either --device or --config")
        measure_ports(device, config)
        return
    from bridge.cli.ordering import find_order
    from bridge.plan import advice, build_plan
    from bridge.tools.tester import Direct, ThroughNode, count_warnings

    finding_order = pattern.lower() == "order"
    shown = make_pattern("solid" if finding_order else pattern, colour, level, "order", "adapter")
    flags = {"device": device, "chip": chip, "pixels": pixels}
    if any(value is not None for value in (*flags.values(), pin)):
        if None in flags.values() or config or node:
            raise UsageError("--device, --chip, --pixels and any --pin go together, and without --config or --node")
        target = build_plan({"output": [{"name": "strip", "universe": 1, "pin": pin, **flags}]})
        _warn(advice.warnings(target.outputs[0]))
        tester: Direct | ThroughNode = Direct(target, output)
    elif isinstance(found := node_or_plan(config, node, token), Client):
        through = tester = ThroughNode(found, output)
        _warn(through.count_warnings)
    else:
        _warn(count_warnings(found, output))  # first, because opening an adapter already sends a frame
        tester = Direct(found, output)
    with contextlib.closing(tester):
        if finding_order:
            find_order(tester, shown, segment)
            return
        stop = Stop().after(seconds)
        tester.show(shown, _LEASE_S)
        say(f"Showing {shown.kind} at {level}% on {', '.join(tester.names)}, {tester.route}. Ctrl+C ends it.")
        for note in (*tester.notes, *[_RULER] * (shown.kind == "ruler")):
            say(note)
        for _ in stop.ticks(1):
            tester.show(shown, _LEASE_S)


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")
