from tests.screens import FixedNode, monitor, piloted, sees


@piloted
async def test_a_building_with_no_console_looks_well():
    node = FixedNode().patch(["cove", "steps"])
    node.state["show"] = {"text": 'Playing "[b]eve\x1b", 0:07 of 3:20. Next: dark at 23:00'}
    node.state["problems"] = node.state["unpatched"] = []
    for output, showing in zip(node.state["outputs"], ("show", "dark"), strict=True):
        output.update(signal=False, showing=showing, plays=True)
    for universe in node.state["universes"]:
        universe.update(live=False, sources=[], needed=False)
    async with monitor(node) as pilot:
        screen = await sees(
            pilot, 'SHOW  Playing "[b]eve\ufffd", 0:07 of 3:20. Next: dark at 23:00', "✔ show", "✔ dark"
        )
        assert "▲" not in screen
