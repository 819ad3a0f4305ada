"""Printing. Everything passes through `printable`, so nothing from outside can act on the terminal."""

import sys
from collections.abc import Sequence

from bridge.text import printable


def say(text: str = "") -> None:
    print("\n".join(map(printable, text.split("\n"))), flush=True)


def complain(text: str) -> None:
    for line in text.split("\n"):
        print(f"error: {printable(line)}", file=sys.stderr)


def say_table(heading: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    cells = [list(heading), *([str(cell) for cell in row] for row in rows)]
    widths = [max(len(row[column]) for row in cells) for column in range(len(heading))]
    say("\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells))
