"""A segment's layout and colour order, refused where its chip cannot follow."""

from bridge.config.layout import GAINS, NAMED
from bridge.plan.mistake import Mistake
from profiles import Profile


def choose_order(given: str | None, profile: Profile) -> str:
    order = given or profile.order
    if not order_fits(order, profile):
        raise Mistake("order", f'{profile.name} has {profile.colours} colours, as in "{profile.order}"')
    return order


def order_fits(order: str, profile: Profile) -> bool:
    return len(order) == profile.colours


def default_layout(order: str) -> tuple[str, ...]:
    return NAMED["rgbw" if len(order) == 4 else "rgb"]


def check_layout(layout: tuple[str, ...], order: str, profile: Profile) -> None:
    chip = profile.name
    if "white" in layout and "w" not in order:
        raise Mistake("layout", f'{chip} has no white LED; to ignore that channel, list it as "skip"')
    if "brightness" in layout and not profile.has_brightness:
        raise Mistake("layout", f'{chip} has no brightness field; use "dimmer"')
    if set(layout) & {"gain", *GAINS} and not profile.has_pixel_gain:
        if profile.gain:
            raise Mistake("layout", f"{chip} has one gain word for the whole strip; use gain under [output.control]")
        raise Mistake("layout", f'{chip} has no gain; use "dimmer"')
