"""Senders that users have reported, each with the result that they expected."""

import pytest

from tests import packets
from tests.offline import BACKUP, MAIN, Offline
from tests.senders import Sender

RED, BLUE, BLACK = [255, 0, 0] * 2, [0, 0, 255] * 2, [0] * 6


def firsts(node):
    return [picture[0] for picture in node.sink.firsts]


def test_sync_packets_that_all_have_sequence_0_show_every_frame():
    node = Offline()
    for frame in range(1, 161):
        node.send(packets.sacn(1, [frame], frame, sync=7), packets.sacn_sync(7, 0))
        node.run_to(frame / 40)
    assert firsts(node) == list(range(1, 161))
    assert node.universe().sync == "synced"


@pytest.mark.parametrize("protocol", ["sacn", "artnet"])
@pytest.mark.parametrize(("fps", "wait_ms"), [(144, 8), (40, 30)])
def test_seven_universes_in_descending_order_are_never_torn(protocol, fps, wait_ms):
    """The node starts in the middle of the first frame."""
    node, _, _ = Sender(protocol=protocol, order="down", fps=fps, missed=1).play(node={"frame_wait_ms": wait_ms})
    assert node.sink.firsts[1:] == [[frame] * 7 for frame in range(2, 91)]


def test_black_is_shown_though_the_goodbye_overtakes_its_sync():
    node = Offline()
    for frame in (1, 2, 3):
        node.send(packets.sacn(1, RED, frame, sync=7), packets.sacn_sync(7, frame))
        node.run_to(frame / 40)
    node.send(packets.sacn(1, BLACK, 4, sync=7), packets.sacn(1, BLACK, 5, sync=7, options=packets.TERMINATED))
    assert (node.look, node.sink.losses) == (BLACK, 1)


def test_a_cid_that_counts_on_from_a_new_address_is_one_source():
    node = Offline()
    for frame in range(1, 21):
        node.send(packets.sacn(1, RED if frame <= 10 else BLUE, frame), sender=MAIN if frame <= 10 else BACKUP)
        node.run_to(frame / 40)
    assert node.sink.frames == [RED] * 10 + [BLUE] * 10
    assert [source.address for source in node.universe().sources] == [BACKUP]


@pytest.mark.parametrize("ahead", [0, 1, 2, 100])
def test_two_machines_with_one_cid_merge(ahead):
    node = Offline()
    for frame in range(1, 21):
        node.send((packets.sacn(1, RED, frame), MAIN), (packets.sacn(1, BLUE, frame + ahead), BACKUP))
        node.run_to(frame / 40)
    assert node.sink.frames[-30:] == [[255, 0, 255] * 2] * 30
    assert len(node.universe().sources) == 2


def test_each_artdmx_twice_is_one_frame():
    node = Offline({"protocol": "artnet"})
    for frame in range(1, 41):
        node.send(*[packets.artdmx(1, [frame], frame)] * 2)
        node.run_to(frame / 40)
    assert firsts(node) == list(range(1, 41))


def test_a_late_artdmx_is_dropped_unless_it_follows_a_silence():
    node = Offline({"protocol": "artnet"})
    node.send(*[packets.artdmx(1, [sequence], sequence) for sequence in (1, 2, 3, 3, 2)])
    assert firsts(node) == [1, 2, 3]
    node.run_to(1)
    node.send(packets.artdmx(1, [9], 1))
    assert firsts(node) == [1, 2, 3, 9]


@pytest.mark.parametrize("protocol", ["sacn", "artnet"])
def test_one_counter_for_three_universes_is_no_loss(protocol):
    node, _, _ = Sender(protocol=protocol, universes=3, counter="shared").play()
    assert [node.universe(number, protocol).lost for number in (1, 2, 3)] == [0, 0, 0]
    assert len(node.sink.firsts) == 90


def test_artsync_is_followed_for_two_physicals_of_one_address():
    node = Offline({"protocol": "artnet"})
    for frame in (1, 2, 3):
        node.send(packets.artdmx(1, [frame, 0], frame), packets.artdmx(1, [0, frame], frame, physical=1))
        node.run_to(frame / 40)
        before = node.look[:2]
        node.send(packets.artsync())
    assert (before, node.look[:2]) == ([2, 2], [3, 3])
