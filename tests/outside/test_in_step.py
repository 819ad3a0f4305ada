"""Two nodes that share a config and a wall clock, and nothing else."""

import os
import time

import pytest

from tests.recordings import write_fseq
from tests.rig import until

pytestmark = pytest.mark.needs("root")
APART_S = float(os.environ.get("APART_S", 0.6))
FRAMES = 4001  # so that no whole number of seconds is a whole number of passes


def test_nodes_that_start_apart_show_the_same_frame(lab):
    hosts = [lab.host(), lab.host()]
    for host in hosts:
        write_fseq(host.folder / "a.fseq", [[1, *divmod(frame, 256)] for frame in range(FRAMES)])
        tables = {"show": [{"name": "a", "file": "a.fseq"}], "schedule": [{"show": "a"}]}
        host.bridge({"pixels": 1, "on_loss": "play", "fade_s": 0}, speed=1, node={"interface": "lo"}, **tables)
        until(lambda host=host: host.decoded()[:1] == [1])
        time.sleep(APART_S * (host is hosts[0]))
    streak = []

    def in_step():
        """Three looks take time, so the second node's must lie between the first's two, give or take a frame."""
        before, other, after = (256 * look[1] + look[2] for look in (hosts[n].decoded() for n in (0, 1, 0)))
        streak[:] = [*streak, other] if before - 1 <= other <= after + 1 <= before + 3 else []
        return len(set(streak)) >= 5

    until(in_step, "five frames running on which they agree")
