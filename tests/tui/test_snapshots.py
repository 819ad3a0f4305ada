"""Each screen at both sizes, from fixed data. After a change, look at the report, then --snapshot-update."""

import pytest

from tests.screens import FixedNode, sees
from tui.app import Monitor

SCREENS = {
    "overview": ([], "Main desk"),
    "channels": (["2"], "feeds truss pixel 1 red"),
    "strips": (["3"], "██"),
    "events": (["4"], "started"),
    "patterns": (["t"], "Solid white"),
    "quit": (["q"], "Stop the node"),
}


@pytest.mark.parametrize("size", [(80, 24), (160, 50)], ids=["small", "large"])
@pytest.mark.parametrize("screen", SCREENS)
def test_screen(snap_compare, screen, size):
    keys, words = SCREENS[screen]

    async def go_there(pilot):
        await sees(pilot, "Main desk", *["██"] * (size[0] > 80))
        await pilot.press(*keys)
        await sees(pilot, words, "OVERRIDE  blackout")
        # Whatever is still being laid out or fetched has come to rest after two more rounds.
        for _ in range(2):
            pilot.app._turned()
            await pilot.pause(0.1)

    monitor = Monitor([FixedNode(override="blackout")], owns_node=True, poll_s=3600)
    assert snap_compare(monitor, terminal_size=size, run_before=go_there)
