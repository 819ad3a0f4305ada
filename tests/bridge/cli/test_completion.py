import re
import subprocess
import sys

import pytest

from tests.command import call


def offered(monkeypatch, shell, line):
    """Asks as each shell's script does."""
    words = f"pixelbridge {line}".split(" ")
    for name, value in {
        "_PIXELBRIDGE_COMPLETE": f"complete_{shell}",
        "COMP_WORDS": " ".join(words),
        "COMP_CWORD": str(len(words) - 1),
        "_TYPER_COMPLETE_ARGS": " ".join(words),
        "_TYPER_COMPLETE_FISH_ACTION": "get-args",
        "_TYPER_COMPLETE_WORD_TO_COMPLETE": words[-1],
    }.items():
        monkeypatch.setenv(name, value)
    return set(re.findall(r"[\w-]+", call())) - {"_arguments"}


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish", "powershell"])
def test_each_shell(monkeypatch, shell):
    assert offered(monkeypatch, shell, "init --chip sk982") == {"sk9822", "sk9826", "sk9826-ec20"}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("st", {"status", "stop"}),
        ("test --chip neo", {"neopixel"}),
        ("test o", {"order"}),
        ("test a", {"adapter"}),
        ("send ", {"solid", "chase", "ruler", "identify", "rainbow"}),
        ("send --protocol ", {"sacn", "artnet", "ddp"}),
        ("init --protocol a", {"artnet"}),
        ("export q", {"qlcplus"}),
    ],
)
def test_what_is_completed(monkeypatch, line, words):
    assert offered(monkeypatch, "bash", line) == words


def test_starting_the_command_imports_nothing_heavy():
    code = "import sys, bridge.cli; print(*{'numpy', 'aiohttp', 'rich', 'textual', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
