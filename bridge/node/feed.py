"""What one output should show now: the console's newest frame, an override, or its answer to a loss."""

from collections.abc import Callable

from bridge.mapping.colour import Dither
from bridge.mapping.painter import Painted
from bridge.node.override import CONSOLE, Override
from bridge.plan import OutputPlan
from bridge.receive.source import SILENT

ANIMATION_S = 0.025
# Under a second, so that a strip which is powered later catches up within one.
REFRESH_S = 0.9
_FASTEST_DITHER_S = 0.001


class Feed:
    """A slot that holds only the newest frame. The receiving thread fills it; the writer calls `compose`."""

    def __init__(self, plan: OutputPlan, wake: Callable[[], bool], now: float) -> None:
        """`wake` queues the writer, and says whether it was idle."""
        self.plan = plan
        self.created = now
        self.black = self.levels = [SILENT] * len(plan.patch.universes)
        self.arrived: float | None = None  # of `levels`, until they are sent
        self.signal = False
        self.lost_at: float | None = None
        self.played: list[bytes] | None = None  # from the recording, while it stands in for the console
        self.showing = "waiting"
        self.moving = False  # the look changes with time alone
        self.repeat_s = REFRESH_S  # how soon to compose again if nothing happens
        self._wake = wake
        self._direct = plan.renderer.is_direct
        self._render = plan.renderer.direct
        self._encoded: tuple[list[bytes] | None, bytes] = (None, b"")
        self._dither = Dither(plan.config.pixels, plan.profile.colours) if plan.config.dither else None
        # None stands for `levels`: holding them here would leave the writer to free them, at some cost.
        self._last: Painted | list[bytes] | None = self.black
        self._inspected: tuple[object, Painted] | None = None

    def successor(self, plan: OutputPlan, now: float) -> "Feed":
        """The feed for a reloaded plan: this one if nothing differs, else one that carries on from it."""
        old = self.plan
        if (plan.name, plan.config, plan.profile, plan.recording) == (
            old.name,
            old.config,
            old.profile,
            old.recording,
        ):
            return self
        feed = Feed(plan, self._wake, now)
        feed.lost_at = self.lost_at
        if plan.patch.universes == old.patch.universes:
            feed.levels = self.levels
            feed.played = self.played if plan.recording == old.recording else None
        return feed

    def frame(self, levels: list[bytes], signal: bool, now: float) -> None:
        self.levels = levels
        self.signal = signal
        self.arrived = now
        # Encoding here, while the levels are in this processor's cache, is cheaper than in the writer. A busy
        # writer may never send this frame, so it is left to encode for itself.
        if self._wake() and self._direct:
            self._encoded = (levels, self._render(levels))

    def signal_lost(self, now: float) -> None:
        self.lost_at = now
        self.signal = False
        self._wake()

    def play(self, levels: list[bytes] | None) -> None:
        self.played = levels
        if not self.signal:
            self._wake()

    def compose(self, override: Override, now: float) -> bytes:
        encoded_levels, encoded = self._encoded
        if encoded_levels is self.levels and override is CONSOLE and self.signal:
            self.showing, self.moving, self.repeat_s, self._last = "console", False, REFRESH_S, None
            return encoded
        plan = self.plan
        master = 0.0 if override.blackout else override.master
        self.moving = False
        self.repeat_s = REFRESH_S
        if override.pattern and override.output in (None, plan.name):
            self.showing, self.moving = "pattern", override.pattern.moves
            painted = plan.painter.paint_pattern(override.pattern, now, master)
        else:
            if self.signal:
                levels, self.showing = self.levels, "console"
            else:
                levels, share = self._without_signal(now)
                master *= share
            if self._direct and master == 1 and not self.moving:
                self._last = levels
                if encoded_levels is not levels:
                    self._encoded = _, encoded = levels, self._render(levels)
                return encoded
            painted = plan.painter.paint(levels, master, self._dither)
            if self._dither and master and levels is not self.black:
                self.repeat_s = max(plan.encoder.frame_s, _FASTEST_DITHER_S)
        if self.moving:
            self.repeat_s = min(self.repeat_s, ANIMATION_S)
        self._last = painted
        return plan.renderer.encode(painted.picture)

    def inspect(self) -> Painted:
        """The picture last composed. Worked out on demand, so that frames do not pay for being watched."""
        last, cached = self._last or self.levels, self._inspected
        if isinstance(last, Painted):
            return last
        if cached is None or cached[0] is not last:
            self._inspected = cached = (last, self.plan.painter.paint(last))
        return cached[1]

    def _without_signal(self, now: float) -> tuple[list[bytes], float]:
        """The levels to show, and the share of their intensity."""
        config, played = self.plan.config, self.played
        if played is not None:
            self.showing = "recording"
            return played, 1
        if self.lost_at is None:
            self.showing = "waiting"
            return self.levels, 1
        if config.on_loss in ("hold", "play"):
            self.showing = "held"
            return self.levels, 1
        share = 1 - (now - self.lost_at) / config.fade_s if config.on_loss == "fade" else 0
        if share <= 0:
            self.showing = "dark"
            return self.black, 1
        self.showing, self.moving = "fading", True
        return self.levels, min(share, 1)
