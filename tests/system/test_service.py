"""The shipped unit, under a booted systemd."""

import re
from pathlib import Path

import pytest

from tests.system.guest import until
from tests.system.installation import COMMAND, LEFT, RIGHT, SINGLE, STRIPS
from tests.system.strips import config


def test_a_reload_changes_one_port_and_leaves_the_others_alone(node, guest):
    def untouched():
        return node.unit("MainPID"), node.port(SINGLE).settings, node.port(LEFT).settings

    before, longer = untouched(), RIGHT._replace(pixels=30)
    node.write_config(config([SINGLE, LEFT, longer]))
    guest.run("systemctl reload pixelbridge")
    node.shows(SINGLE, LEFT, longer)
    assert untouched() == before


@pytest.mark.slow
def test_a_reload_of_a_bad_file_fails_and_the_show_goes_on(node, guest):
    node.write_config(config(STRIPS) + "nonsense = 1\n")
    assert guest.attempt("systemctl reload pixelbridge")[0] != 0
    until(lambda: "nonsense" in node.log(), "the log names the mistake")
    node.shows(*STRIPS)


def test_the_page_saves_once_the_service_owns_its_folder(node, guest):
    def save():
        version = guest.ask("get", 9568, "/config")["version"]
        return guest.ask(
            "get", 9568, "/config", "PATCH", {"version": version, "output": "right", "keys": {"pixels": 30}}
        )

    node.write_config(f"# As installed.\n{config(STRIPS)}\n[api]\nedit = true\n")
    guest.run("systemctl reload pixelbridge")
    until(lambda: guest.ask("get", 9568, "/status")["config"]["editable"], "editing is on")
    assert "Permission denied" in save()["error"]
    guest.run(re.search(r"sudo (chown .*)", (Path(__file__).parents[2] / "docs/page.md").read_text())[1])
    assert "# As installed." in save()["text"]
    node.shows(SINGLE, LEFT, RIGHT._replace(pixels=30))
    assert guest.run("cd /etc/pixelbridge; stat -c '%n %a' $(ls -A)") == "bridge.toml 640\nbridge.toml.previous 640"


def test_the_watchdog_restarts_a_frozen_node(node, guest):
    pid, fed = node.unit("MainPID"), node.unit("WatchdogTimestampMonotonic")
    until(lambda: node.unit("WatchdogTimestampMonotonic") != fed, "the watchdog is fed")
    assert node.unit("MainPID") == pid
    guest.run(f"kill -STOP {pid}")
    until(lambda: "Watchdog timeout" in node.log(), "systemd notices")
    node.shows(*STRIPS)
    assert node.unit("MainPID") != pid


def test_systemctl_stop_leaves_the_strips_black_and_their_pins_driven(node, guest):
    guest.run("systemctl stop pixelbridge")
    assert [node.unit(name) for name in ("ActiveState", "Result", "ExecMainStatus")] == ["inactive", "success", "0"]
    for strip in STRIPS:
        assert node.colours(strip) == [(0, 0, 0)] * strip.pixels
        assert node.port(strip).driven


@pytest.mark.slow
def test_pixelbridge_stop_ends_the_node_cleanly_and_systemd_starts_another(node, guest):
    pid, settings = node.unit("MainPID"), {strip: node.port(strip).settings for strip in STRIPS}
    guest.run(f"{COMMAND} stop")
    until(lambda: "Deactivated successfully" in node.log(), "the node has exited with 0")
    node.shows(*STRIPS)
    assert node.unit("MainPID") != pid
    for strip in STRIPS:
        # The next node starts with black too, but sets the port up first.
        *_, last = (frame for frame in list(node.port(strip).frames) if frame.settings == settings[strip])
        assert strip.decode(last) == [(0, 0, 0)] * strip.pixels
