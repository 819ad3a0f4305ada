"""Start things, load them, and read what the kernel says they used."""

import contextlib
import json
import math
import re
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import AbstractContextManager
from itertools import count
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from benchmarks.rigs import WALL, Rig
from bridge.client import Client, Unreachable
from tests.ola import olad
from tests.rig import toml

FPS = 40
WARM_UP_S = 1.5
_ports = count(20_000, 3)


class Result(NamedTuple):
    us_per_packet: float  # CPU, for each packet that the receiver read
    packets: float  # the share of those sent
    cores: float
    megabytes: float
    frames: float = 0.0  # the share of the frames that went out, where there are outputs
    least_frames: float = 0.0  # the same, on the output that got fewest
    fps: float = 0.0  # that the sender really kept up
    ns_per_pixel: float = 0.0  # CPU, at 170 pixels a universe


class Target(NamedTuple):
    """A running receiver."""

    pid: int
    stream: str  # as the sender takes it
    client: Client | None = None


def cpu_s(pid: int) -> float:
    """User and system time of all threads, from the scheduler's own nanosecond count."""
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def megabytes(pid: int | str, field: str = "VmHWM") -> float:
    found = re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
    assert found
    return int(found[1]) * 1024 / 1e6


def _dropped(port: str) -> int:
    rows = [line.split() for line in Path("/proc/self/net/udp").read_text().splitlines()[1:]]
    return sum(int(row[-1]) for row in rows if row[1].endswith(f":{int(port):04X}"))


def send(seconds: float, stream: str, fps: float = FPS, first: int = 0) -> list[float]:
    command = [sys.executable, "-m", "benchmarks.sender", str(fps), str(first), str(round(seconds * fps)), stream]
    ended: list[float] = json.loads(subprocess.check_output(command))
    return ended


def measure(seconds: float, receiver: AbstractContextManager[Target], fps: float = FPS) -> Result:
    """Start the receiver, warm it up, and load it."""
    with receiver as target:
        protocol, port, universes, *habit = target.stream.split(":")

        def pictures() -> list[int]:
            return [output["pictures"] for output in target.client.status()["outputs"]] if target.client else [0]

        send(WARM_UP_S, target.stream, fps)
        time.sleep(0.1)
        pictures_before, dropped_before, cpu_before = pictures(), _dropped(port), cpu_s(target.pid)
        ended = send(seconds, target.stream, fps, first=round(WARM_UP_S * fps))
        time.sleep(0.1)
        cpu, frames = cpu_s(target.pid) - cpu_before, round(seconds * fps)
        burst = math.ceil(510 * int(universes) / 1440) if protocol == "ddp" else int(universes) + (habit == ["dimmers"])
        sent = len(ended) * burst
        read = sent - (_dropped(port) - dropped_before)
        # A frame that went out in two parts must not make up for one that another output skipped.
        shown = [
            min(after - before, frames) / frames for before, after in zip(pictures_before, pictures(), strict=True)
        ]
        elapsed = (ended[-1] - ended[0]) * len(ended) / (len(ended) - 1)
        return Result(
            1e6 * cpu / read,
            read / sent,
            cpu / elapsed,
            megabytes(target.pid),
            mean(shown),
            min(shown),
            frames / elapsed,
            1e9 * cpu / (read / burst * 170 * int(universes)),
        )


@contextlib.contextmanager
def bridge(
    outputs: Rig, universes: int, habit: str = "", *flags: str, more: str = "", **node: object
) -> Iterator[Target]:
    """The installed command, on ports that nothing else here has. `more` is added to its config."""
    port = next(_ports)
    ports = {"sacn": port, "artnet": port + 1, "ddp": port + 2}
    tables = {key: {"port": number} for key, number in ports.items()} | {"api": {"listen": f"127.0.0.1:{port}"}}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bridge.toml")
        canvas = "".join(f"{key} = {json.dumps(value)}\n" for key, value in WALL.items())
        path.write_text(
            toml(outputs, base={}, node=node, **tables) + f"[[canvas]]\n{canvas}" * ("canvas" in outputs[0]) + more
        )
        command = [sys.executable, "-m", "bridge", "run", "--headless", str(path), *flags]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            try:
                client = Client(f"127.0.0.1:{port}")
                for _ in range(300):
                    with contextlib.suppress(Unreachable):
                        client.status()
                        break
                    time.sleep(0.1)
                protocol = outputs[0].get("protocol", "sacn")
                stream = f"{protocol}:{ports[protocol]}"
                yield Target(process.pid, f"{stream}:{universes}" + f":{habit}" * bool(habit), client)
            finally:
                process.terminate()


@contextlib.contextmanager
def peer(name: str, universes: int) -> Iterator[Target]:
    command = [sys.executable, "-m", "benchmarks.peers", name, str(universes)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout
        process.stdout.readline()
        time.sleep(0.3)
        yield Target(process.pid, f"{'artnet:6454' if name == 'stupidArtnet' else 'sacn:5568'}:{universes}")


@contextlib.contextmanager
def ola(universes: int) -> Iterator[Target]:
    with olad([], "e131", f"input_ports = {universes}\noutput_ports = 0\n") as process:
        for port in range(universes):
            subprocess.run(["ola_patch", "-d", "1", "-i", "-p", str(port), "-u", str(port + 1)], check=True)
        yield Target(process.pid, f"sacn:5568:{universes}")
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open("http://127.0.0.1:9090/get_dmx?u=1") as answer:
            assert len(json.load(answer)["dmx"]) == 512, "OLA did not take the data"
