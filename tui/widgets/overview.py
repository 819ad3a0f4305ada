"""Problems first, then outputs, then universes, then the strips if there is room."""

from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Vertical, VerticalScroll
from textual.widgets import Static

from bridge.client import Json
from bridge.text import PROTOCOL_NAMES, sender
from tui.link import Link
from tui.palette import ACCENT, BAD, DIM, GOOD, WARN, marked, output_state, plain
from tui.widgets.strips import Strips
from tui.widgets.table import Column, Table

_BARS = "▁▂▃▄▅"
_PREVIEW_LINES = 8
_SYNC = {"off": ("-", DIM), "synced": ("synced", GOOD), "waiting": ("waiting", DIM), "free_run": ("free", WARN)}


def _current(output: Json) -> Text:
    amperes = f"{output['current_ma'] / 1000:.2f} A"
    return Text(f"limit {amperes}", WARN) if output["limiting"] else Text(amperes)


def _load(output: Json) -> Text:
    filled = min(round(20 * output["fps"] / max(output["ceiling_fps"], 0.1)), 20)
    return Text.assemble(("━" * filled, ACCENT), ("─" * (20 - filled), DIM))


def _source(universe: Json) -> Text:
    if "sources" not in universe:
        return plain(f"▲ not patched: {sender(universe)}", WARN)
    if not universe["live"]:
        return Text("▲ silent", WARN)
    first, *others = universe["sources"]
    more = f" +{len(others)} {'standby' if universe['merge'] == 'none' else universe['merge'].upper()}"
    # A long name gives way first: the address says which machine it is.
    name = first["name"] if len(first["name"]) <= 16 else f"{first['name'][:15]}…"
    return plain(sender(first | {"name": name})).append(more * bool(others), ACCENT)


def _priority(universe: Json) -> Text:
    first = (universe.get("sources") or [{}])[0]
    return plain(
        "DD" if first.get("per_address_priority") else "-" if first.get("priority") is None else first["priority"]
    )


def _sparkline(universe: Json, width: int) -> Text:
    history = list(universe.get("history", ()))[-width:]
    top = max([*history, 1])
    return Text("".join(_BARS[round(4 * fps / top)] if fps else "_" for fps in history), ACCENT)


def _count(key: str) -> Column:
    return Column(key, max(len(key), 5), lambda u: plain(u.get(key, ""), WARN if u.get(key) else DIM), right=True)


_OUTPUTS = (
    Column("output", 0, lambda o: plain(o["name"], "bold")),
    Column("chip", 14, lambda o: plain(o["chip"])),
    Column("pixels", 6, lambda o: plain(o["pixels"]), right=True, from_width=100),
    Column(" device", 32, lambda o: plain(f" {o['device']}", DIM), from_width=140),
    Column("state", 14, output_state),
    Column("fps/max", 11, lambda o: plain(f"{o['fps']:.1f}").append(f"/{o['ceiling_fps']:.0f}", DIM), right=True),
    Column("", 20, _load, from_width=120),
    Column("latency", 8, lambda o: plain("-" if o["latency_ms"] is None else f"{o['latency_ms']:.1f} ms"), right=True),
    Column("current", 13, _current, right=True),
)
_UNIVERSES = (
    Column("universe", 13, lambda u: plain(f"{PROTOCOL_NAMES[u['protocol']]} {u['universe']}", "bold")),
    Column("source", 0, _source),
    Column("feeds", 24, lambda u: plain(", ".join(u.get("outputs", ())), DIM), from_width=140),
    Column("pri", 3, _priority, right=True),
    Column("fps", 5, lambda u: plain(f"{u['fps']:.1f}"), right=True),
    Column("", 6, lambda u: _sparkline(u, 6), until_width=110),
    Column("", 24, lambda u: _sparkline(u, 24), from_width=110),
    Column("sync", 7, lambda u: Text(*_SYNC.get(u.get("sync", "off"), ("FROZEN", BAD)))),
    _count("lost"),
    _count("stale")._replace(from_width=120),
    _count("malformed")._replace(from_width=120),
)


class Overview(Vertical):
    def __init__(self, id: str) -> None:
        super().__init__(id=id)
        self.preview = Strips(id="preview")
        self.preview.border_title = "Strips"
        self.preview.can_focus = False

    def compose(self) -> ComposeResult:
        with VerticalScroll(id="problems"):
            yield Static()
        yield Table(_OUTPUTS, id="outputs")
        yield Table(_UNIVERSES, id="universes")
        yield self.preview

    def show(self, link: Link, selected: str | None) -> None:
        status = link.live or {"problems": [], "outputs": [], "universes": [], "unpatched": []}
        lines = [marked(problem["level"], problem["text"]) for problem in status["problems"]]
        if link.error:
            lines = [marked("error", f"Offline, and trying again: {link.error}")]
        fine = Text("✔ No problems.", GOOD) if link.status else Text("Connecting...", DIM)
        self.query_one("#problems Static", Static).update(Text("\n").join(lines or [fine]))

        outputs, universes = self.query_one("#outputs", Table), self.query_one("#universes", Table)
        outputs.border_title = f"Outputs ({len(status['outputs'])})"
        outputs.styles.height = len(status["outputs"]) + 2
        outputs.cursor = next((row for row, output in enumerate(status["outputs"]) if output["name"] == selected), 0)
        outputs.show(status["outputs"])
        live = sum(universe["live"] for universe in status["universes"])
        universes.border_title = f"Universes ({live} of {len(status['universes'])} live)"
        patched = [u | {"history": link.history.get((u["protocol"], u["universe"]), ())} for u in status["universes"]]
        universes.show(patched + status["unpatched"])

        # A small rig leaves room for the LEDs themselves.
        spare = self.size.height - max(len(lines), 1) - len(outputs.rows) - len(universes.rows) - 4
        self.preview.display = bool(outputs.rows) and spare >= _PREVIEW_LINES
        universes.styles.height = len(universes.rows) + 2 if self.preview.display else "1fr"
        self.preview.show(status["outputs"] if self.preview.display else [], None)
