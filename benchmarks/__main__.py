"""`make bench`: every target, with its peers in the same run. Name parts to run only those."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from statistics import median

from benchmarks import encoding
from benchmarks.harness import Result, Target, bridge, cpu_s, facade, measure, ola, peer, send
from benchmarks.latency import measure_floor, measure_latency

SECONDS = 15
ROUNDS = int(os.environ.get("ROUNDS", 3))
_INSIDE = "PIXELBRIDGE_BENCH_NAMESPACE"
_STOCK_BUFFER = "[node]\nreceive_buffer_kib = 208\n"


def _rounds(**receivers: Callable[[], AbstractContextManager[Target]]) -> Result:
    """Print the median of each receiver over the rounds and, for two, that of their ratio. Returns the first."""
    rounds = [measure(SECONDS, *(start() for start in receivers.values())) for _ in range(ROUNDS)]
    medians = [Result(*map(median, zip(*results, strict=True))) for results in zip(*rounds, strict=True)]
    for name, result in zip(receivers, medians, strict=True):
        print(f"  {name:<28} {_describe(result)}")
    if len(receivers) == 2:
        ratios = sorted(first.us_per_packet / second.us_per_packet for first, second in rounds)
        print(f"    {' / '.join(receivers)} = {median(ratios):.2f} (from {ratios[0]:.2f} to {ratios[-1]:.2f})")
    return medians[0]


def _describe(result: Result) -> str:
    frames = f"{result.frames:8.2%} of frames" if result.frames else " " * 18
    return (
        f"{result.us_per_packet:6.1f} us/packet {result.packets:8.2%} of packets {frames} "
        f"{result.cores:5.2f} cores {result.megabytes:4.0f} MB"
    )


def against_ola() -> None:
    """256 universes, beside OLA"""
    if os.environ[_INSIDE] != "root" or not shutil.which("olad"):
        print("  Left out: it needs Debian's ola package, and this run as root.")
        return
    other = partial(ola, 256)
    _rounds(pixelbridge=partial(bridge, "sacn", 256), OLA=other)
    _rounds(with_sync=partial(bridge, "sacn+sync", 256), OLA=other)
    _rounds(portable_path=partial(bridge, "sacn", 256, "--portable"), OLA=other)


def peers() -> None:
    """256 universes, other Python receivers"""
    _rounds(pixelbridge=partial(bridge, "sacn", 256), bare_loop=partial(peer, "bare", 256))
    # Alone, as each would take a core from its neighbour.
    _rounds(sacn=partial(peer, "sacn", 256))
    _rounds(stupidArtnet=partial(peer, "stupidArtnet", 256))


def large() -> None:
    """1,024 universes"""
    _rounds(sACN=partial(bridge, "sacn", 1024))
    _rounds(ArtNet=partial(bridge, "artnet", 1024))


def growth() -> None:
    """From 100 to 1,000 universes"""
    _rounds(thousand=partial(bridge, "sacn", 1000), hundred=partial(bridge, "sacn", 100))


def latency() -> None:
    """Last packet to USB write, 4 universes"""
    ways = {
        "last universe": partial(measure_latency, 10, sync=False, monitor=False),
        "sync packet": partial(measure_latency, 10, sync=True, monitor=False),
        "with a monitor": partial(measure_latency, 10, sync=False, monitor=True),
        "floor: only receiving": partial(measure_floor, 10),
    }
    rounds = [[way() for way in ways.values()] for _ in range(ROUNDS)]
    for name, results in zip(ways, zip(*rounds, strict=True), strict=True):
        middle, tail = map(median, zip(*results, strict=True))
        print(f"  {name:<28} median {middle:.2f} ms, 99th percentile {tail:.2f} ms")


def encode() -> None:
    """Map and encode 10,000 pixels"""
    theirs = encoding.neopixel_spi_ns_per_pixel()
    print(f"  {'neopixel-spi':<28} {theirs:6.0f} ns/pixel")
    for chip in encoding.FAMILIES:
        plain, gamma = encoding.ns_per_pixel(chip), encoding.ns_per_pixel(chip, gamma=2.2)
        limited = encoding.ns_per_pixel(chip, gamma=2.2, max_current_ma=5000 if chip == "sk9826" else 40_000)
        ratio = f", {theirs / plain:.0f} x neopixel-spi" if chip in encoding.FAMILIES[2:] else ""
        print(f"  {chip:<28} {plain:6.1f} ns/pixel{ratio}; with gamma {gamma:.1f}; also limiting current {limited:.1f}")


def ceiling() -> None:
    """Four simulated adapters at once, with a sender at 200 fps"""
    mixed = [{"chip": chip, "pixels": 1020} for chip in encoding.FAMILIES]
    for changes in ([{}] * 4, mixed):
        outputs = [
            output | {"device": "sim"} | change for output, change in zip(facade("sacn", 32), changes, strict=True)
        ]
        with bridge("sacn", 32, outputs=outputs) as target:
            assert target.client
            ended = send(SECONDS, target.stream, fps=200)
            for output in target.client.status()["outputs"]:
                fps = output["pictures"] / (ended[-1] - ended[0])
                share, violations = fps / output["ceiling_fps"], output["simulator"]["violations"]
                label = f"{output['pixels']} x {output['chip']}"
                print(f"  {label:<28} {fps:6.1f} fps, {share:.1%} of the wire's, {violations} violations")


def idle() -> None:
    """No traffic"""
    for universes in (8, 256, 1024):
        with bridge("sacn", universes) as (pid, *_):
            time.sleep(4)
            before = cpu_s(pid)
            time.sleep(30)
            print(f"  {f'{universes} universes':<28} {(cpu_s(pid) - before) / 30:.2%} of a core")


def limit() -> None:
    """Rising load, until packets are lost"""
    for name, head, steps in (
        ("full buffer", "", (1024, 1536, 2048, 3072, 4096)),
        ("stock buffer", _STOCK_BUFFER, (128, 256, 512, 1024)),
    ):
        for universes in steps:
            if _rounds(**{f"{name}, {universes}": partial(bridge, "sacn", universes, head=head)}).packets < 1:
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
    steps = ["link add v0 type veth peer name v1", "addr add 10.77.0.1/24 dev v0"]
    steps += [f"link set {name} up" for name in ("lo", "v0", "v1")]
    subprocess.run(["ip", "-batch", "-"], input="\n".join(steps), text=True, check=True)
    subprocess.run(["sysctl", "-qw", "net.ipv4.igmp_max_memberships=300"], check=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (against_ola, peers, large, growth, latency, encode, ceiling, idle, limit)}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(f"the parts are: {', '.join(parts)}")
    _enter_namespace()
    for part_name in sys.argv[1:] or parts:
        print(f"{parts[part_name].__doc__}:")
        parts[part_name]()
