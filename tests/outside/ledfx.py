"""Real LedFx on a host of the lab, worked through its HTTP API. It broadcasts, so it only ever runs in a namespace."""

import contextlib
import http.client
import json
from pathlib import Path

from tests.rig import PATIENCE_S, until

LEDFX = str(Path(__file__).parents[2] / ".venv/ledfx/bin/ledfx")  # from `make ledfx`


class LedFx:
    def __init__(self, host):
        self.host, self.devices, self.log = host, [], host.folder / "ledfx.out"
        flags = ["--offline", "--host", "127.0.0.1", "--no-tray", "--config", host.folder]
        with self.log.open("w") as file:
            self.process = host.start(LEDFX, *flags, stdout=file, environment={"HOME": str(host.folder)})

    def wait_for_api(self):
        def answers():
            assert self.process.poll() is None, self.log.read_text()
            with contextlib.suppress(ConnectionRefusedError):
                return self._ask("GET", "info")

        # LedFx lowers its own priority, so on a busy machine it is slow to start.
        until(answers, self.log.read_text, timeout=3 * PATIENCE_S)

    def add(self, kind, address, pixels):
        """A device with LedFx's defaults for all else."""
        config = {"name": f"strip-{len(self.devices)}", "ip_address": address, "pixel_count": pixels}
        self.devices.append(self._ask("POST", "devices", type=kind, config=config)["device"]["id"])

    def play(self, effect, **config):
        for device in self.devices:
            self._ask("POST", f"virtuals/{device}/effects", type=effect, config=config)

    def stop(self):
        for device in self.devices:
            self._ask("DELETE", f"virtuals/{device}/effects")

    def quit(self):
        # Paused first, or a last frame can race with the goodbye that another of its threads sends.
        self._ask("PUT", "virtuals")
        self._ask("POST", "power", action="shutdown", timeout=0)
        self.process.wait(PATIENCE_S)

    def _ask(self, method, path, **body):
        connection = http.client.HTTPConnection("127.0.0.1", 8888, timeout=PATIENCE_S)
        with self.host.inside(), contextlib.closing(connection):
            connection.request(method, f"/api/{path}", json.dumps(body) if body else None)
            answer = json.load(connection.getresponse())
        assert answer.get("status") != "failed", answer
        return answer
