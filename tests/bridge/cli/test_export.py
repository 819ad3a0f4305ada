"""The `export` command, and the addresses that it writes. Nothing is sent to them."""

import re

import pytest

from tests.command import call
from tests.rig import DDP, toml

NODE, DESK, HERE = "192.0.2.20", "192.0.2.5", "127.0.0.1"


def export(tmp_path, *flags, interface=None, **options):
    (tmp_path / "bridge.toml").write_text(toml([{}], base={}, node={"interface": interface}))
    return call("export", "qlcplus", *flags, cwd=tmp_path, **options)


@pytest.mark.parametrize(
    ("flags", "options", "route"),
    [
        ([], {}, (HERE, HERE)),
        ([], {"interface": NODE}, (NODE, NODE)),
        (["--console", DESK], {"interface": NODE}, (DESK, NODE)),
        (["--host", NODE, "--console", DESK], {}, (DESK, NODE)),
        (["--host", NODE], {"typed": f"{DESK}\n"}, (DESK, NODE)),
    ],
)
def test_the_workspace_names_the_interface_that_it_sends_from(tmp_path, flags, options, route):
    assert "Warning" not in export(tmp_path, *flags, **options)
    text = (tmp_path / "qlcplus/pixelbridge.qxw").read_text()
    assert tuple(re.findall(r'(?:UID|ucastIP)="(.*?)"', text)) == route


@pytest.mark.parametrize(
    ("flags", "options", "cure", "route"),
    [
        (["--host", NODE], {}, "add --console", (NODE,)),
        (["--host", NODE], {"typed": "\n"}, "add --console", (NODE,)),
        (["--host", NODE, "--console", HERE], {}, "with --console", (HERE, NODE)),
        (["--console", DESK], {}, "with --host", (DESK, HERE)),
    ],
)
def test_a_workspace_that_may_not_reach_the_node_is_written_with_a_warning(tmp_path, flags, options, cure, route):
    assert re.search(f"Warning: .*{cure}", export(tmp_path, *flags, **options))
    text = (tmp_path / "qlcplus/pixelbridge.qxw").read_text()
    assert tuple(re.findall(r'(?:UID|ucastIP)="(.*?)"', text)) == route


def test_an_address_must_be_one(tmp_path):
    assert "not an IPv4 address" in export(tmp_path, "--host", NODE, "--console", "desk", status=2)
    assert not (tmp_path / "qlcplus").exists()


@pytest.mark.parametrize(("kind", "file"), [("resolume", "pixelbridge.xml"), ("mvr", "pixelbridge.mvr")])
def test_a_preset_or_a_scene_names_what_it_lacks_and_overwrites_only_when_told(tmp_path, kind, file):
    (tmp_path / "bridge.toml").write_text(toml([{"protocol": "artnet"}, DDP | {"name": "roof"}]))
    assert 'no fixture: "roof"' in call("export", kind, cwd=tmp_path)
    (mine := tmp_path / "mine").write_text("my work")
    assert "--force" in call("export", kind, "--out", "mine", status=2, cwd=tmp_path)
    assert mine.read_text() == "my work"
    call("export", kind, "--out", "mine", "--force", cwd=tmp_path)
    assert mine.read_bytes() == (tmp_path / file).read_bytes()


@pytest.mark.parametrize("kind", ["resolume", "mvr"])
def test_nothing_is_written_if_nothing_can_be_expressed(tmp_path, kind):
    (tmp_path / "bridge.toml").write_text(toml([DDP | {"name": "roof"}]))
    assert 'no fixture: "roof"' in call("export", kind, "--out", "out", status=2, cwd=tmp_path)
    assert not (tmp_path / "out").exists()


def test_the_preset_is_addressed_to_the_host(tmp_path):
    (tmp_path / "bridge.toml").write_text(toml([{"protocol": "artnet"}]))
    assert "add --host" in call("export", "resolume", cwd=tmp_path)
    assert "add --host" not in call("export", "resolume", "--host", NODE, "--force", cwd=tmp_path)
    assert f"TT_IP\n{0x140200C0}" in (tmp_path / "pixelbridge.xml").read_text()
