"""Started by the `pixelbridge` command as: MODE HOST:PORT..."""

import os
import sys

from bridge.client import Client
from tui.app import Monitor

if sys.platform != "win32":
    os.nice(10)  # on a busy machine, the show comes first

monitor = Monitor([Client(address) for address in sys.argv[2:]], owns_node=sys.argv[1] == "run")
monitor.run()
sys.exit(monitor.return_code)
