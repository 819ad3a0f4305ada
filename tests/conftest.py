import contextlib
import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

from tests.rig import Rig

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=150, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("seeded"), derandomize=False, max_examples=5000)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail a test whose tools are missing")


def _missing(need):
    if need == "root":
        return None if hasattr(os, "geteuid") and os.geteuid() == 0 and shutil.which("ip") else "root and iproute2"
    return None if shutil.which(need) else need


def pytest_runtest_setup(item):
    missing = [lack for mark in item.iter_markers("needs") for need in mark.args if (lack := _missing(need))]
    if missing:
        pytest.skip(f"needs {', '.join(missing)}")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and not hasattr(report, "wasxfail") and item.config.getoption("--no-skips"):
        report.outcome = "failed"
        report.longrepr = f"skipped, which --no-skips forbids: {report.longrepr}"
    return report


@pytest.fixture
def rig(tmp_path):
    """Starts real nodes on loopback, and stops them afterwards."""
    with contextlib.ExitStack() as stack:
        yield lambda *outputs, **options: stack.enter_context(Rig(tmp_path, outputs, **options))
