"""DDP discovery: which queries are answered, and with what."""

from bridge.receive.receiver import Presence
from bridge.version import version
from bridge.wire import ddp

MAX_ASKERS = 64
_INTERVAL_S = 0.5  # for each asker and ID


class Queries:
    """Who has been answered lately. A query is unauthenticated and its answer is longer, so answers are rationed."""

    def __init__(self) -> None:
        self._answered: dict[tuple[str, int], float] = {}
        self._version = version()

    def admit(self, query: ddp.Query, address: str, now: float) -> bool:
        if query.id not in (ddp.STATUS, ddp.CONFIG):
            return False
        self._answered = {key: when for key, when in self._answered.items() if now - when < _INTERVAL_S}
        if (address, query.id) in self._answered or len(self._answered) >= MAX_ASKERS:
            return False
        self._answered[address, query.id] = now
        return True

    def answer(self, target: int, node: Presence) -> bytes:
        if target == ddp.CONFIG:
            # No `ports`: xLights would count three channels for each light of them, which not every layout has.
            return ddp.reply(target, {"config": {"ip": node.address}})
        status = {"man": "pixelbridge", "mod": node.name, "ver": self._version, "mac": node.mac.hex(":"), "push": True}
        return ddp.reply(target, {"status": status})
