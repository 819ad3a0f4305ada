"""sigrok's decoders read the waveform that leaves the simulated adapter's pins."""

import random
import subprocess

import numpy as np
import pytest

from bridge.sim import SimAdapter, SimBus, Strip
from tests.rig import until

pytestmark = pytest.mark.needs("sigrok-cli")
PICTURE = random.Random(1).randbytes(3 * 20)
PIXELS = [PICTURE[start : start + 3] for start in range(0, len(PICTURE), 3)]


class Probe(Strip):
    def clock_out(self, data, clock_hz):
        self.frames += 1
        self.last = (data, clock_hz)


def decode(rig, tmp_path, chip, decoder, annotation):
    probe = Probe(0)
    node = rig(
        {"device": "ftdi:///1", "chip": chip, "pixels": 20, "on_exit": "hold"},
        usb=SimBus(SimAdapter("232h", "A", probe)),
    )
    node.sacn(1, PICTURE)
    until(lambda: node.output()["pictures"])
    data, clock_hz = probe.last
    # Six samples a bit. Channel 0 is the data line, and channel 1 the clock, which rises mid-bit.
    samples = np.unpackbits(np.frombuffer(data, np.uint8))[:, None] | np.array([0, 0, 0, 2, 2, 2], np.uint8)
    (tmp_path / "wave").write_bytes(bytes(60) + samples.tobytes() + bytes(60))
    source = f"binary:numchannels=2:samplerate={round(6 * clock_hz)}"
    command = ["sigrok-cli", "-I", source, "-i", tmp_path / "wave", "-P", decoder, "-A", annotation]
    return [line.split(": ")[1] for line in subprocess.check_output(command, text=True).splitlines()]


def test_sk68xx(rig, tmp_path):
    seen = decode(rig, tmp_path, "sk6812-ec3210f", "rgb_led_ws281x:din=0", "rgb_led_ws281x=rgb")
    assert seen == [f"#{pixel.hex()}" for pixel in PIXELS]


def test_sk9816(rig, tmp_path):
    bits = "".join(decode(rig, tmp_path, "sk9816", "rgb_led_ws281x:din=0", "rgb_led_ws281x=bit"))
    assert bits == "".join(f"{byte:08b}" for byte in PICTURE) + "0011001100110000"


def test_sk9822(rig, tmp_path):
    seen = bytes.fromhex("".join(decode(rig, tmp_path, "sk9822", "spi:mosi=0:clk=1", "spi=mosi-data")))
    assert seen == bytes(4) + b"".join(bytes([255, g, r, b]) for r, g, b in PIXELS) + bytes(6)


def test_sk9826(rig, tmp_path):
    seen = bytes.fromhex("".join(decode(rig, tmp_path, "sk9826", "spi:mosi=0:clk=1", "spi=mosi-data")))
    assert seen == bytes(16) + b"".join(bytes([0x8C, 0x63, g, g, r, r, b, b]) for r, g, b in PIXELS) + b"\xff" * 3
