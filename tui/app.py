"""The monitor: it polls the nodes, and shows one view of one of them."""

import asyncio
import contextlib
import signal
from collections.abc import Sequence
from typing import ClassVar, TypeVar

from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.theme import Theme
from textual.widgets import ContentSwitcher, Footer

from bridge.client import Client
from bridge.errors import RunError
from tui import palette
from tui.controls import Controls
from tui.link import Link
from tui.widgets.channels import Channels
from tui.widgets.event_log import EventLog
from tui.widgets.overview import Overview
from tui.widgets.strips import Strips
from tui.widgets.table import Table
from tui.widgets.top_bar import VIEWS, TopBar

_T = TypeVar("_T")
_THEME = Theme(
    "pixelbridge",
    primary=palette.ACCENT,
    warning=palette.WARN,
    error=palette.BAD,
    accent=palette.WARN,
    foreground="#dfe4ee",
    background="#12151c",
    surface="#12151c",
    panel="#232a3a",
)


def _step(choices: Sequence[_T], current: _T | None, step: int) -> _T | None:
    if current is None or current not in choices:
        return choices[0] if choices else None
    return choices[(choices.index(current) + step) % len(choices)]


class Monitor(App[None]):
    TITLE = "pixelbridge"
    CSS_PATH = "monitor.tcss"
    ENABLE_COMMAND_PALETTE = False
    AUTO_FOCUS = "#outputs, OptionList"
    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(str(number), f"view('{view}')", show=False) for number, view in enumerate(VIEWS, 1)),
        Binding("escape", "view('overview')", show=False),
        # These two must work from inside a dialog too.
        Binding("b", "blackout", "Blackout", priority=True),
        Binding("minus", "master(-1)", "Master", key_display="-/+"),
        Binding("plus,equals_sign", "master(1)", show=False),
        Binding("t", "pattern", "Test"),
        Binding("c", "release", "Console", priority=True),
        Binding("r", "reload", "Reload"),
        Binding("n", "next_node", "Node"),
        Binding("q", "quit", "Quit"),
        Binding("ctrl+c", "quit", show=False),
    ]

    def __init__(self, clients: Sequence[Client], owns_node: bool = False, poll_s: float = 0.5) -> None:
        super().__init__()
        self.links = [Link(client) for client in clients]
        self.link = self.links[0]
        self.view = "overview"
        self.output: str | None = None
        self.universe: tuple[str, int] | None = None
        self._owns_node, self._poll_s = owns_node, poll_s
        self._controls = Controls(self, self._draw)
        self._look_again = asyncio.Event()
        self._bar, self._overview, self._events = TopBar(), Overview(id="overview"), EventLog(id="events")
        self._channels, self._strips = Channels(id="channels"), Strips(id="strips")
        self._switcher = ContentSwitcher(self._overview, self._channels, self._strips, self._events, initial=self.view)

    def compose(self) -> ComposeResult:
        yield self._bar
        yield self._switcher
        yield Footer()

    def on_mount(self) -> None:
        self.register_theme(_THEME)
        self.theme = _THEME.name
        # So that the terminal is put back when the node stops us. Windows has no such handlers.
        with contextlib.suppress(NotImplementedError, RuntimeError):
            asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, self.exit)
        for link in self.links:
            self.run_worker(self._follow(link), group="polling")
        self.run_worker(self._follow_detail(), group="polling")
        self._draw()

    def on_resize(self) -> None:
        self.call_after_refresh(self._draw)

    def on_strips_resized(self) -> None:
        self._look_again.set()

    def on_table_picked(self, event: Table.Picked) -> None:
        if "chip" in event.row:
            self.output = event.row["name"]
        elif "sources" in event.row:
            self.universe = (event.row["protocol"], event.row["universe"])
        else:
            return  # an unpatched universe's levels are not kept
        if event.opened:
            self.action_view("strips" if "chip" in event.row else "channels")

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "next_node" or len(self.links) > 1

    def action_view(self, view: str) -> None:
        self.view = self._switcher.current = view
        self._switcher.query_one("#outputs" if view == "overview" else f"#{view}").focus()
        self._turned()

    def action_next_node(self) -> None:
        self.link = _step(self.links, self.link, 1) or self.link
        self._strips.paint([])
        self._turned()

    def action_step_universe(self, step: int) -> None:
        universes = self.link.live["universes"] if self.link.live else []
        self.universe = _step([(u["protocol"], u["universe"]) for u in universes], self.universe, step) or self.universe
        if step:
            self._turned()

    def action_step_output(self, step: int) -> None:
        outputs = self.link.live["outputs"] if self.link.live else []
        self.output = _step([output["name"] for output in outputs], self.output, step) or self.output
        if step:
            self._turned()

    def action_blackout(self) -> None:
        self.run_worker(self._controls.blackout(self.link))

    def action_master(self, steps: int) -> None:
        self.run_worker(self._controls.master(self.link, steps))

    def action_pattern(self) -> None:
        self.run_worker(self._controls.pattern(self.link, self.output))

    def action_release(self) -> None:
        """Every override that the banner shows, on whichever node."""
        for link in self.links:
            if link is self.link or (link.live and link.live["override"]["active"]):
                self.run_worker(self._controls.release(link))

    def action_reload(self) -> None:
        self.run_worker(self._controls.reload(self.link))

    async def action_quit(self) -> None:
        if not self._owns_node:
            self.exit()
        elif len(self.screen_stack) == 1:
            self.run_worker(self._controls.leave())

    def _turned(self) -> None:
        """Something else is to be shown: draw it once it has its size, and fetch its detail at once."""
        self.call_after_refresh(self._draw)
        self.call_after_refresh(self._look_again.set)

    def _draw(self) -> None:
        if not self._bar.children:
            return  # starting, or closing
        status = self.link.live
        self.action_step_output(0)
        self.action_step_universe(0)
        self._bar.show(self.links, self.link, self.view)
        if self.view == "overview":
            self._overview.show(self.link, self.output)
        elif self.view == "strips":
            self._strips.show(status["outputs"] if status else [], self.output)
        elif self.view == "events":
            self._events.show(self.link.status["events"] if self.link.status else [])

    async def _follow(self, link: Link) -> None:
        while True:
            known = link.live
            await link.poll()
            if known:
                self._draw()
            else:
                self._turned()
            await asyncio.sleep(self._poll_s)

    async def _follow_detail(self) -> None:
        """Only what is in sight is fetched, and five times as often as the status."""
        while True:
            self._look_again.clear()
            client = self.link.client
            strips = self._strips if self.view == "strips" else self._overview.preview
            try:
                if self.view == "channels":
                    if not (self.link.live and self.universe):
                        raise RunError(f"{self.link.name} is not answering")
                    self._channels.show(await asyncio.to_thread(client.universe, *self.universe))
                elif self.view != "events":
                    strips.paint([await asyncio.to_thread(client.pixels, name) for name in strips.in_sight()])
            except RunError as error:
                self._channels.show(None, str(error))
                strips.paint([])
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._look_again.wait(), self._poll_s / 5)
