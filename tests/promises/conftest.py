import shutil

import pytest

from bridge.sim import SimAdapter, SimBus, make_strip
from tests.promises.released import DATA


@pytest.fixture
def usb_strip():
    return make_strip("sk9822", 6)


@pytest.fixture
def node(rig, tmp_path, usb_strip):
    """It runs the config that has every key, in a copy of data/."""
    shutil.copytree(DATA, tmp_path, dirs_exist_ok=True)
    with (tmp_path / "bridge.toml").open("a") as config:
        config.write("\n[ddp]\nport = 0\n")  # tests keep to free ports
    return rig(usb=SimBus(SimAdapter("2232h", "FT2XYZ", make_strip("sk9822", 1), usb_strip)))
