"""`make bench`: every target, with its peers in the same run. Name parts to run only those."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks import encoding, overload, shows
from benchmarks.harness import Result, Target, bridge, cpu_s, measure, ola, peer, send
from benchmarks.latency import measure_floor, measure_latency
from benchmarks.pages import open_pages
from benchmarks.rigs import (
    Rig,
    long_strips,
    on_pins,
    over_ddp,
    plain,
    short_strips,
    show_rig,
    uneven,
    wall,
    with_dimmers,
)

SECONDS = 8
ROUNDS = int(os.environ.get("ROUNDS", 3))
_INSIDE = "PIXELBRIDGE_BENCH_NAMESPACE"


def _rounds(
    receivers: dict[str, Callable[[], AbstractContextManager[Target]]],
    fps: float = 40,
    cost: Callable[[Result], float] = lambda result: result.us_per_packet,
) -> list[Result]:
    """Each alone, one after the other. Prints each one's median, and that of its ratio to the first in each round."""
    rounds = [[measure(SECONDS, start(), fps) for start in receivers.values()] for _ in range(ROUNDS)]
    medians = [Result(*map(median, zip(*results, strict=True))) for results in zip(*rounds, strict=True)]
    for index, (name, result) in enumerate(zip(receivers, medians, strict=True)):
        ratios = sorted(cost(results[index]) / cost(results[0]) for results in rounds)
        ratio = f", {median(ratios):.2f} x the first ({ratios[0]:.2f} to {ratios[-1]:.2f})" * bool(index)
        print(f"  {name:<28} {_describe(result)}{ratio}")
    return medians


def _describe(result: Result) -> str:
    frames = f"{result.frames:8.2%} of frames" if result.frames else " " * 18
    return (
        f"{result.us_per_packet:6.1f} us/packet {result.packets:8.2%} of packets {frames} "
        f"{result.cores:5.2f} cores {result.megabytes:4.0f} MB"
    )


def against_ola() -> None:
    """256 universes"""
    receivers = {
        "show rig": partial(bridge, show_rig(256), 256),
        "with dimmers moving": partial(bridge, with_dimmers(256), 256, "dimmers"),
        "two sources, HTP": partial(bridge, show_rig(256), 256, "htp"),
        "256 strips of 170": partial(bridge, short_strips(256), 256),
        "32 plain SK9822": partial(bridge, plain(256), 256),
        "show rig, on pins": partial(bridge, on_pins(show_rig(256)), 256),
        "256 strips of 170, on pins": partial(bridge, on_pins(short_strips(256)), 256),
    }
    if os.environ[_INSIDE] == "root" and shutil.which("olad"):
        receivers = {"OLA": partial(ola, 256)} | receivers
    else:
        print("  OLA is left out: it needs Debian's ola package, and this run as root.")
    _rounds(receivers)


def variations() -> None:
    """The show rig at 256 universes, in other ways"""
    _rounds(
        {
            "show rig": partial(bridge, show_rig(256), 256),
            "with sync packets": partial(bridge, show_rig(256), 256, "sync"),
            "over Art-Net": partial(bridge, show_rig(256, protocol="artnet"), 256),
            "portable path": partial(bridge, show_rig(256), 256, "", "--portable"),
            "no two strips alike": partial(bridge, uneven(256), 256),
            "as panels on a canvas": partial(bridge, wall(), 256),
            "a budget of 1 A": partial(bridge, show_rig(256, max_current_ma=1000), 256),
        }
    )


def ddp() -> None:
    """The show rig at 256 universes' worth of pixels; the ratios are of CPU for each pixel"""
    receivers = {
        "over sACN": partial(bridge, show_rig(256), 256),
        "over DDP": partial(bridge, over_ddp(show_rig(256)), 256),
    }
    for name, result in zip(receivers, _rounds(receivers, cost=lambda result: result.ns_per_pixel), strict=True):
        print(f"  {name:<28} {result.ns_per_pixel:6.1f} ns/pixel")


def peers() -> None:
    """256 universes, other Python receivers"""
    others = {name: partial(peer, name, 256) for name in ("bare", "sacn", "stupidArtnet")}
    _rounds({"32 plain SK9822": partial(bridge, plain(256), 256)} | others)


def large() -> None:
    """1,024 universes"""
    rigs = {"show rig": show_rig(1024), "show rig, on pins": on_pins(show_rig(1024)), "plain SK9822": plain(1024)}
    _rounds({name: partial(bridge, rig, 1024) for name, rig in rigs.items()})


def pages() -> None:
    """The show rig at 256 universes, while pages are open"""

    @contextmanager
    def watched(rig: Rig) -> Iterator[Target]:
        with bridge(rig, 256) as target:
            assert target.client
            with open_pages(target.client.address):
                yield target

    for name, rig in (("show rig", show_rig(256)), ("on pins", on_pins(show_rig(256)))):
        _rounds({name: partial(bridge, rig, 256), "with three pages": partial(watched, rig)})


