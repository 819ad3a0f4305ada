"""`make bench`: every target, with its peers in the same run. Name parts to run only those."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from statistics import median

from benchmarks import encoding
from benchmarks.harness import Result, bridge, cpu_s, facade, measure_bridge, measure_ola, measure_peer, send
from benchmarks.latency import measure_latency

SECONDS = 8
ROUNDS = int(os.environ.get("ROUNDS", 3))
_INSIDE = "PIXELBRIDGE_BENCH_NAMESPACE"
_STOCK_BUFFER = "[node]\nreceive_buffer_kib = 208\n"


def _rounds(work: dict[str, Callable[[], Result]]) -> dict[str, Result]:
    """Medians, with the rounds interleaved so that a noisy minute hits everyone."""
    results: dict[str, list[Result]] = {name: [] for name in work}
    for _ in range(ROUNDS):
        for name, measure in work.items():
            results[name].append(measure())
    medians = {name: Result(*map(median, zip(*found, strict=True))) for name, found in results.items()}
    for name, result in medians.items():
        spread = "/".join(f"{found.us_per_packet:.1f}" for found in results[name])
        print(f"  {name:<28} {_describe(result)}  (rounds: {spread} us)")
    return medians


def _describe(result: Result) -> str:
    frames = f"{result.frames:8.2%} of frames" if result.frames else " " * 18
    return (
        f"{result.us_per_packet:6.1f} us/packet {result.packets:8.2%} of packets {frames} "
        f"{result.cores:5.2f} cores {result.megabytes:4.0f} MB"
    )


def peers() -> None:
    """256 universes, against OLA and the Python receivers"""
    work: dict[str, Callable[[], Result]] = {
        "pixelbridge": lambda: measure_bridge("sacn", 256, SECONDS),
        "OLA": lambda: measure_ola(256, SECONDS),
        "pixelbridge, portable path": lambda: measure_bridge("sacn", 256, SECONDS, "", "--portable"),
        "bare loop": lambda: measure_peer("bare", "sacn", 256, SECONDS),
        "sacn": lambda: measure_peer("sacn", "sacn", 256, SECONDS / 2),
        "stupidArtnet": lambda: measure_peer("stupidArtnet", "artnet", 256, SECONDS / 2),
    }
    if os.environ[_INSIDE] != "root" or not shutil.which("olad"):
        print("  OLA is left out: it needs Debian's ola package, and this run as root.")
        del work["OLA"]
    results = _rounds(work)
    for name in ("OLA", "bare loop"):
        if name in results:
            print(f"  pixelbridge / {name}: {results['pixelbridge'].us_per_packet / results[name].us_per_packet:.2f}")


def large() -> None:
    """1,024 universes"""
    _rounds(
        {
            "sACN": lambda: measure_bridge("sacn", 1024, SECONDS),
            "Art-Net": lambda: measure_bridge("artnet", 1024, SECONDS),
        }
    )


def growth() -> None:
    """From 100 to 1,000 universes"""
    results = _rounds(
        {"100": lambda: measure_bridge("sacn", 100, SECONDS), "1,000": lambda: measure_bridge("sacn", 1000, SECONDS)}
    )
    print(f"  1,000 / 100: {results['1,000'].us_per_packet / results['100'].us_per_packet:.2f}")


def latency() -> None:
    """Last packet to USB write, 4 universes"""
    for name, sync, monitor in (
        ("last universe", False, False),
        ("sync packet", True, False),
        ("with a monitor", False, True),
    ):
        middle, tail = map(median, zip(*(measure_latency(10, sync, monitor) for _ in range(ROUNDS)), strict=True))
        print(f"  {name:<28} median {middle:.2f} ms, 99th percentile {tail:.2f} ms")


def encode() -> None:
    """Map and encode 10,000 pixels"""
    peer = encoding.neopixel_spi_ns_per_pixel()
    print(f"  {'neopixel-spi':<28} {peer:6.0f} ns/pixel")
    for chip in encoding.FAMILIES:
        plain, gamma = encoding.ns_per_pixel(chip), encoding.ns_per_pixel(chip, gamma=2.2)
        limited = encoding.ns_per_pixel(chip, gamma=2.2, max_current_ma=5000 if chip == "sk9826" else 40_000)
        ratio = f", {peer / plain:.0f} x neopixel-spi" if chip in encoding.FAMILIES[2:] else ""
        print(f"  {chip:<28} {plain:6.1f} ns/pixel{ratio}; with gamma {gamma:.1f}; also limiting current {limited:.1f}")


def ceiling() -> None:
    """Four simulated adapters at once, with a sender at 200 fps"""
    mixed = [{"chip": chip, "pixels": 1020} for chip in encoding.FAMILIES]
    for changes in ([{}] * 4, mixed):
        outputs = [
            output | {"device": "sim"} | change for output, change in zip(facade("sacn", 32), changes, strict=True)
        ]
        with bridge(outputs) as (_, client):
            ended = send("sacn", 32, SECONDS, 200)
            for output in client.status()["outputs"]:
                fps = output["pictures"] / (ended[-1] - ended[0])
                share, violations = fps / output["ceiling_fps"], output["simulator"]["violations"]
                print(
                    f"  {output['pixels']} x {output['chip']:<21} {fps:6.1f} fps, {share:.1%} of the wire's, {violations} violations"
                )


def idle() -> None:
    """No traffic"""
    for universes in (8, 256, 1024):
        with bridge(facade("sacn", universes)) as (pid, _):
            time.sleep(4)
            before = cpu_s(pid)
            time.sleep(20)
            print(f"  {f'{universes} universes':<28} {(cpu_s(pid) - before) / 20:.2%} of a core")


def limit() -> None:
    """Rising load, until packets are lost"""
    for name, head, steps in (
        ("full buffer", "", (1024, 1536, 2048, 3072, 4096)),
        ("stock buffer", _STOCK_BUFFER, (128, 256, 512, 1024)),
    ):
        for universes in steps:
            if (
                _rounds({f"{name}, {universes}": lambda: measure_bridge("sacn", universes, SECONDS, head)})
                .popitem()[1]
                .packets
                < 1
            ):  # noqa: B023
                break


def _enter_namespace() -> None:
    """OLA and stupidArtnet listen everywhere and announce themselves, so nothing here sees a real network."""
    if _INSIDE not in os.environ:
        root = os.geteuid() == 0
        os.environ[_INSIDE] = "root" if root else "user"
        os.execvp(
            "unshare", ["unshare", "-n" if root else "-rn", sys.executable, "-u", "-m", "benchmarks", *sys.argv[1:]]
        )
    # OLA wants an interface that is not loopback, and joins all its groups on one socket.
    script = "link set lo up\nlink add v0 type veth peer name v1\naddr add 10.77.0.1/24 dev v0\nlink set v0 up\nlink set v1 up\n"
    subprocess.run(["ip", "-batch", "-"], input=script, text=True, check=True)
    subprocess.run(["sysctl", "-qw", "net.ipv4.igmp_max_memberships=300"], check=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peers, large, growth, latency, encode, ceiling, idle, limit)}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(f"the parts are: {', '.join(parts)}")
    _enter_namespace()
    for part_name in sys.argv[1:] or parts:
        print(f"{parts[part_name].__doc__}:")
        parts[part_name]()
