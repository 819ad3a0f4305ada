"""Run OLA's daemon with one plugin. Only ever inside a network namespace: it broadcasts."""

import contextlib
import os
import subprocess
import tempfile
import time
from pathlib import Path

# It loads every plugin that has no file saying otherwise.
PLUGINS = """artnet dmx4linux dummy e131 espnet ftdidmx gpio karate kinet milinst nanoleaf opendmx openpixelcontrol osc
pathport renard sandnet shownet spi spidmx stageprofi uartdmx usbdmx usbserial""".split()  # noqa: SIM905


@contextlib.contextmanager
def olad(prefix, plugin, settings):
    """`prefix` is the command that enters the namespace."""
    with tempfile.TemporaryDirectory() as folder:
        for name in PLUGINS:
            text = f"enabled = true\n{settings}" if name == plugin else "enabled = false\n"
            Path(folder, f"ola-{name}.conf").write_text(text)
        for path in (folder, *Path(folder).iterdir()):
            os.chown(path, 65534, 65534)
        nobody = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]  # it refuses to run as root
        command = [*prefix, *nobody, "olad", "-c", folder, "-l", "1", "--no-register-with-dns-sd"]
        process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        try:
            deadline = time.monotonic() + 30
            while b"Device 1:" not in subprocess.run([*prefix, "ola_dev_info"], capture_output=True).stdout:
                assert time.monotonic() < deadline, "olad did not start"
                time.sleep(0.1)
            yield process
        finally:
            process.kill()
            process.wait()
