"""What the console sends for each pixel."""

from typing import Any

from profiles.fields import fold, nearest

COLOURS = ("red", "green", "blue", "white")
GAINS = ("gain_red", "gain_green", "gain_blue")
ROLES = (*COLOURS, *(f"{colour}_fine" for colour in COLOURS), "dimmer", "brightness", "gain", *GAINS, "skip")
MAX_CHANNELS = 32

NAMED = {
    "rgb": COLOURS[:3],
    "rgbw": COLOURS,
    "rgb16": tuple(role for colour in COLOURS[:3] for role in (colour, f"{colour}_fine")),
    "rgbw16": tuple(role for colour in COLOURS for role in (colour, f"{colour}_fine")),
}


def parse_layout(value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        name = fold(value)
        if name in NAMED:
            return NAMED[name]
        if sorted(name) in (sorted("rgb"), sorted("rgbw")):
            raise ValueError(
                f'{value!r} is a colour order. For the strip\'s order write order = "{name}"; '
                'for the console\'s, a list such as ["green", "red", "blue"]'
            )
        raise ValueError(f"{value!r} is not a layout; {nearest(name, NAMED)}")
    if not isinstance(value, list | tuple) or not all(isinstance(role, str) for role in value):
        raise ValueError('needs a name such as "rgb", or a list such as ["dimmer", "red", "green", "blue"]')
    if len(value) > MAX_CHANNELS:
        raise ValueError(f"a pixel has {MAX_CHANNELS} channels at most")
    roles = tuple(fold(role) for role in value)
    for role in roles:
        if role not in ROLES:
            raise ValueError(f"{role!r} is not a kind of channel; {nearest(role, ROLES)}")
        if role != "skip" and roles.count(role) > 1:
            raise ValueError(f'"{role}" is listed twice; use "skip" for a channel to ignore')
        if role.endswith("_fine") and role.removesuffix("_fine") not in roles:
            raise ValueError(f'"{role}" needs "{role.removesuffix("_fine")}" too')
    if not set(roles) & set(COLOURS):
        raise ValueError("needs at least one of red, green, blue and white")
    if "gain" in roles and set(roles) & set(GAINS):
        raise ValueError('use either "gain" or the gain of each colour, not both')
    return roles


def describe_layout(roles: tuple[str, ...]) -> str:
    return next((name for name, named in NAMED.items() if named == roles), " ".join(roles))
