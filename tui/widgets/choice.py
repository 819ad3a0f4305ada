"""A question with a list of answers."""

from collections.abc import Sequence
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.screen import ModalScreen
from textual.widgets import OptionList

from tui.palette import plain


class Choice(ModalScreen[int | None]):
    """Returns the index of the answer, or None."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "dismiss", show=False)]

    def __init__(self, question: str, answers: Sequence[str], first: int = 0) -> None:
        super().__init__()
        self._question, self._answers, self._first = question, answers, first

    def compose(self) -> ComposeResult:
        answers = OptionList(*map(plain, self._answers))
        answers.border_title = self._question
        answers.border_subtitle = "Enter chooses, Esc cancels"
        answers.highlighted = self._first
        yield answers

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.dismiss(event.option_index)
