"""The lines above every view: the views, the nodes, and any override."""

from collections.abc import Sequence

from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Vertical
from textual.widgets import Static

from tui.link import Link
from tui.palette import ACCENT, BAD, DIM, GOOD, WARN, plain

VIEWS = ("overview", "channels", "strips", "events")


class TopBar(Vertical):
    def compose(self) -> ComposeResult:
        yield Static(id="tabs")
        yield Static(id="override")

    def show(self, links: Sequence[Link], current: Link, view: str) -> None:
        tabs = Text()
        for number, name in enumerate(VIEWS, 1):
            label = f"{number} {name.title()}"
            tabs.append(*((f"[{label}]", f"bold {ACCENT}") if name == view else (f" {label} ", DIM)))
        tabs.append("\n" if len(links) > 1 else " │")
        for link in links:
            tabs.append(" ▸" if link is current and len(links) > 1 else "  ")
            tabs.append_text(plain(link.name, "bold" if link is current else "")).append(" ").append_text(_health(link))
        self.query_one("#tabs", Static).update(tabs)

        taken = [
            (f"{link.name}: " if len(links) > 1 else "") + link.live["override"]["text"].removeprefix("Override: ")
            for link in links
            if link.live and link.live["override"]["active"]
        ]
        banner = self.query_one("#override", Static)
        banner.display = bool(taken)
        banner.update(plain(f"OVERRIDE  {'; '.join(taken)}  (c hands back to the console)"))


def _health(link: Link) -> Text:
    if link.error:
        return Text("✖ offline", BAD)
    if link.status is None:
        return Text("connecting", DIM)
    levels = [problem["level"] for problem in link.status["problems"] if problem["level"] != "info"]
    if not levels:
        return Text("✔ ok", GOOD)
    count = f"{len(levels)} problem{'s' * (len(levels) > 1)}"
    return Text(f"✖ {count}", BAD) if "error" in levels else Text(f"▲ {count}", WARN)
