"""An output with its defaults applied and its addresses worked out. Nothing in it is compiled yet."""

from pathlib import Path
from typing import NamedTuple

from bridge.config.patch import DefaultsConfig, OutputConfig
from bridge.mapping.canvas import View
from bridge.mapping.patch import Segment
from bridge.plan.addresses import Cursor
from bridge.plan.canvases import Canvases
from bridge.plan.defaults import with_defaults
from bridge.plan.look import check_keys_apply
from bridge.plan.mistake import Mistake
from bridge.plan.segments import Strip
from profiles import DocumentError, Profile, load_profile


class Draft(NamedTuple):
    name: str
    config: OutputConfig
    profile: Profile
    segments: list[Segment]


class Drafter:
    """Takes the canvases and then the outputs, in the order of the file."""

    def __init__(self, defaults: DefaultsConfig, folder: Path, warnings: list[str]) -> None:
        self._defaults, self._folder, self._warnings = defaults, folder, warnings
        self._cursor = Cursor()
        self.canvases = Canvases(folder, self._cursor, warnings)

    def draft(self, config: OutputConfig, number: int) -> Draft:
        try:
            profile = load_profile(config.chip, self._folder, self._warnings)
        except DocumentError as error:
            raise Mistake("chip", "; ".join(error.problems)) from None
        config = with_defaults(config, self._defaults, profile)
        check_keys_apply(config, profile)
        name = config.name or f"output-{number}"
        segments = Strip(config, name, profile, self.canvases, self._cursor).build()
        known: dict[str, object] = {"pixels": sum(segment.pixels for segment in segments)}
        view = next((segment for segment in segments if isinstance(segment, View)), None)
        if config.canvas and view:
            known["protocol"] = view.protocol  # that of its control channels
        return Draft(name, config.model_copy(update=known), profile, segments)
