"""The `pixelbridge` command. Each command imports what it needs when it runs, so that all start quickly."""

import os
import sys
from typing import Annotated

import typer

from bridge.cli import devices, exporting, inspecting, pairing, running, setting_up, shows, testing, traffic
from bridge.cli.printing import complain, say
from bridge.errors import RunError, UsageError

app = typer.Typer(
    help="An LED pixel node: Art-Net, sACN and DDP in, strips out. Start with `pixelbridge demo`.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    running.demo,
    running.run,
    setting_up.init,
    setting_up.check,
    devices.devices,
    setting_up.chips,
    exporting.export,
    inspecting.monitor,
    inspecting.status,
    inspecting.stop,
    pairing.pair,
    testing.test,
    traffic.send,
    traffic.record,
    shows.play,
    shows.convert,
    shows.show,
):
    app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        say(f"pixelbridge {metadata.version('pixelbridge')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def main() -> None:
    # Nothing here multiplies matrices, so numpy's thread pool would only take memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="pixelbridge")
    except (UsageError, RunError) as error:
        complain(str(error))
        sys.exit(1 if isinstance(error, RunError) else 2)
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        sys.exit(1)
    except Exception as error:
        from profiles import DocumentError  # only now: it brings pydantic, which --help and Tab do without

        if not isinstance(error, DocumentError):
            raise
        complain(str(error))
        sys.exit(2)
