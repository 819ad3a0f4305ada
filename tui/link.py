"""What the monitor knows of one node."""

import asyncio
from collections import deque
from collections.abc import Callable

from bridge.client import Client, Json
from bridge.errors import RunError

HISTORY = 24


class Link:
    def __init__(self, client: Client) -> None:
        self.client = client
        self.status: Json | None = None  # the last one heard, which may be old
        self.error: str | None = None
        self.history: dict[tuple[str, int], deque[float]] = {}  # each universe's recent fps
        self._commanding = asyncio.Lock()
        self._commands = 0

    @property
    def name(self) -> str:
        return str(self.status["name"]) if self.status else self.client.address

    @property
    def live(self) -> Json | None:
        """The status, unless the node has gone: old figures must not pass for current ones."""
        return None if self.error else self.status

    async def poll(self) -> None:
        commands = self._commands
        try:
            status = await asyncio.to_thread(self.client.status)
        except RunError as error:
            self.error = str(error)
            return
        if commands != self._commands and self.status:
            status["override"] = self.status["override"]  # this answer may be older than a key press
        self.status, self.error = status, None
        history, self.history = self.history, {}
        for universe in status["universes"]:
            key = (universe["protocol"], universe["universe"])
            self.history[key] = history.get(key) or deque(maxlen=HISTORY)
            self.history[key].append(universe["fps"])

    async def command(self, request: Callable[[Json], Json]) -> None:
        """`request` is given the current override, and returns the new one. Key presses take turns."""
        async with self._commanding:
            status = self.live
            if status is None:
                raise RunError(f"{self.name} is not answering, so nothing was changed")
            override = await asyncio.to_thread(request, status["override"])
            self._commands += 1
            (self.status or status)["override"] = override
