import pytest

from tests import packets
from tests.recordings import write_pcap
from tests.rig import pictures, shows


def test_hold_blackout_and_fade(rig):
    node = rig({"on_loss": "hold"}, {"on_loss": "blackout"}, {"on_loss": "fade", "fade_s": 1000})
    node.sacn(1, [200] * 6)
    shows(node.strip(1), [200] * 6)
    node.skip(2.6)
    shows(node.strip(1), [0] * 6)
    node.skip(500)
    assert node.look(2) == pytest.approx([100] * 6, abs=1)
    assert [output["showing"] for output in node.client.status()["outputs"]] == ["held", "dark", "fading"]
    node.skip(500)
    shows(node.strip(2), [0] * 6)
    shows(node.strip(0), [200] * 6)
    node.problem("Signal lost on sACN 1")
    node.sacn(1, [9] * 6)
    for index in range(3):
        shows(node.strip(index), [9] * 6)


def playing(rig, tmp_path):
    frames = [(0.02 * n, packets.sacn(1, [10 + n] * 6, n)) for n in range(3)]
    write_pcap(tmp_path / "show.pcap", [*frames, (0.06, packets.sacn(1, [], 3, options=packets.TERMINATED))])
    return rig({"on_loss": "play", "recording": "show.pcap", "fade_s": 0.1}, {"on_loss": "blackout"})


def test_a_recording_loops_until_the_console_returns(rig, tmp_path):
    node = playing(rig, tmp_path)
    node.sacn(1, [200] * 6)
    shows(node.strip(), [200] * 6)
    seen = pictures(node.strip())
    node.sacn(1, [], options=packets.TERMINATED)
    node.run_until(lambda: all(seen.count([level] * 6) >= 3 for level in (10, 11, 12)))
    assert [0] * 6 not in seen
    assert (node.output()["showing"], node.strip(1).shown.colours.max()) == ("recording", 0)
    assert not node.client.status()["universes"][0]["sources"]
    node.sacn(1, [99] * 6)
    shows(node.strip(), [99] * 6)
    seen.clear()
    node.keep_sending(0.2, 1, [99] * 6, every_s=0.02)
    assert {*map(tuple, seen), tuple(node.look())} == {(99,) * 6}


def test_a_node_that_starts_with_no_console_plays_too(rig, tmp_path):
    node = playing(rig, tmp_path)
    seen = pictures(node.strip())
    node.skip(2.6)
    node.run_until(lambda: [10] * 6 in seen and [12] * 6 in seen)


def test_a_recording_that_has_gone_is_reported_and_tried_again(rig, tmp_path):
    node = playing(rig, tmp_path)
    node.sacn(1, [200] * 6)
    (tmp_path / "show.pcap").rename(tmp_path / "away")
    node.look_at_files()
    node.skip(2.6)
    node.problem("The recording cannot play")
    shows(node.strip(), [200] * 6)
    seen = pictures(node.strip())
    (tmp_path / "away").rename(tmp_path / "show.pcap")
    node.look_at_files()
    node.run_until(lambda: [12] * 6 in seen)
