"""Run the installed command."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

COMMAND = str(Path(sys.executable).with_name("pixelbridge"))


def run(*arguments, status=0, prefix=(), **options):
    """Its stdout and stderr together."""
    options = {"input": "", "timeout": 60} | options
    done = subprocess.run([*prefix, COMMAND, *map(str, arguments)], capture_output=True, text=True, **options)
    text = done.stdout + done.stderr
    assert "Traceback" not in text
    assert done.returncode == status, text
    return text


@contextlib.contextmanager
def background(*command, environment=None, **options):
    options = {
        "stdin": subprocess.DEVNULL,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.STDOUT,
        "text": True,
    } | options
    with subprocess.Popen(list(map(str, command)), env=os.environ | (environment or {}), **options) as process:
        try:
            yield process
        finally:
            process.kill()
