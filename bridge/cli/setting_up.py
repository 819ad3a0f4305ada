"""`init`, `check`, `chips` and `export`."""

import sys
from enum import StrEnum
from ipaddress import IPv4Address
from pathlib import Path
from typing import Annotated

import typer

from bridge.cli import completion
from bridge.cli.files import write_new
from bridge.cli.options import (
    DEFAULT_CONFIG,
    PROTOCOL_CHOICES,
    ConfigArgument,
    ForceOption,
    OffsetOption,
    check_addressing,
    first_universe,
    parse_offset,
    parse_protocol,
    parse_universes,
)
from bridge.cli.printing import say, say_table
from bridge.errors import RunError, UsageError
from bridge.wire.protocols import PROTOCOLS

_REPLACE = "add --force to replace it"


def check(config: ConfigArgument = DEFAULT_CONFIG) -> None:
    """Validate a config, and print its patch sheet."""
    from bridge.plan import load_plan
    from bridge.tools.sheet import patch_sheet, usb_load

    plan = load_plan(config)
    say("\n".join(patch_sheet(plan, usb_load(plan))))


def chips() -> None:
    """List the chip profiles."""
    from profiles import builtin_profiles

    rows = [
        (
            profile.name,
            "two" if profile.two_wire else "one",
            profile.order,
            profile.bits,
            "brightness" if profile.has_brightness else f"gain 1-{profile.gain.levels}" if profile.gain else "",
            "second-hand" if profile.second_hand else "datasheet",
            ", ".join(profile.aliases),
        )
        for profile in builtin_profiles().values()
    ]
    say_table(("chip", "wires", "order", "bits", "current", "figures", "also called"), rows)


def init(
    config: ConfigArgument = DEFAULT_CONFIG,
    device: Annotated[list[str] | None, typer.Option(help="One for each port.  [default: all found, or sim]")] = None,
    chip: Annotated[str | None, typer.Option(help="[default: sk9822]", autocompletion=completion.chip_names)] = None,
    pixels: Annotated[
        int | None, typer.Option(help="LEDs on each strip.  [default: 170, unless the chip needs the exact number]")
    ] = None,
    protocol: Annotated[
        str | None, typer.Option(help=f"{PROTOCOL_CHOICES}.  [default: sacn]", autocompletion=completion.protocols)
    ] = None,
    universe: Annotated[str | None, typer.Option(help="The first one.  [default: 1, or 0 for Art-Net]")] = None,
    offset: OffsetOption = None,
    name: Annotated[str, typer.Option(help="The node's name.")] = "pixelbridge",
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Ask nothing; take the defaults.")] = False,
    strips: Annotated[
        int | None, typer.Option(min=1, help="In all. A port takes up to 8, on its pins.  [default: one on each port]")
    ] = None,
) -> None:
    """Write a commented config from the adapters found. Never overwrites."""
    from bridge.cli.choosing import answer, choose_strips
    from bridge.tools.starter import starter_config

    cure = "name another file, or move it away"
    if config.exists():
        raise UsageError(f"{config} exists, and was left as it is; {cure}")
    asking = not yes and sys.stdin.isatty()
    chosen, warnings = choose_strips(asking, device or [], strips, chip, pixels)
    spelt = answer(asking, protocol, f"Protocol ({PROTOCOL_CHOICES})", "sacn", parse_protocol)
    check_addressing(spelt, universe, offset=offset)
    if PROTOCOLS[spelt].by_offset:
        first = answer(asking, offset, "First offset, in bytes", "0", parse_offset)
    else:
        default = first_universe(spelt)
        first = answer(asking, universe, "First universe", default, lambda text: parse_universes(text, spelt)[0])
    write_new(config, starter_config(config, name, chosen, spelt, first), False, cure)
    for warning in warnings:
        say(f"Warning: {warning}")
    named = "" if config == DEFAULT_CONFIG else f" {config}"
    say(f"Wrote {config}. Next: `pixelbridge check{named}`, then `pixelbridge run{named}`.")


class _Format(StrEnum):
    CSV = "csv"
    QLCPLUS = "qlcplus"


def export(
    kind: Annotated[_Format, typer.Argument(metavar="csv|qlcplus", case_sensitive=False)],
    config: ConfigArgument = DEFAULT_CONFIG,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="A file for csv [default: print]; a folder for qlcplus [default: qlcplus]."),
    ] = None,
    host: Annotated[
        str | None, typer.Option(help="The node's address.  [default: its interface's, or 127.0.0.1]")
    ] = None,
    console: Annotated[
        str | None, typer.Option(help="The address of the QLC+ machine on the node's network. Give it with --host.")
    ] = None,
    force: ForceOption = False,
) -> None:
    """Export the patch as CSV, or as QLC+ fixtures with a workspace."""
    from bridge.plan import load_plan
    from bridge.tools.patch_csv import patch_csv
    from bridge.tools.qlcplus import WORKSPACE, export_qlcplus

    plan = load_plan(config)
    if kind is _Format.CSV:
        if out:
            write_new(out, patch_csv(plan), force, _REPLACE, "utf-8-sig")  # the mark is for Excel
        else:
            say("\n".join(patch_csv(plan).splitlines()))
        return
    host, console = _addresses(plan.config.node.interface, host, console)
    files, notes = export_qlcplus(plan, host, console)
    folder = out or Path("qlcplus")
    if not force and (taken := [name for name in files if (folder / name).exists()]):
        raise UsageError(f"{folder / taken[-1]} exists, and was left as it is; {_REPLACE}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RunError(f"cannot make the folder {folder}: {error.strerror}") from None
    for name, text in files.items():
        write_new(folder / name, text, force, _REPLACE)
    say(f"Wrote {folder / WORKSPACE}, which sends to {host}. Keep the fixture definitions (.qxf) beside it.")
    if advice := _route_advice(host, console):
        say(advice)
    for note in notes:
        say(note)


def _addresses(interface: str | None, host: str | None, console: str | None) -> tuple[str, str | None]:
    """The node's and the console's. The console's is asked for, and never guessed."""
    from bridge.net.interfaces import choose, list_interfaces

    one_machine = host is None and console is None
    if host is None and interface:
        found = choose(list_interfaces(), interface)
        host = found[0].addresses[0] if found and interface not in found[0].addresses else interface
    node = _ipv4("--host", host or "127.0.0.1")
    if console is None and (one_machine or node.is_loopback):
        return str(node), "127.0.0.1" if node.is_loopback else str(node)
    if console is None and sys.stdin.isatty() and sys.stdout.isatty():
        console = typer.prompt(f"The QLC+ machine's address on the network of {node}", "", show_default=False)
    return str(node), str(_ipv4("--console", console)) if console else None


def _route_advice(host: str, console: str | None) -> str | None:
    if console is None:
        return (
            "Warning: QLC+ will send from its first interface, which may be loopback. To choose the one that reaches "
            f"{host}, add --console with the QLC+ machine's address on that network."
        )
    if console == host:
        return "It is for QLC+ on the node's machine. For another, add --host NODE_ADDRESS --console ITS_ADDRESS."
    if (local := host.startswith("127.")) != console.startswith("127."):
        flag, whose = ("--host", "node") if local else ("--console", "QLC+ machine")
        return f"Warning: {console} reaches {host} only within one machine. Give the {whose}'s address with {flag}."
    return None


def _ipv4(flag: str, address: str) -> IPv4Address:
    try:
        return IPv4Address(address.strip())
    except ValueError:
        raise UsageError(f"{address!r} is not an IPv4 address; give one with {flag}") from None
