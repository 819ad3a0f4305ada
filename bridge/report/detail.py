"""The close-ups of the API: one universe's channels, one output's pixels."""

import numpy as np

from bridge.documents import ChannelUse, Pixels, SourceDetail, UniverseDetail
from bridge.node import Node
from bridge.playout.output import Output
from bridge.receive.universe import Universe
from bridge.report.status import source_status, universe_counts
from bridge.wire import CHANNELS, UniverseId


def universe_detail(node: Node, universe: Universe) -> UniverseDetail:
    sources: list[SourceDetail] = [
        {
            **source_status(universe, source),
            "levels": list(universe.levels_of(source)),
            "priorities": list(source.address_priority or b"") or None,
        }
        for source in universe.sources
    ]
    feeds = _feeds(node, UniverseId(universe.protocol.key, universe.number))
    return {**universe_counts(universe), "sources": sources, "levels": list(universe.levels), "feeds": feeds}


def _feeds(node: Node, universe: UniverseId) -> list[list[ChannelUse]]:
    """For each channel, what it drives."""
    feeds: list[list[ChannelUse]] = [[] for _ in range(CHANNELS)]
    for output in node.outputs:
        plan = output.plan
        patch = plan.patch
        if universe not in patch.universes:
            continue
        for run in patch.runs:
            if run.protocol != universe.protocol:
                continue
            channels = run.channels()
            # The first LED that shows each console pixel.
            leds = run.lit.start + 1 + np.unique(run.positions() // run.group, return_index=True)[1]
            for pixel, place in np.argwhere(channels // CHANNELS == universe.number).tolist():
                feed: ChannelUse = {"output": plan.name, "pixel": int(leds[pixel]), "role": run.layout[place]}
                feeds[channels[pixel, place] % CHANNELS].append(feed)
        if patch.universes[patch.control_at] == universe:
            for role, channel in patch.control.items():
                feeds[channel].append({"output": plan.name, "pixel": None, "role": role})
    return feeds


def output_pixels(output: Output, decoded: bool) -> Pixels:
    plan = output.plan
    picture = output.shown[1].picture
    light = picture.values / plan.profile.full
    if plan.profile.has_brightness:
        light = light * picture.brightness / 31
    rgb = np.minimum(light[:3] + light[3:].sum(axis=0), 1)
    detail: Pixels = {
        "name": plan.name,
        "rgb": np.rint(255 * rgb).astype(np.uint8).T.tobytes().hex(),
    }
    if decoded and output.strip and (shown := output.strip.shown):
        detail["decoded"] = {key: rows.tolist() for key, rows in shown._asdict().items() if rows is not None}
    return detail
