"""The receivers and gates with no socket or thread around them. Time moves only when a test says."""

from bridge.inputs import Inputs
from bridge.plan import build_plan
from bridge.receive.batch import Batch
from tests.rig import strip_with

MAIN, BACKUP, THIRD = "10.0.0.1", "10.0.0.2", "10.0.0.3"


class Sink:
    def __init__(self, plan):
        self.plan, self.levels, self.times, self.losses = plan, [], [], 0
        self.dimmer = "untold"

    def frame(self, levels, signal, now):
        self.levels.append(levels)
        self.times.append(now)

    def signal_lost(self, now):
        self.losses += 1

    def control(self, levels, now):
        self.dimmer = levels and levels[0]

    @property
    def frames(self):
        return [self.plan.painter.paint(levels).picture.values.T.ravel().tolist() for levels in self.levels]

    @property
    def firsts(self):
        """Of each frame, the first channel of each universe."""
        return [[universe[0] for universe in levels] for levels in self.levels]


class Offline:
    def __init__(self, *outputs, **tables):
        self.now = self._tick_at = 0.0
        self.inputs = Inputs()
        self.sacn, self.artnet = self.inputs.receivers["sacn"], self.inputs.receivers["artnet"]
        self.sinks = []
        self.reload(*outputs, **tables)

    def reload(self, *outputs, **tables):
        plan = build_plan({"output": [strip_with(output) for output in outputs or [{}]], **tables})
        kept = {sink.plan.config.model_dump_json(): sink for sink in self.sinks}
        self.sinks = [kept.get(output.config.model_dump_json()) or Sink(output) for output in plan.outputs]
        self.sink = self.sinks[0]
        self.inputs.connect(plan.config, {sink: sink.plan.intake for sink in self.sinks}, self.now)

    def send(self, *datagrams, sender=MAIN):
        """In one batch. A datagram may be a pair with its own sender."""
        batch = Batch(len(datagrams))
        for datagram in datagrams:
            batch.append(*(datagram if isinstance(datagram, tuple) else (datagram, sender)), 6454)
        self.inputs.receivers["artnet" if batch.packet(0)[0].startswith(b"Art-Net") else "sacn"].take(batch, self.now)

    def send_ddp(self, *datagrams, sender=MAIN):
        """DDP has no signature, so `send` cannot tell it from a damaged packet."""
        batch = Batch(len(datagrams))
        for datagram in datagrams:
            batch.append(datagram, sender, 50_000)
        self.inputs.receivers["ddp"].take(batch, self.now)

    def wait(self, seconds):
        self.now += seconds
        self.inputs.deadlines.expire(self.now)
        self.inputs.tick(self.now)

    def run_to(self, time):
        """As the engine does: each deadline at its own moment, and a tick four times a second."""
        while (due := min(self.inputs.deadlines.next(), self._tick_at)) <= time:
            self.now = max(self.now, due)
            self.inputs.deadlines.expire(self.now)
            if self.now >= self._tick_at:
                self._tick_at = self.now + 0.25
                self.inputs.tick(self.now)
        self.now = time

    def universe(self, number=1, protocol="sacn"):
        return self.inputs.receivers[protocol].universes[number]

    @property
    def look(self):
        return self.sink.frames[-1]
