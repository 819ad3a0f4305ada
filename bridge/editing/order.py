"""From what somebody saw as each slot of an LED lit, to the keys that say so."""

from collections.abc import Sequence
from typing import Any

from bridge.editing.tables import Change, table_of
from bridge.errors import RunError
from profiles.order import is_order

ANSWERS = {"red": "r", "green": "g", "blue": "b", "white": "w", "warm": "w", "cool": "c", "none": "x"}


def order_keys(seen: Sequence[str]) -> dict[str, str]:
    """From the letter of what lit up for each slot."""
    order = "".join(seen)
    if "w" not in order:
        order = order.replace("c", "w")  # the only white is w, however cool it looks
    if is_order(order):
        return {"order": order}
    if set(order) == {"w"}:
        return {"layout": "mono"}
    if set(order) == {"x"}:
        raise RunError("nothing lit; check the strip's power, its data wire and `chip`, and try again")
    raise RunError(
        "those answers fit no colour order. Of two whites, call the yellower one warm and the bluer one cool, and "
        "if two slots light the same LEDs, answer none for the second. If a "
        "colour was mixed or changed along the strip, the chip or its number of colours is wrong; check `chip`, and "
        "try again"
    )


def config_line(seen: Sequence[str]) -> str:
    return "".join(f'{key} = "{value}"' for key, value in order_keys(seen).items())


def order_change(name: str, table: dict[str, Any], segment: int | None, configured: str, seen: Sequence[str]) -> Change:
    """`table` is the output as it is written, and `segment` the one that was lit: from 0, counting repeats."""
    keys: dict[str, str | None] = {**order_keys(seen)}
    if set(keys.get("order") or "") != set(configured):
        keys = {"layout": None, "order": None} | keys  # they were for other colours
    written = table_of(table, "segment", [])
    if segment is None:
        number, first = next(((n, typed) for n, typed in enumerate(written, 1) if not table_of(typed, "dark")), (0, {}))
        return Change(name, keys, number if table_of(first, "order") else None)
    numbers = [n for n, typed in enumerate(written, 1) for _ in range(int(table_of(typed, "repeat", 1)))]
    return Change(name, keys, numbers[segment] if segment < len(numbers) else None)


def tested_segment(dark: Sequence[bool], chosen: int | None) -> int:
    """A test of a whole strip goes by its first segment that lights."""
    return next((at for at, is_dark in enumerate(dark) if not is_dark), 0) if chosen is None else chosen
