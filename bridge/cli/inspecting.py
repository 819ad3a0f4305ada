"""`monitor` and `status`."""

import json
import os
import signal
import subprocess
import sys
from typing import Annotated

import typer

from bridge.cli.options import TokenOption
from bridge.cli.printing import say, say_table
from bridge.client import DEFAULT_NODE, TOKEN_VARIABLE, Client, Json
from bridge.errors import UsageError
from bridge.text import PROTOCOL_NAMES, sender


def start_monitor(nodes: list[str], token: str | None, mode: str) -> "subprocess.Popen[bytes]":
    """In a process of its own, so that drawing never delays a frame."""
    environment = os.environ | ({TOKEN_VARIABLE: token} if token else {})
    return subprocess.Popen([sys.executable, "-P", "-m", "tui", mode, *nodes], env=environment)


def monitor(
    nodes: Annotated[
        list[str] | None, typer.Argument(metavar="[HOST:PORT]...", help=f"[default: {DEFAULT_NODE}]")
    ] = None,
    token: TokenOption = None,
) -> None:
    """Watch and control running nodes. Quitting leaves them running."""
    addresses = [Client(address, token).address for address in nodes or [DEFAULT_NODE]]
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise UsageError("the monitor needs a terminal (with ssh, add -t); `pixelbridge status` prints plain text")
    process = start_monitor(addresses, token, "attached")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: process.terminate())
    raise typer.Exit(1 if process.wait() else 0)


def status(
    node: Annotated[str, typer.Argument(metavar="[HOST:PORT]")] = DEFAULT_NODE,
    as_json: Annotated[bool, typer.Option("--json", help="Print what GET /status returns.")] = False,
    token: TokenOption = None,
) -> None:
    """Print a running node's problems, outputs and universes."""
    found = Client(node, token).status()
    if as_json:
        say(json.dumps(found, indent=2))
        return
    say(f"{found['name']} at {node}. {found['override']['text']}.")
    for problem in found["problems"]:
        say(f"{problem['level']}: {problem['text']}")
    say()
    say_table(
        ("output", "chip", "pixels", "state", "showing", "fps", "current"),
        [_output(o) for o in found["outputs"]],
    )
    say()
    rows = [_universe(universe) for universe in found["universes"]]
    rows += [
        (PROTOCOL_NAMES[u["protocol"]], u["universe"], u["fps"], "", "", f"{sender(u)} (not patched)")
        for u in found["unpatched"]
    ]
    say_table(("protocol", "universe", "fps", "sync", "lost", "sources"), rows)


def _output(output: Json) -> tuple[object, ...]:
    fields = [output[key] for key in ("name", "chip", "pixels", "state", "showing")]
    return (
        *fields,
        f"{output['fps']} of {output['ceiling_fps']:.0f}",
        f"{output['current_ma'] / 1000:.2f} A",
    )


def _universe(universe: Json) -> tuple[object, ...]:
    sources = ", ".join(sender(source) + ("" if source["winning"] else " (standby)") for source in universe["sources"])
    fields = [universe[key] for key in ("universe", "fps", "sync", "lost")]
    return (PROTOCOL_NAMES[universe["protocol"]], *fields, sources or "none")
