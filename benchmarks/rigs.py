"""The patches that are measured. Each output has a `null` port, with its thread, unless they are `on_pins`."""

import random
from typing import Any

Rig = list[dict[str, Any]]

SHOW = {"device": "null", "chip": "sk6812-ec3210f", "gamma": 2.2, "max_current_ma": 5000}


def _strips(universes: int, each: int, keys: dict[str, Any]) -> Rig:
    """The last takes what is left."""
    firsts = range(0, universes, each)
    return [keys | {"pixels": 170 * min(each, universes - first), "universe": first + 1} for first in firsts]


def show_rig(universes: int, **keys: Any) -> Rig:
    """Strips of 680. Random levels would draw 7.9 A, so the limit acts on every frame."""
    return _strips(universes, 4, SHOW | keys)


def over_ddp(rig: Rig) -> Rig:
    """The same strips, one after the other in the DDP buffer."""
    return [strip | {"protocol": "ddp", "universe": None, "offset": 510 * (strip["universe"] - 1)} for strip in rig]


WALL = {"name": "wall", "width": 320, "height": 136, "universe": 1}  # 256 universes


def wall() -> Rig:
    """The show rig's strips as column-wired panels of 20 x 34 on WALL. Each reads a little of about 36 universes."""
    panel = SHOW | {"canvas": "wall", "universe": None, "pixels": None, "width": 20, "height": 34, "wiring": "columns"}
    return [panel | {"x": x, "y": y, "serpentine": True} for y in range(0, 136, 34) for x in range(0, 320, 20)]


def with_dimmers(universes: int) -> Rig:
    """The show rig, with a control channel of its own for each strip."""
    rig = show_rig(universes)
    return [strip | {"control": {"universe": universes + 1, "dimmer": n}} for n, strip in enumerate(rig, 1)]


def short_strips(universes: int) -> Rig:
    """Strips of 170, with a quarter of the show rig's budget."""
    return _strips(universes, 1, SHOW | {"max_current_ma": 1250})


def long_strips(universes: int, **keys: Any) -> Rig:
    """Strips of 850, about the most that one wire carries at 40 fps."""
    return _strips(universes, 5, SHOW | keys)


def uneven(universes: int) -> Rig:
    """The show rig with no two strips alike: lengths from 511 to 680, half reversed, and two chips."""
    rng = random.Random(1)
    return [
        strip
        | {
            "pixels": rng.randint(511, 680),
            "reverse": rng.random() < 0.5,
            "chip": rng.choice([SHOW["chip"], "ws2812b"]),
        }
        for strip in show_rig(universes)
    ]


def plain(universes: int, **keys: Any) -> Rig:
    """SK9822 strips of 1,360, with no gamma and no limit."""
    return _strips(universes, 8, {"device": "null", "chip": "sk9822"} | keys)


def on_pins(rig: Rig) -> Rig:
    """The same strips, eight to a port."""
    return [strip | {"device": f"{strip['device']}:{n // 8}", "pin": n % 8} for n, strip in enumerate(rig)]
