"""One change to the config, from reading it to applying it."""

import contextlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bridge.config.schema import Config
from bridge.documents import Mistake
from bridge.editing.file import Stored, check_version, parse, previous_path, read_stored, replace
from bridge.editing.mask import Mask
from bridge.editing.rules import API_IS_FIXED, check_allowed
from bridge.editing.tables import Change, apply_change, output_number, table_of, typed_outputs
from bridge.plan import Plan, build_plan
from profiles import DocumentError
from profiles.document import MAX_BYTES
from profiles.explain import validate
from profiles.fields import fold


class Editor:
    """For the file as it is now. Its methods return the saved plan, or raise DocumentError, Conflict or Unwritable.

    `running` is given for a change that comes over the API, which may do less than the file's owner may.
    """

    def __init__(self, path: Path, apply: Callable[[Plan], None], running: Config | None = None) -> None:
        self.path, self.stored = path, read_stored(path)
        self._apply, self._running = apply, running
        self.mask = Mask(self.stored.text, running.api.token if running else None)

    @property
    def data(self) -> dict[str, Any]:
        return parse(self.stored, self.path)

    def expect(self, version: str) -> None:
        check_version(self.stored, version, self.path)

    def put_text(self, masked: str) -> Plan:
        shown, new = self.stored.with_text(masked), self.stored.with_text(self.mask.lift(masked))
        self._check_size(new)
        meant, data = _without_token(parse(shown, self.path)), None
        with contextlib.suppress(DocumentError):  # its message would quote a line with the token in it
            data = parse(new, self.path)
        if data is None or _without_token(data) != meant:
            raise DocumentError(f"{self.path}: what stands for the token may not be used in another key; remove it")
        tokens = [self._running.api.token] if self._running else []
        with contextlib.suppress(DocumentError):
            tokens.append(_token_of(self.data))
        if _token_of(data) not in tokens:  # now, as a message about its value would quote it
            raise DocumentError(f"{self.path}: {API_IS_FIXED}")
        return self._save(new)

    def change(self, change: Change) -> Plan:
        return self._save(self._changed(change))

    def preview(self, change: Change | None) -> Plan:
        """Saves nothing."""
        return self._checked(self._changed(change) if change else self.stored)

    def restore(self) -> Plan:
        """The present version becomes the one before, so this can be undone too."""
        if not previous_path(self.path).exists():
            raise DocumentError(f"{self.path} has no version before; one is kept with each save")
        return self._save(read_stored(previous_path(self.path)))

    def mistakes(self, error: DocumentError, change: Change | None = None) -> list[Mistake]:
        """Each without the file's name; and with its line, or with its key if it is in the output that was changed."""
        places: tuple[str, ...] = ()
        if change and change.keys is not None:
            with contextlib.suppress(DocumentError):
                data, name = self.data, change.keys.get("name", change.output)
                number = len(typed_outputs(data)) if change.output is None else output_number(data, change.output)
                places = (f'output "{name}": ', f'output "{str(name).strip()}": ', f"output {number + 1}: ")
        found: list[Mistake] = []
        for problem in error.problems:
            text = self.mask.scrub(problem.removeprefix(str(self.path)).lstrip(",: "))
            own = next(
                (text.partition(p)[2] for p in places if text.removeprefix("[defaults], for ").startswith(p)), ""
            )
            key, line = re.match(r"([a-z_]+): (.*)", own, re.S), re.match(r"line ([0-9]+) ", text)
            text = key[2] if key else own or text
            found.append({"text": text, "key": key[1] if key else None, "line": int(line[1]) if line else None})
        return found

    def _check_size(self, new: Stored) -> None:
        if len(new.raw) > MAX_BYTES:
            raise DocumentError(f"{self.path}: it would be larger than the limit of {MAX_BYTES >> 20} MiB")

    def _changed(self, change: Change) -> Stored:
        typed_outputs(self.data)  # a file that is broken says so in its own words
        return self.stored.with_text(apply_change(self.stored.text, change))

    def _checked(self, new: Stored) -> Plan:
        self._check_size(new)
        data = parse(new, self.path)
        if self._running:
            known = [self._running]
            with contextlib.suppress(DocumentError):
                known.insert(0, validate(Config, self.data, ""))
            check_allowed(validate(Config, data, str(self.path)), known, self.path)
        return build_plan(data, self.path)

    def _save(self, new: Stored) -> Plan:
        plan = self._checked(new)
        if new == self.stored:
            self._apply(plan)
        else:
            replace(self.path, self.stored, new, lambda: self._apply(plan))
        return plan


def _token_of(data: dict[str, Any]) -> Any:
    return table_of(api, "token") if isinstance(api := table_of(data, "api"), dict) else None


def _without_token(data: dict[str, Any]) -> str:
    """As text, in which one NaN equals another."""
    api = table_of(data, "api")
    others = {key: value for key, value in api.items() if fold(key) != "token"} if isinstance(api, dict) else api
    return repr([others, {key: value for key, value in data.items() if fold(key) != "api"}])
