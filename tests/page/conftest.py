import contextlib
import subprocess

import pytest
from playwright.sync_api import expect

from tests.browser import PHONE, chromium
from tests.rig import PATIENCE_S

expect.set_options(timeout=1000 * PATIENCE_S)


@pytest.fixture(scope="session")
def browser():
    """Every name under .example leads to this machine, as after DNS rebinding. The network has one real address."""
    with chromium("--host-resolver-rules=MAP *.example 127.0.0.1") as browser:
        steps = [
            "link add v0 type veth peer name v1",
            "addr add 10.77.0.2/24 dev v0",
            "link set v0 up",
            "link set v1 up",
        ]
        subprocess.run(["ip", "-batch", "-"], input="\n".join(steps), text=True, check=True)
        yield browser


@pytest.fixture
def visit(browser):
    """Opens an address in a browser of its own. No script may fail, and the page may break none of its own policy."""
    faults = []

    def open_page(url, device=PHONE):
        page = stack.enter_context(contextlib.closing(browser.new_context(**device))).new_page()
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("pageerror", faults.append)
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(url)
        return page

    open_page.faults = faults
    with contextlib.ExitStack() as stack:
        yield open_page
    assert faults == []
