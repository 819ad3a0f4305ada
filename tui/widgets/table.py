"""A table of status rows. Textual's DataTable lays out every row on each update, which 1,024 cannot afford."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from rich.text import Text
from textual import events
from textual.binding import Binding, BindingType
from textual.message import Message

from bridge.client import Json
from tui.palette import CURSOR, DIM
from tui.widgets.lines import Lines


class Column(NamedTuple):
    title: str
    width: int  # 0 takes what the others leave
    cell: Callable[[Json], Text]
    right: bool = False
    from_width: int = 0  # shown only in a table at least this wide
    until_width: int = 10_000


class Table(Lines):
    pinned = 1
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "move(-1)", show=False),
        Binding("down", "move(1)", show=False),
        Binding("pageup", "move(-10)", show=False),
        Binding("pagedown", "move(10)", show=False),
        Binding("home", "move(-100000)", show=False),
        Binding("end", "move(100000)", show=False),
        Binding("enter", "open", show=False),
    ]

    @dataclass
    class Picked(Message):
        """The cursor has moved to a row; `opened` if Enter was pressed on it."""

        row: Json
        opened: bool

    def __init__(self, columns: Sequence[Column], id: str) -> None:
        super().__init__(id=id)
        self.rows: Sequence[Json] = ()
        self.cursor = 0
        self._all_columns = columns

    def show(self, rows: Sequence[Json]) -> None:
        self.rows = rows
        self.cursor = max(min(self.cursor, len(rows) - 1), 0)
        self.set_length(len(rows) + 1)

    def line(self, index: int) -> Text:
        columns = [column for column in self._all_columns if column.from_width <= self.columns < column.until_width]
        spare = max(self.columns - sum(column.width + 1 for column in columns) - 2, 4)
        selected = index - 1 == self.cursor and self.has_focus
        line = Text("▸ " if selected else "  ")
        for column in columns:
            cell = column.cell(self.rows[index - 1]) if index else Text(column.title, DIM)
            cell.truncate(column.width or spare, overflow="ellipsis")
            cell.align("right" if column.right else "left", column.width or spare)
            line.append_text(cell).append(" ")
        if selected:
            line.stylize(CURSOR)
        return line

    def action_move(self, step: int) -> None:
        if self.rows:
            self.cursor = max(min(self.cursor + step, len(self.rows) - 1), 0)
            self.bring_into_sight(self.cursor + 1)
            self.post_message(self.Picked(self.rows[self.cursor], False))

    def action_open(self) -> None:
        if self.rows:
            self.post_message(self.Picked(self.rows[self.cursor], True))

    def on_resize(self) -> None:
        """Problems come and go above the table, and must not push the cursor out of sight."""
        if self.has_focus:
            self.bring_into_sight(self.cursor + 1)

    def on_click(self, event: events.Click) -> None:
        offset = event.get_content_offset(self)
        if offset and offset.y >= self.pinned:
            self.action_move(offset.y + self.scroll_offset.y - 1 - self.cursor)
            if event.chain > 1:
                self.action_open()
