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
from pathlib import Path
from typing import Any, NamedTuple

from bridge.client import Client, Unreachable
from tests.ola import olad

PORTS = {"sacn": 5568, "artnet": 6454}
FPS = 40
_PER_OUTPUT = 8


class Result(NamedTuple):
    us_per_packet: float  # CPU, for each packet that the receiver read
    packets: float  # the share of those sent
    cores: float
    megabytes: float
    frames: float = 0.0  # the share of the frames that went out, where there are outputs


def cpu_s(pid: int) -> float:
    """User and system time of all threads, from the scheduler's own nanosecond count."""
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def megabytes(pid: int | str, field: str = "VmHWM") -> float:
    found = re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
    assert found
    return int(found[1]) * 1024 / 1e6


def _datagrams_read() -> int:
    """By any program in this namespace."""
    rows = [line.split() for line in Path("/proc/self/net/snmp").read_text().splitlines() if line.startswith("Udp:")]
    return int(rows[1][rows[0].index("InDatagrams")])


def send(protocol: str, universes: int, seconds: float, fps: float = FPS, *extra: str) -> list[float]:
    arguments = map(str, (protocol, PORTS[protocol], universes, fps, seconds, *extra))
    ended: list[float] = json.loads(subprocess.check_output([sys.executable, "-m", "benchmarks.sender", *arguments]))
    return ended


def load(pid: int, protocol: str, universes: int, seconds: float) -> Result:
    cpu, read = cpu_s(pid), _datagrams_read()
    ended = send(protocol, universes, seconds)
    time.sleep(0.1)
    cpu, read = cpu_s(pid) - cpu, _datagrams_read() - read
    return Result(1e6 * cpu / read, read / (len(ended) * universes), cpu / (ended[-1] - ended[0]), megabytes(pid))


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
def bridge(outputs: list[dict[str, Any]], head: str = "", *flags: str) -> Iterator[tuple[int, Client]]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bridge.toml")
        path.write_text(config_text(outputs, head))
        command = [sys.executable, "-m", "bridge", "run", "--headless", str(path), *flags]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            try:
                client = Client()
                for _ in range(300):
                    with contextlib.suppress(Unreachable):
                        client.status()
                        break
                    time.sleep(0.1)
                yield process.pid, client
            finally:
                process.terminate()


def measure_bridge(protocol: str, universes: int, seconds: float, head: str = "", *flags: str) -> Result:
    with bridge(facade(protocol, universes), head, *flags) as (pid, client):
        result = load(pid, protocol, universes, seconds)
        after = client.status()["outputs"]
    sent = round(seconds * FPS)
    # A frame that went out in two parts must not make up for one that was skipped.
    shown = sum(min(output["pictures"], sent) for output in after)
    return result._replace(frames=shown / (sent * len(after)))


def measure_peer(name: str, protocol: str, universes: int, seconds: float) -> Result:
    command = [sys.executable, "-m", "benchmarks.peers", name, str(universes)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout
        process.stdout.readline()
        time.sleep(0.3)
        return load(process.pid, protocol, universes, seconds)


def measure_ola(universes: int, seconds: float) -> Result:
    with olad([], "e131", f"input_ports = {universes}\noutput_ports = 0\n") as process:
        for port in range(universes):
            subprocess.run(["ola_patch", "-d", "1", "-i", "-p", str(port), "-u", str(port + 1)], check=True)
        result = load(process.pid, "sacn", universes, seconds)
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://127.0.0.1:9090/get_dmx?u={universes}") as answer:
            assert len(json.load(answer)["dmx"]) == 512, "OLA did not take the last universe"
        return result
