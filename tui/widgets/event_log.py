"""The node's events, newest first."""

import time
from collections.abc import Sequence

from rich.text import Text
from textual.app import ComposeResult
from textual.containers import VerticalScroll
from textual.widgets import Static

from bridge.client import Json
from tui.palette import DIM, marked


class EventLog(VerticalScroll):
    _shown: Sequence[Json] | None = None

    def compose(self) -> ComposeResult:
        yield Static()

    def show(self, events: Sequence[Json]) -> None:
        if events != self._shown:
            self._shown = events
            lines = [
                Text.assemble(
                    (time.strftime("%b %d %H:%M:%S ", time.localtime(e["time"])), DIM), marked(e["level"], e["text"])
                )
                for e in reversed(events)
            ]
            self.query_one(Static).update(Text("\n").join(lines or [Text("Nothing has happened yet.", DIM)]))
