"""DDP is shown by its offsets, and never by the numbers of its pages."""

import re

from tests.screens import FixedNode, monitor, piloted, press, resize, sees


@piloted
async def test_rows_and_channels_have_offsets():
    node = FixedNode().patch(["roof"])
    node.state["universes"][0].update(protocol="ddp", universe=20_000, offset=10_240_000)
    async with monitor(node) as pilot:
        assert "20000" not in await sees(pilot, "DDP 10240000-10240511")
        await press(pilot, "2", "right")
        screen = await sees(pilot, "DDP 10240000-10240511", "Offset 10240001 = 7")
        assert re.search(r"10240000 +0▸ +7 .* 1-\d", screen)


@piloted
async def test_a_window_narrower_than_the_offsets_is_drawn():
    node = FixedNode().patch(["roof"])
    node.state["universes"][0].update(protocol="ddp", universe=20_000, offset=10_240_000)
    async with monitor(node) as pilot:
        await press(pilot, "2")
        await sees(pilot, "Offset 10240000")
        resize(pilot, 4, 24)
        await press(pilot, "right")
        resize(pilot, 80, 24)
        await sees(pilot, "Offset 10240001")
