"""Start things, load them, and read what the kernel says they used."""

import contextlib
import json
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
from typing import Any, NamedTuple

from bridge.client import Client, Unreachable
from tests.ola import olad

FPS = 40
_PER_OUTPUT = 8
_ports = count(20_000, 2)


class Result(NamedTuple):
    us_per_packet: float  # CPU, for each packet that the receiver read
    packets: float  # the share of those sent
    cores: float
    megabytes: float
    frames: float = 0.0  # the share of the frames that went out, where there are outputs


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


def send(seconds: float, *streams: str, fps: float = FPS) -> list[float]:
    command = [sys.executable, "-m", "benchmarks.sender", str(fps), str(seconds), *streams]
    ended: list[float] = json.loads(subprocess.check_output(command))
    return ended


def measure(seconds: float, *receivers: AbstractContextManager[Target]) -> list[Result]:
    """Start the receivers, and load them over the same seconds."""
    with contextlib.ExitStack() as stack:
        targets = [stack.enter_context(receiver) for receiver in receivers]
        before = [cpu_s(target.pid) for target in targets]
        ended = send(seconds, *(target.stream for target in targets))
        time.sleep(0.1)
        used = [cpu_s(target.pid) - earlier for target, earlier in zip(targets, before, strict=True)]
        frames, results = round(seconds * FPS), []
        for target, cpu in zip(targets, used, strict=True):
            _, port, universes, *_ = target.stream.split(":")
            sent = frames * int(universes)
            read = sent - _dropped(port)
            # A frame that went out in two parts must not make up for one that another output skipped.
            shown = [min(o["pictures"], frames) for o in target.client.status()["outputs"]] if target.client else [0]
            cores = cpu / (ended[-1] - ended[0])
            results.append(Result(1e6 * cpu / read, read / sent, cores, megabytes(target.pid), mean(shown) / frames))
        return results


def facade(protocol: str, universes: int) -> list[dict[str, Any]]:
    """sk9822 outputs of 1,360 pixels on `null`; the last takes what is left."""
    return [
        {
            "device": "null",
            "chip": "sk9822",
            "pixels": 170 * min(_PER_OUTPUT, universes - first),
            "protocol": protocol,
            "universe": first + 1,
        }
        for first in range(0, universes, _PER_OUTPUT)
    ]


def config_text(outputs: list[dict[str, Any]], head: str = "") -> str:
    tables = ("".join(f"{key} = {json.dumps(value)}\n" for key, value in output.items()) for output in outputs)
    return head + "".join(f"\n[[output]]\n{table}" for table in tables)


@contextlib.contextmanager
def bridge(
    protocol: str, universes: int, *flags: str, head: str = "", outputs: list[dict[str, Any]] | None = None
) -> Iterator[Target]:
    """The installed command, on ports that nothing else here has."""
    port = next(_ports)
    head += f'[sacn]\nport = {port}\n[artnet]\nport = {port + 1}\n[api]\nlisten = "127.0.0.1:{port}"\n'
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bridge.toml")
        path.write_text(config_text(outputs or facade(protocol.removesuffix("+sync"), universes), head))
        command = [sys.executable, "-m", "bridge", "run", "--headless", str(path), *flags]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            try:
                client = Client(f"127.0.0.1:{port}")
                for _ in range(300):
                    with contextlib.suppress(Unreachable):
                        client.status()
                        break
                    time.sleep(0.1)
                stream = f"artnet:{port + 1}" if protocol == "artnet" else f"sacn:{port}"
                yield Target(process.pid, f"{stream}:{universes}" + ":sync" * protocol.endswith("+sync"), client)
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
