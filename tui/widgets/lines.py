"""A scrolling view that draws only the lines in sight, however many there are."""

from rich.segment import Segment
from rich.text import Text
from textual.geometry import Region, Size
from textual.scroll_view import ScrollView
from textual.strip import Strip


class Lines(ScrollView, can_focus=True, inherit_bindings=False):
    pinned = 0  # lines at the top that do not scroll

    def line(self, index: int) -> Text:
        raise NotImplementedError

    @property
    def columns(self) -> int:
        return self.scrollable_content_region.width

    def set_length(self, lines: int) -> None:
        self.virtual_size = Size(0, lines)
        self.refresh()

    def bring_into_sight(self, index: int, lines: int = 1) -> None:
        region = Region(0, index - self.pinned, 1, min(lines + self.pinned, self.size.height))
        # Forced, because a view that has just grown does not yet know that it scrolls.
        self.scroll_to_region(region, animate=False, immediate=True, force=True)
        self.refresh()

    def render_line(self, y: int) -> Strip:
        index = y if y < self.pinned else y + self.scroll_offset.y
        text = self.line(index) if index < self.virtual_size.height else Text()
        segments = Segment.apply_style(Text.assemble(text).render(self.app.console), self.rich_style)
        return Strip(segments).adjust_cell_length(self.columns, self.rich_style)
