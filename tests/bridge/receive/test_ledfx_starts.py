"""How LedFx 2.2.1 starts an effect, from captures. The real one does these by chance, or too briefly to watch."""

from tests.offline import Offline
from tests.packets import artdmx, sacn, sacn_sync

SYNC = 63999


def test_two_threads_that_both_send_sequence_0_have_lost_nothing():
    node = Offline()
    node.send(sacn(1, [0], 0), sacn(1, [1], 0, sync=SYNC), sacn_sync(SYNC, 0), sacn(1, [2], 2, sync=SYNC))
    assert node.universe().lost == 0


def test_an_effect_that_starts_soon_after_a_stop_is_shown_though_its_cid_is_new():
    node = Offline()
    for cid, level in ((b"a" * 16, 0), (b"b" * 16, 9)):
        node.send(sacn(1, [0], 0, cid=cid))
        for frame in range(30):
            node.send(sacn(1, [level], frame + 1, sync=SYNC, cid=cid), sacn_sync(SYNC, frame, cid=cid))
            node.wait(0.016)
    assert node.look[0] == 9


def test_an_artnet_counter_that_starts_again_after_a_stop_tears_no_frame():
    node = Offline({"protocol": "artnet", "universe": 0, "pixels": 600})
    for level, frames in ((0, 66), (9, 1)):
        node.wait(0.5)
        for frame in range(frames):
            node.send(*(artdmx(universe, [level], 4 * frame + universe) for universe in range(4)))
            node.wait(0.016)
    assert node.sink.firsts[-1] == [9] * 4
