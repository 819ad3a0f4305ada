"""Real QLC+. It broadcasts as soon as it starts, so it only ever runs in a namespace."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.command import run
from tests.patches import ON_WALL, wall
from tests.rig import until

pytestmark = pytest.mark.needs("root", "qlcplus")
SCENE = Path(__file__).with_name("qlcplus-scene.qxw")


def playing(workspace):
    """Make the workspace play its scene again and again: QLC+ now and then misses a channel as a scene starts."""
    chaser = """<Function ID="1" Type="Chaser" Name="again"><Speed FadeIn="0" FadeOut="0" Duration="500"/>
        <Direction>Forward</Direction><RunOrder>Loop</RunOrder><SpeedModes FadeIn="Default" FadeOut="Default"
        Duration="Common"/><Step Number="0">0</Step></Function></Engine>"""
    text = re.sub("<Engine[^>]*>", '<Engine Autostart="1">', workspace.read_text())
    workspace.write_text(text.replace("</Engine>", chaser))
    return workspace


def test_a_scene_over_sacn_multicast_and_artnet_broadcast(lab):
    node = lab.host("10.77.0.2").bridge({}, {"chip": "sk9816", "protocol": "artnet"})
    lab.host("10.77.0.1", loopback=False).qlcplus(playing(Path(shutil.copy(SCENE, lab.folder))))
    node.shows([255, 128, 1, 10, 20, 30])
    node.shows([7, 77, 177, 40, 50, 60], 1)


def exported(node, *flags):
    run("export", "qlcplus", *flags, cwd=node.folder)
    return playing(node.folder / "qlcplus/pixelbridge.qxw")


def check_scene(pixels, colours=3):
    return [64 * (colour == pixel % 3) for pixel in pixels for colour in range(colours)]


def test_the_exported_workspace_lights_the_right_pixels(lab):
    node = lab.host("10.77.0.2").bridge(
        {"pixels": 200, "universe": 300, "address": 10, "control": {"universe": 7, "dimmer": 5}},
        {"pixels": 130, "chip": "sk6812-rgbw", "protocol": "artnet", "universe": 0, "channels_per_universe": 510},
        {"pixels": 8, "zigzag": 4, "layout": ["dimmer", "red", "green", "blue", "brightness"], "universe": 2},
    )
    # Loopback is QLC+'s first interface here, so this works only if the export chose the other.
    console = lab.host("192.168.77.1")
    console.plug("172.16.77.1", "eth1")
    node.plug("172.16.77.2", "eth1")
    log = console.folder / "log"
    with log.open("w") as file:
        console.qlcplus(exported(node, "--host", "172.16.77.2", "--console", "172.16.77.1"), "-d", "0", stdout=file)
    node.shows(check_scene(range(200)))
    node.shows(check_scene(range(130), 4), 1)
    node.shows(check_scene([0, 1, 2, 3, 7, 6, 5, 4]), 2)
    assert log.read_text().count(".qxf") == 6  # each definition was looked for, and none failed to load


def effect(number, colour, script, orientation):
    """An RGB matrix on the first group, held for an hour on its last step."""
    return f"""<Function ID="{number}" Type="RGBMatrix" Name="{number}">
        <Speed FadeIn="0" FadeOut="0" Duration="3600000"/>
        <Direction>Backward</Direction><RunOrder>Loop</RunOrder><Algorithm Type="Script">{script}</Algorithm>
        <MonoColor>{0xFF000000 | colour}</MonoColor><FixtureGroup>0</FixtureGroup>
        <Property Name="orientation" Value="{orientation}"/></Function>"""


def test_effects_on_an_exported_canvas_light_the_right_leds_of_its_panels(lab):
    """QLC+ draws by the places in the group: the right column red, the bottom row blue, and a green chessboard."""
    panels = [ON_WALL | {"x": x, "width": 7, "wiring": "columns", "serpentine": True} for x in (0, 7, 14)]
    node = lab.host("10.77.0.2").bridge(*panels, **{"[canvas]": wall(21, 10, universe=3)})
    run("export", "qlcplus", cwd=node.folder)
    workspace = node.folder / "qlcplus/pixelbridge.qxw"
    effects = [(0xFF0000, "Stripes", "Horizontal"), (0xFF00, "Even/Odd", ""), (0xFF, "Stripes", "Vertical")]
    functions = "".join(effect(number, *settings) for number, settings in enumerate(effects, 2))
    steps = "".join(f'<Step Number="{step}">{step + 2}</Step>' for step in range(3))
    functions += f'<Function ID="1" Type="Collection" Name="all">{steps}</Function></Engine>'
    workspace.write_text(
        workspace.read_text().replace("<Engine>", '<Engine Autostart="1">').replace("</Engine>", functions)
    )
    node.qlcplus(workspace)
    for panel in range(3):
        leds = [(panel * 7 + x, 9 - y if x % 2 else y) for x in range(7) for y in range(10)]
        node.shows([255 * lit for x, y in leds for lit in (x == 20, (x + y) % 2, y == 9)], panel)


@pytest.mark.parametrize("console_first", [False, True])
def test_a_console_on_the_bridges_own_machine_shares_its_port(lab, console_first):
    node = lab.host("10.77.0.2")
    outputs = ({}, {"protocol": "artnet"})
    if console_first:
        node.configure(*outputs)
        node.qlcplus(exported(node))
        until(lambda: ":6454 " in subprocess.check_output([*node.prefix, "ss", "-uan"], text=True))
    node.bridge(*outputs)
    if not console_first:
        node.qlcplus(exported(node))
    for index in (0, 1):
        node.shows(check_scene(range(2)), index)


def test_a_shared_port_is_named_when_nothing_arrives(lab):
    node = lab.host("10.77.0.2")
    node.qlcplus(SCENE)
    node.bridge({"protocol": "artnet", "universe": 500}, speed=4)
    until(lambda: "have it send to 127.0.0.1" in str(node.status()["problems"]))
