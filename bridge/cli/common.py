"""What the commands share: options, printing, stopping, and finding a node."""

import math
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bridge.client import DEFAULT_NODE, TOKEN_VARIABLE, Client, Unreachable, local_address, split_address
from bridge.errors import UsageError
from bridge.text import PROTOCOL_NAMES, printable
from bridge.wire import UNIVERSE_RANGE

if TYPE_CHECKING:
    from bridge.mapping.patterns import Pattern
    from bridge.plan import Plan

DEFAULT_CONFIG = Path("bridge.toml")


def finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("give an ordinary number")
    return value


ConfigArgument = Annotated[Path, typer.Argument(metavar="[CONFIG]", help="The node's config.")]
ConfigOption = Annotated[Path | None, typer.Option("--config", "-c", help="The node's config.  [default: bridge.toml]")]
NodeOption = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="A running node.  [default: the config's]")]
TokenOption = Annotated[str | None, typer.Option(envvar=TOKEN_VARIABLE, help="The node's [api] token.")]
SecondsOption = Annotated[float | None, typer.Option(min=0, callback=finite, help="Stop after this long.")]
ColourOption = Annotated[str, typer.Option("--colour", "--color", help="A name, RRGGBB or RRGGBBWW.")]
LevelOption = Annotated[int, typer.Option(min=0, max=100, help="Intensity, in percent.")]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace what is there.")]


def say(text: str = "") -> None:
    print("\n".join(map(printable, text.split("\n"))), flush=True)


def complain(text: str) -> None:
    for line in text.split("\n"):
        print(f"error: {printable(line)}", file=sys.stderr)


def say_table(heading: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    cells = [list(heading), *([str(cell) for cell in row] for row in rows)]
    widths = [max(len(row[column]) for row in cells) for column in range(len(heading))]
    say("\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells))


class Stop:
    """True once SIGINT or SIGTERM has come, or the time is up. Handlers only set a flag, so they are safe anywhere."""

    def __init__(self) -> None:
        self._asked = False
        self._at = math.inf
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self.ask)

    def __bool__(self) -> bool:
        return self._asked or time.perf_counter() >= self._at

    def ask(self, *_: object) -> None:
        self._asked = True

    def after(self, seconds: float | None) -> "Stop":
        self._at = math.inf if seconds is None else time.perf_counter() + seconds
        return self

    def sleep_until(self, moment: float) -> None:
        while not self and (left := min(moment, self._at) - time.perf_counter()) > 0:
            time.sleep(min(left, 0.25))

    def ticks(self, interval_s: float) -> Iterator[float]:
        """Seconds since the first tick, at a steady pace. Ticks that are missed are not made up."""
        began = due = time.perf_counter()
        while not self:
            yield due - began
            due = max(due + interval_s, time.perf_counter())
            self.sleep_until(due)


def catch_hangups() -> list[object]:
    """A list that grows with each SIGHUP."""
    hangups: list[object] = []
    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, lambda *_: hangups.append(None))
    return hangups


def make_pattern(kind: str, colour: str, level: int, *also_valid: str) -> "Pattern":
    from bridge.mapping.patterns import KINDS, Pattern, parse_colour
    from profiles.fields import nearest

    known = next((known for known in KINDS if known == kind.lower()), None)
    if known is None:
        raise UsageError(f"{kind!r} is not a pattern; {nearest(kind, [*KINDS, *also_valid])}")
    try:
        return Pattern(known, parse_colour(colour), level / 100)
    except ValueError as error:
        raise UsageError(f"--colour: {error}") from None


def node_or_plan(config: Path | None, node: str | None, token: str | None) -> "Client | Plan":
    """The node that was named; else the one that runs the config; else, as none does, the config itself."""
    from bridge.plan import load_plan

    if node or (config is None and not DEFAULT_CONFIG.exists()):
        client = Client(node or DEFAULT_NODE, token)
        try:
            client.status()
        except Unreachable as error:
            if node:
                raise
            raise UsageError(f"there is no bridge.toml here (`pixelbridge init` writes one), and {error}") from None
        return client
    plan = load_plan(config or DEFAULT_CONFIG)
    client = Client(local_address(*split_address(plan.config.api.listen)), token or plan.config.api.token)
    try:
        client.status()
    except Unreachable:
        return plan
    return client


def write_new(path: Path, text: str, force: bool, cure: str, encoding: str = "utf-8") -> None:
    """Either the whole text arrives, or what was there stays."""
    draft = path.with_name(f".{path.name}.new") if force and path.is_file() else path
    try:
        with draft.open("w" if force else "x", encoding=encoding, newline="") as file:
            try:
                file.write(text)
                file.flush()
            except OSError:
                if draft.is_file():
                    draft.unlink()
                raise
        if draft != path:
            draft.replace(path)
    except FileExistsError:
        raise UsageError(f"{path} exists, and was left as it is; {cure}") from None
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None


def parse_protocol(text: str) -> str:
    from bridge.config.schema import spell_protocol

    protocol: str = spell_protocol(text)
    if protocol not in UNIVERSE_RANGE:
        raise UsageError(f"{text!r} is not a protocol; choose sacn or artnet")
    return protocol


def parse_universes(text: str, protocol: str) -> list[int]:
    """As in "1-4,7" or "0:1:0-0:1:3"."""
    from bridge.config.schema import MAX_UNIVERSES, parse_universe

    valid, numbers = UNIVERSE_RANGE[protocol], set[int]()
    for part in text.split(","):
        try:
            ends = [int(parse_universe(end)) for end in part.split("-", 1)]
        except ValueError:
            raise UsageError(f"{text!r} is not a list of universes; write it as 1-4,7") from None
        if not valid[0] <= ends[0] <= ends[-1] <= valid[-1]:
            raise UsageError(
                f"{part!r}: {PROTOCOL_NAMES[protocol]} universes run upwards from {valid[0]} to {valid[-1]}"
            )
        numbers.update(range(ends[0], ends[-1] + 1))
    if len(numbers) > MAX_UNIVERSES:
        raise UsageError(f"that is {len(numbers)} universes, and the limit is {MAX_UNIVERSES}")
    return sorted(numbers)
