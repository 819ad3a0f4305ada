import pytest

from tests.offline import BACKUP, MAIN, THIRD, Offline
from tests.packets import artdmx, artnet, artsync


def node_of(pixels=2, **tables):
    return Offline({"protocol": "artnet", "universe": 0, "pixels": pixels}, **tables)


@pytest.mark.parametrize(
    ("sequences", "dropped", "lost"),
    [
        ([1, 254], [254], 0),
        ([0, 0, 0], [], 0),
        ([5, 5, 5], [], 0),
        ([253, 254, 255, 1, 2], [], 0),
        ([254, 255, 0, 1], [], 0),
        ([1, 2, 5, 4, 6], [4], 2),
        ([8, 9, 1, 2, 3, 4, 5], [1, 2, 3], 0),
        ([1, 41, 81, 121, 161, 201, 241, 25], [], 0),
        ([100, 94, 88, 82, 76, 70, 64], [94, 88, 82], 0),
    ],
    ids=["stale", "off", "stuck", "skips 0", "through 0", "reordered", "restart", "shared", "shared by 250 universes"],
)
def test_sequence(sequences, dropped, lost):
    node = node_of()
    for sequence in sequences:
        node.send(artdmx(0, [sequence], sequence))
        node.wait(0.025)
    assert [first for (first,) in node.sink.firsts] == [sequence for sequence in sequences if sequence not in dropped]
    assert node.universe(0, "artnet").lost == lost


def test_two_sources_merge_and_a_third_is_ignored():
    node = node_of()
    node.send((artdmx(0, [9, 1]), MAIN), (artdmx(0, [1, 9], physical=1), MAIN), (artdmx(0, [99, 99]), THIRD))
    assert (node.look[:2], node.universe(0, "artnet").refused) == ([9, 9], 1)


def test_ltp():
    node = node_of(artnet={"merge": "ltp"})
    node.send((artdmx(0, [9, 1]), MAIN), (artdmx(0, [1, 9]), BACKUP))
    assert node.look[:2] == [1, 9]


def test_a_silent_source_stays_merged_for_ten_seconds_and_slow_keep_alives_are_no_loss():
    node = node_of()
    node.send(artdmx(0, [200]), sender=BACKUP)
    for wait in (4, 4, 1.9):
        node.send(artdmx(0, [5]))
        node.wait(wait)
    assert node.look[0] == 200
    node.wait(0.2)
    assert (node.look[0], node.sink.losses) == (5, 0)


def test_odd_and_short_lengths():
    node = node_of()
    node.send(artdmx(0, [1, 2, 3, 4, 5]), artdmx(0, [7, 8, 9]))
    assert node.look == [7, 8, 9, 4, 5, 0]


def test_nzs_and_address_change_nothing():
    node = node_of()
    node.send(artnet(0x5100, b"\1\x91\0\0\0\2\xff\xff"), artnet(0x6000, b"\x85" * 95))
    assert (node.sink.frames, list(node.artnet.universes), node.artnet.malformed) == ([], [0], 0)


def test_sync_buffers_after_the_first_and_reverts_after_four_seconds():
    node = node_of()
    node.send(artdmx(0, [1]), artsync(), artdmx(0, [2]), artsync(), artdmx(0, [3]))
    node.wait(3.9)
    assert node.sink.firsts == [[1], [2]]
    node.wait(0.2)
    node.send(artdmx(0, [4]))
    assert node.sink.firsts == [[1], [2], [3], [4]]


def test_sync_from_another_address_is_ignored():
    node = node_of()
    node.send(artdmx(0, [1]), (artsync(), BACKUP), artdmx(0, [2]))
    assert node.look[0] == 2


def test_sync_is_ignored_while_merging():
    node = node_of()
    node.send(artdmx(0, [1]), artsync(), (artdmx(0, [0]), BACKUP), artsync(), artdmx(0, [2]))
    assert node.look[0] == 2