def stored() -> None:
    """The show rig on pins at 1,024 universes, from a file of 6 s that loops"""
    with tempfile.TemporaryDirectory() as folder:
        sequence, recording = Path(folder, "a.fseq"), Path(folder, "a.pcap")
        shows.write_sequence(sequence, 240)
        shows.write_recording(recording, 240)
        live = on_pins(show_rig(1024))
        ways = {
            "live": lambda: measure(SECONDS, bridge(live, 1024)),
            "from FSEQ": partial(shows.playing, sequence, SECONDS),
            "from pcap": partial(shows.playing, recording, SECONDS),
        }
        rounds = [[way() for way in ways.values()] for _ in range(ROUNDS)]
    for name, results in zip(ways, zip(*rounds, strict=True), strict=True):
        ratios = sorted(result.cores / first.cores for result, (first, *_) in zip(results, rounds, strict=True))
        cores, frames = median(r.cores for r in results), median(r.frames for r in results)
        spread = f"{median(ratios):.2f} x live ({ratios[0]:.2f} to {ratios[-1]:.2f})"
        print(f"  {name:<28} {frames:8.2%} of frames {cores:5.2f} cores, {spread}")


def starts() -> None:
    """A show of 2 GB on that rig, entered at its start, middle and end"""
    for name, write, frames in (("FSEQ", shows.write_sequence, 4400), ("pcap", shows.write_recording, 2840)):
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, "a"), frames)
            times, more = zip(*(shows.starting(path, share * frames / 40) for share in (0, 0.5, 0.9)), strict=True)
            label = f"{name}, {path.stat().st_size / 1e9:.2f} GB"
            print(f"  {label:<28} lit after {min(times):.2f} to {max(times):.2f} s, in {max(more):.0f} MB more at most")


def overloaded() -> None:
    """Twice the load that the machine can render: 512 strips of the show rig, on 512 universes"""
    fps = 2 * overload.capacity_fps()
    (result,) = _rounds({f"{fps} fps": partial(bridge, overload.RIG, overload.UNIVERSES)}, fps)
    print(f"  The sender kept up {result.fps:.0f} fps. The strip with fewest got {result.least_frames:.1%} of frames.")
    middle, worst, said_so = overload.blackout_ms(fps)
    print(f"  Blackout took {middle:.0f} ms, and {worst:.0f} ms at worst. It reported the overload: {said_so}")


def latency() -> None:
    """Last packet to USB write, one strip of the show rig"""
    ways = {
        "last universe": partial(measure_latency, 10, sync=False, monitor=False),
        "sync packet": partial(measure_latency, 10, sync=True, monitor=False),
        "with a monitor": partial(measure_latency, 10, sync=False, monitor=True),
        "with three pages": partial(measure_latency, 10, sync=False, monitor=False, pages=True),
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
    """Simulated adapters at once, with a sender at 200 fps: four with a strip each, twice; then two ports of eight"""
    four = plain(32, device="sim")
    mixed = [strip | {"chip": chip, "pixels": 1020} for strip, chip in zip(four, encoding.FAMILIES, strict=True)]
    for outputs, universes in ((four, 32), (mixed, 32), (on_pins(long_strips(80, device="sim")), 80)):
        with bridge(outputs, universes) as target:
            assert target.client
            ended = send(SECONDS, target.stream, fps=200)
            for output in target.client.status()["outputs"]:
                fps = output["pictures"] / (ended[-1] - ended[0])
                share, violations = fps / output["ceiling_fps"], output["simulator"]["violations"]
                label = f"{output['pixels']} x {output['chip']}" + f", pin {output['pin']}" * (
                    output["pin"] is not None
                )
                print(f"  {label:<28} {fps:6.1f} fps, {share:.1%} of the wire's, {violations} violations")


def idle() -> None:
    """The show rig with no traffic"""
    rigs = {f"{universes} universes": show_rig(universes) for universes in (8, 256, 1024)}
    for name, rig in (rigs | {"1024 universes, on pins": on_pins(show_rig(1024))}).items():
        with bridge(rig, 4 * len(rig)) as (pid, *_):
            time.sleep(4)
            before = cpu_s(pid)
            time.sleep(18)
            print(f"  {name:<28} {(cpu_s(pid) - before) / 18:.2%} of a core")


def limit() -> None:
    """The show rig on pins at a rising size, until packets or frames are lost"""
    for name, kib, steps in (
        ("full buffer", None, (1024, 1280, 1536, 2048)),
        ("stock buffer", 208, (256, 512)),
    ):
        for universes in steps:
            start = partial(bridge, on_pins(show_rig(universes)), universes, receive_buffer_kib=kib)
            (result,) = _rounds({f"{name}, {universes}": start})
            if result.packets < 0.999 or result.frames < 0.97:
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
    every = (
        against_ola,
        variations,
        ddp,
        large,
        pages,
        stored,
        starts,
        overloaded,
        latency,
        idle,
        encode,
        ceiling,
        peers,
        limit,
    )
    parts = {part.__name__: part for part in every}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(f"the parts are: {', '.join(parts)}")
    _enter_namespace()
    for part_name in sys.argv[1:] or parts:
        print(f"{parts[part_name].__doc__}:")
        parts[part_name]()
