"""Real LedFx lights a strip of four universes through the installed command, with the defaults of both.

It is one story, told to all the nodes at once, so that LedFx starts once however the tests are shared among workers.
"""

from typing import NamedTuple

import pytest

from tests.command import COMMAND
from tests.outside.ledfx import LEDFX, LedFx
from tests.rig import until

pytestmark = pytest.mark.needs("root", LEDFX)
PIXELS = 600
BLACK, GREEN, BLUE = [0, 0, 0], [0, 200, 10], [5, 0, 250]
BANDS = [[255, 1, 2], [3, 254, 4], [5, 6, 253], [70, 80, 90]]  # of 150 pixels, so none ends with a universe or a packet


class Route(NamedTuple):
    address: str  # LedFx refuses devices of two kinds at one address
    kind: str
    output: dict
    left_lit: int  # how many pixels LedFx does not black out when it quits


ROUTES = [
    Route("10.77.0.2", "e131", {}, 0),
    Route("127.0.0.1", "e131", {}, 0),  # the data comes by loopback, and its sync by multicast
    # It blacks out only its last universe, in a packet that repeats the sequence number of the one before.
    Route("10.77.0.3", "artnet", {"protocol": "artnet", "universe": 0}, 510),
    Route("10.77.0.4", "ddp", {"protocol": "ddp", "universe": None}, PIXELS),
]


def gradient(bands):
    """With hard edges."""
    share = 100 // len(bands)
    stops = [f"rgb{tuple(band)} {(n + end) * share}%" for n, band in enumerate(bands) for end in (0, 1)]
    return f"linear-gradient(90deg, {', '.join(stops)})"


def colour(levels):
    return f"#{bytes(levels).hex()}"


def all_show(nodes, levels):
    for node in nodes:
        node.shows(levels)


def missed(status):
    return [(universe["lost"], universe["stale"]) for universe in status["universes"]]


def assert_healthy(node, at_start):
    # By then the one counter that LedFx has for all Art-Net universes has wrapped.
    until(lambda: node.status()["universes"][0]["packets"] > at_start["universes"][0]["packets"] + 70)
    status = node.status()
    assert missed(status) == missed(at_start)
    warnings = [problem["text"] for problem in status["problems"] if problem["level"] != "info"]
    assert warnings == []
    # About one picture a frame: a strip that froze would have far fewer, and one torn at each universe far more.
    assert 0.5 < status["outputs"][0]["pictures"] / status["universes"][0]["packets"] < 1.5


def test_ledfx_lights_changes_stops_and_quits(lab):
    console = lab.host("10.77.0.1")
    console.ip("route add default dev eth0")  # for its multicast sync
    ledfx = LedFx(console)
    nodes = [console if route.address == "127.0.0.1" else lab.host(route.address) for route in ROUTES]
    for node, route in zip(nodes, ROUTES, strict=True):
        node.configure({"pixels": PIXELS, **route.output})
        node.start(COMMAND, "run")
    ledfx.wait_for_api()
    for node, route in zip(nodes, ROUTES, strict=True):
        until(node.status, f"the node at {route.address}")
        ledfx.add(route.kind, route.address, PIXELS)

    ledfx.play("gradient", gradient=gradient(BANDS))
    all_show(nodes, [level for band in BANDS for level in band * (PIXELS // len(BANDS))])
    at_start = [node.status() for node in nodes]
    ledfx.play("singleColor", color=colour(GREEN))
    all_show(nodes, GREEN * PIXELS)
    for node, status in zip(nodes, at_start, strict=True):
        assert_healthy(node, status)
    assert [node.status()["universes"][0]["sync"] for node in nodes[:2]] == ["synced", "synced"]

    ledfx.stop()
    all_show(nodes, BLACK * PIXELS)

    # It comes back with a new CID, and its counters start again.
    ledfx.play("singleColor", color=colour(BLUE))
    all_show(nodes, BLUE * PIXELS)

    ledfx.quit()
    for node, route in zip(nodes, ROUTES, strict=True):
        node.shows(BLUE * route.left_lit + BLACK * (PIXELS - route.left_lit))
