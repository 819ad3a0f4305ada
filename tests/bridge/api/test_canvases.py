"""Canvases in the status, and their pictures."""

import pytest

from bridge.client import Refused
from tests.rig import toml

NONE, BLACK = "00000000", "000000ff"
ON_WALL = {"canvas": "wall", "pixels": None, "universe": None}


def wall(rig, tmp_path, width, height, *outputs):
    canvas = f'[[canvas]]\nname = "wall"\nwidth = {width}\nheight = {height}\nuniverse = 1\n'
    (tmp_path / "bridge.toml").write_text(toml(outputs) + canvas)
    return rig()


def rows(node, *arguments, **options):
    node.settle()
    picture = node.client.canvas(*arguments, **options)
    pixels = [picture["rgba"][at : at + 8] for at in range(0, len(picture["rgba"]), 8)]
    assert len(pixels) == picture["width"] * picture["height"]
    return [pixels[at : at + picture["width"]] for at in range(0, len(pixels), picture["width"])]


def red(*levels):
    return [NONE if level is None else f"{level:02x}0000ff" for level in levels]


@pytest.fixture
def node(rig, tmp_path):
    """A 4 x 2 wall with no LED in its third column. The reds of its pixels are 10, 20 and so on."""
    panel = {"name": "panel", "width": 1, "repeat": 2, "start": "bottom_left", "wiring": "columns"}
    left = ON_WALL | {"name": "left", "segment": [{"pixels": 3, "dark": True}, panel]}
    right = ON_WALL | {"name": "right", "x": 3, "group": 2, "null_pixels": 1}
    found = wall(rig, tmp_path, 4, 2, left, right, {"name": "plain", "universe": 9})
    found.sacn(1, [level for pixel in range(1, 9) for level in (10 * pixel, 0, 0)])
    return found


def test_the_status_says_where_each_segment_is(node):
    status = node.client.status()
    assert status["canvases"] == [{"name": "wall", "width": 4, "height": 2, "outputs": ["left", "right"]}]
    column = {"name": "wall", "y": 0, "width": 1, "height": 2}
    assert [(run["name"], run["dark"], run["canvas"]) for output in status["outputs"] for run in output["runs"]] == [
        (None, True, None),
        ("panel-1", False, column | {"x": 0}),
        ("panel-2", False, column | {"x": 1}),
        (None, False, column | {"x": 3}),
        (None, False, None),
    ]


def test_the_picture_is_what_the_strips_show(node):
    assert rows(node, "WALL") == [red(10, 20, None, 40), red(50, 60, None, 80)]
    node.client.override(pattern="solid", colour="red", level=1, output="right")
    assert rows(node, "wall") == [red(10, 20, None, 255), red(50, 60, None, 255)]
    node.client.override(blackout=True)
    assert rows(node, "wall") == [[BLACK, BLACK, NONE, BLACK]] * 2


def test_one_output_is_cut_out(node):
    assert rows(node, "wall", "right") == [red(40), red(80)]
    assert rows(node, "wall", "left") == [red(10, 20), red(50, 60)]


def test_a_smaller_picture_has_the_mean_of_the_leds_and_is_black_only_if_they_all_are(node):
    assert rows(node, "wall", size=2) == [red(35, 60)]
    node.sacn(1, [1] + [0] * 23)
    assert rows(node, "wall", size=1) == [red(1)]


def test_the_largest_canvas_is_cut_down_to_the_limit(rig, tmp_path):
    node = wall(rig, tmp_path, 4096, 1024, ON_WALL | {"x": 4095, "y": 1023})
    picture = rows(node, "wall", size=5000)
    assert picture == [[NONE] * 320] * 79 + [[NONE] * 319 + [BLACK]]


def test_a_map_gives_way_to_a_canvas_of_the_same_name(rig, tmp_path):
    (tmp_path / "star.csv").write_text("2,\n,1\n")
    node = wall(rig, tmp_path, 3, 1, {"name": "Wall", "map": "star.csv", "pixels": None, "universe": 5}, ON_WALL)
    status = node.client.status()
    assert [canvas["name"] for canvas in status["canvases"]] == ["wall", "Wall (2)"]
    assert status["outputs"][0]["runs"][0]["canvas"]["name"] == "Wall (2)"
    assert rows(node, "wall") == [[BLACK] * 3]
    assert rows(node, "Wall (2)") == [[BLACK, NONE], [NONE, BLACK]]


def test_the_picture_follows_a_reload(node):
    rows(node, "wall")
    node.path.write_text(node.path.read_text().replace("x = 3", "x = 2\nwidth = 1"))
    node.client.reload()
    assert [pixel == NONE for pixel in rows(node, "wall")[0]] == [False, False, False, True]


def test_refusals(node):
    for arguments, status, words in [
        (["wal"], 404, "no canvas 'wal'.*wall"),
        (["wall", "nosuch"], 404, "no output"),
        (["wall", "plain"], 404, "shows nothing of"),
        (["wall", None, 0], 400, "size"),
        (["wall", None, "½"], 400, "size"),
    ]:
        with pytest.raises(Refused, match=words) as refusal:
            node.client.canvas(*arguments)
        assert refusal.value.status == status
