"""Reading the monitor's screen in a test, and a node that always says the same."""

import asyncio
import copy
import time

from bridge.client import Unreachable

HOSTILE = "[b red]x[/]\x1b[2J"


def text_of(app):
    return "\n".join(strip.text for strip in app.screen._compositor.render_strips())


async def eventually(pilot, condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline, text_of(pilot.app)
        await asyncio.sleep(0.02)


async def sees(pilot, *texts):
    await eventually(pilot, lambda: all(text in text_of(pilot.app) for text in texts))


def _output(name, chip, pixels, zigzag=None, **fields):
    run = {"pixels": pixels, "null_pixels": 0, "order": "grb", "reverse": False, "zigzag": zigzag}
    numbers = {"fps": 40.0, "ceiling_fps": 132.0, "latency_ms": 0.3, "current_ma": 1234.0, "limiting": False}
    state = {"state": "ok", "showing": "console", "device": "ftdi://ftdi:232h:FT1ABC/1"}
    return {"name": name, "chip": chip, "pixels": pixels, "runs": [run], **numbers, **state, **fields}


def _source(name, address, priority=100, winning=True):
    return {"name": name, "address": address, "priority": priority, "winning": winning, "per_address_priority": False}


def _universe(protocol, number, *sources, **fields):
    counts = {"fps": 40.0 * bool(sources), "lost": 0, "stale": 0, "malformed": 0}
    state = {"live": bool(sources), "sources": list(sources), "merge": "none", "sync": "off", "outputs": ["truss"]}
    return {"protocol": protocol, "universe": number, **counts, **state, **fields}


class FixedNode:
    def __init__(self, name="foyer", override=None, universes=0):
        self.address, self.gone = "127.0.0.1:9568", False
        main, backup = _source("Main desk", "10.0.0.5"), _source(HOSTILE, "10.0.0.6", 90, False)
        self.state = {
            "name": name,
            "override": {"active": bool(override), "text": f"Override: {override}"},
            "problems": [
                {"level": "error", "text": '"stairs" disconnected: the adapter was unplugged'},
                {"level": "warning", "text": 'No data yet on Art-Net 1, for "stairs".'},
            ],
            "outputs": [
                _output("truss", "sk9822", 144, limiting=True),
                _output("matrix", "sk6812-ec3210f", 128, 16),
                _output("stairs", "sk9816", 60, state="disconnected", fps=0.0, latency_ms=None),
                _output("wall", "sk9822", 2000, 100, showing="held"),
            ],
            "universes": [
                _universe("sacn", 1, main, backup, sync="synced", lost=3),
                _universe("sacn", 2, backup, sync="frozen"),
                _universe("artnet", 1),
                *(_universe("sacn", 100 + number, main) for number in range(universes)),
            ],
            "unpatched": [{"protocol": "artnet", "universe": 0, "name": "", "address": "10.0.0.7", "fps": 30.0}],
            "events": [
                {"id": 1, "time": 1_700_000_000, "level": "info", "text": f'"{HOSTILE}" at 10.0.0.6 started: sACN 1-2'},
                {"id": 2, "time": 1_700_000_060, "level": "error", "text": 'Output "stairs" is disconnected'},
            ],
        }

    def status(self):
        if self.gone:
            raise Unreachable(f"no node answers at {self.address}")
        return copy.deepcopy(self.state)

    def universe(self, protocol, number):
        found = next(u for u in self.status()["universes"] if (u["protocol"], u["universe"]) == (protocol, number))
        levels = [channel * 7 % 256 for channel in range(512)]
        for source in found["sources"]:
            source.update(levels=levels if source["winning"] else [9] * 512, priorities=None)
        feeds = [
            [{"output": "truss", "pixel": n // 3 + 1, "role": ("red", "green", "blue")[n % 3]}] for n in range(432)
        ]
        return found | {"levels": levels, "feeds": feeds + [[]] * 80}

    def pixels(self, output):
        count = next(found["pixels"] for found in self.state["outputs"] if found["name"] == output)
        return {
            "name": output,
            "rgb": "".join(("ff0000", "00ff00", "0000ff", "000000")[led // 8 % 4] for led in range(count)),
        }
