"""Turn pydantic's errors into sentences that name the file, the table, the key and the cure."""

import re
from collections.abc import Iterator
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from profiles.document import DocumentError
from profiles.fields import fold, nearest

MAX_PROBLEMS = 20

_Model = TypeVar("_Model", bound=BaseModel)


def validate(model: type[_Model], data: dict[str, Any], name: str) -> _Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        details = error.errors(include_url=False)[:MAX_PROBLEMS]
    sentences = [(detail, _sentence(model, data, detail)) for detail in details]
    # A misspelt key is also a missing one: say it once.
    cured = {(d["loc"][:-1], s.rsplit('"', 2)[-2]) for d, s in sentences if s.endswith('"?')}
    kept = [s for d, s in sentences if d["type"] != "missing" or (d["loc"][:-1], d["loc"][-1]) not in cured]
    raise DocumentError(*dict.fromkeys(f"{name}: {sentence}" for sentence in kept))


def _tables(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables(argument)


def _sentence(root: type[BaseModel], data: Any, detail: ErrorDetails) -> str:
    places: list[str] = []
    model = parent = root
    for part in detail["loc"]:
        if isinstance(part, int):
            data = data[part] if isinstance(data, list) and part < len(data) else None
            if isinstance(data, dict):
                label = {fold(key): value for key, value in data.items()}.get("name")
                named = isinstance(label, str) and label.isprintable()
                places[-1] += f' "{label}"' if named else f" {part + 1}"
            continue
        places.append(part if part.isprintable() else repr(part))
        data = {fold(key): value for key, value in data.items()}.get(part) if isinstance(data, dict) else None
        parent = model
        if part in model.model_fields:
            model = next(_tables(model.model_fields[part].annotation), model)
    if detail["type"] == "extra_forbidden":
        key = places.pop()
        return ": ".join([*places, f'unknown key "{key}"; {_home(root, parent, key)}'])
    return ": ".join([*places, _reason(detail)])


def _home(root: type[BaseModel], table: type[BaseModel], key: str) -> str:
    """Where a key that is valid elsewhere belongs; failing that, its nearest spelling."""
    cure = nearest(key, _keys(table))
    for name, field in root.model_fields.items():
        if any(key in _keys(other) for other in _tables(field.annotation)):
            heading = f"[[{name}]]" if get_origin(field.annotation) is tuple else f"[{name}]"
            return f"it belongs directly under {heading}"
    return cure


def _keys(table: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in table.model_fields.items()]


def _reason(detail: ErrorDetails) -> str:
    kind, given, context = detail["type"], detail["input"], detail.get("ctx", {})
    if kind == "missing":
        return "this is required; add it"
    if kind == "value_error":
        return str(context["error"])
    if kind == "too_long":
        return f"has {context['actual_length'] or 'too many'} entries, and the limit is {context['max_length']}"
    if kind == "model_type":
        return f"this must be a table, written [{'.'.join(p for p in detail['loc'] if isinstance(p, str))}]"
    try:
        shown = repr(given)[:60]
    except (RecursionError, ValueError):
        shown = "this"
    if kind == "literal_error" and isinstance(given, str):
        choices = re.findall(r"'([^']*)'", context["expected"])
        if choices:
            return f"{shown} is not a choice; {nearest(given, choices)}"
    wanted = detail["msg"].split(", unable")[0].replace("Input should", "must").replace("valid ", "")
    for python, plain in (
        ("a integer", "a whole number"),
        ("a string", "text in quotes"),
        ("a tuple", "a list"),
    ):
        wanted = wanted.replace(python, plain)
    return f"{wanted}, not {shown}"
