"""Debian's chromium, driven by Playwright, in a network that has nothing in it but what the caller adds."""

import contextlib
import shutil
import socket

from playwright.sync_api import sync_playwright

PHONE = {"viewport": {"width": 360, "height": 740}, "device_scale_factor": 2, "is_mobile": True, "has_touch": True}
DESKTOP = {"viewport": {"width": 1280, "height": 800}}
_QUIET = ["--disable-gpu", "--disable-quic", "--no-proxy-server"]


@contextlib.contextmanager
def chromium(*flags):
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "run this through make, which isolates it"
    program = shutil.which("chromium")
    assert program, "this needs the package chromium"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=[*_QUIET, *flags])
