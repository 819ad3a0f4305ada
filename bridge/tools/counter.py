"""Finds a strip's length by asking. The frames are for a longer strip than there is, so every LED gets its own data."""

from collections.abc import Callable

from bridge.errors import RunError, UsageError
from profiles import Profile

MARK = 5  # LEDs that are lit at a time: few enough to count at a glance, and for any supply
DEFAULT_MOST = 2048


def most_pixels(profile: Profile, wanted: int | None) -> int:
    """The length to drive. Raises UsageError if no length is safe."""
    if not profile.needs_exact_count:
        return min(wanted or DEFAULT_MOST, profile.max_pixels or wanted or DEFAULT_MOST)
    if profile.two_wire and profile.max_pixels:
        return profile.max_pixels  # no chain is longer, so none has an LED that would read the tail
    danger = "its tail of ones as full white" if profile.two_wire else "the current setting that ends it as its colour"
    raise UsageError(
        f"{profile.name} cannot be counted safely: a frame must fit the strip exactly, or an LED past its end takes "
        f"{danger}, at full current. Count the LEDs by hand, or multiply the strip's metres by its LEDs a metre"
    )


def count_leds(most: int, lit: Callable[[range], int]) -> int | None:
    """`lit` shows those LEDs, from 0, and returns how many of them there are. None if there are `most` or more."""
    least, limit, first = 0, most, 0  # the strip has from `least` to `limit`
    while least < limit:
        mark = range(first, min(first + MARK, limit))
        seen = lit(mark)
        if seen == len(mark):
            least = mark.stop
        elif seen:
            return first + seen
        else:
            limit = first
        first = least + max(limit - least - MARK, 0) // 2
    if not least:
        raise RunError("not even the first LED lights. Check power, ground, `chip`, and that data enters at DIN")
    return None if least == most else least
