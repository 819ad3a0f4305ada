"""A strip's picture as a screen would show it."""

import numpy as np

from bridge.encode.encoder import Bytes, Picture
from bridge.plan import OutputPlan


def preview(plan: OutputPlan, picture: Picture) -> Bytes:
    """Red, green and blue for each LED."""
    light = picture.values / plan.profile.full
    if plan.profile.has_brightness:
        light = light * picture.brightness / 31
    rgb = np.minimum(light[:3] + light[3:].sum(axis=0), 1)
    return np.asarray(np.rint(255 * rgb).T, np.uint8)
