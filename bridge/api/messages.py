"""Reading a request's JSON, and writing an answer's."""

import asyncio
import json
from collections.abc import Mapping
from typing import TypeVar

from aiohttp import web
from pydantic import BaseModel, ConfigDict, ValidationError

MAX_BODY = 4096
_BODY_TIMEOUT_S = 5.0


class Refusal(Exception):
    """`more` has other fields of the answer, beside the reason."""

    def __init__(self, status: int, reason: str, **more: object) -> None:
        super().__init__(reason)
        self.status, self.more = status, more


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


_Body = TypeVar("_Body", bound=Body)


async def read_body(request: web.Request, model: type[_Body], limit: int = MAX_BODY) -> _Body:
    patience_s = _BODY_TIMEOUT_S * (1 if limit == MAX_BODY else 6)
    try:
        if (request.content_length or 0) > limit:
            raise web.HTTPRequestEntityTooLarge(limit, request.content_length or 0)
        return model.model_validate_json(
            await asyncio.wait_for(request.clone(client_max_size=limit).read(), patience_s)
        )
    except TimeoutError:
        raise Refusal(408, "the request's body did not arrive") from None
    except ValidationError as error:
        first = error.errors()[0]
        raise Refusal(400, f"{'.'.join(map(str, first['loc'])) or 'body'}: {first['msg']}") from None


def answer(document: Mapping[str, object], status: int = 200) -> web.Response:
    return web.Response(body=_dumps(document), status=status, content_type="application/json")


def _dumps(document: Mapping[str, object]) -> bytes:
    """json.dumps holds the GIL until it is done, so long lists go through it in slices."""
    fields = []
    for key, value in document.items():
        if isinstance(value, list):
            slices = (json.dumps(value[start : start + 16])[1:-1] for start in range(0, len(value), 16))
            fields.append(f'"{key}": [{", ".join(slices)}]')
        else:
            fields.append(f'"{key}": {json.dumps(value)}')
    return f"{{{', '.join(fields)}}}\n".encode()
