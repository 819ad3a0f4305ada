"""`make fuzz`: atheris on everything that parses outside bytes. Usage: TARGET [libFuzzer flags]."""

import contextlib
import re
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["bridge", "profiles", "dpkt", "tomllib"]):
    import dpkt

    from bridge.errors import UsageError
    from bridge.plan import build_plan
    from bridge.plan.maps import BadMap, read_map
    from bridge.recording.replay import replay
    from profiles import DocumentError, Profile
    from profiles.document import parse_document
    from profiles.explain import validate
    from tests.invariants import VALID, check_datagram
    from tests.recordings import write_pcap

ROOT = Path(__file__).parents[1]
EXAMPLES = re.findall(rb"```toml\n(.*?)```", (ROOT / "docs/patching.md").read_bytes(), re.S)


def config(data: bytes) -> None:
    with contextlib.suppress(DocumentError):
        build_plan(parse_document(data, "fuzz").data)


def led_map(data: bytes) -> None:
    scratch.write_bytes(data)
    with contextlib.suppress(BadMap):
        read_map(scratch, []).figure("fuzz", 7)


def profile(data: bytes) -> None:
    with contextlib.suppress(DocumentError):
        validate(Profile, parse_document(data, "fuzz").data, "fuzz")


def recording(data: bytes) -> None:
    scratch.write_bytes(data)
    with contextlib.suppress(UsageError):
        list(replay(scratch, loop=False))


with tempfile.TemporaryDirectory() as folder:
    scratch, corpus = Path(folder, "capture"), Path(folder, "corpus")
    entries = list(enumerate(VALID))
    target, seeds = {
        "datagram": (check_datagram, VALID),
        "config": (
            config,
            [(ROOT / "bridge.toml").read_bytes().replace(b"\n# ", b"\n").split(b"\n\n", 1)[1], *EXAMPLES],
        ),
        "map": (
            led_map,
            [
                b",1\n2,3\n",
                b'{"width": 2, "map": [0, -1, 1]}',
                b'<custommodel parm1="2" CustomModel="1,;,2" CustomModelCompressed="1,0,0"/>',
            ],
        ),
        "profile": (profile, [path.read_bytes() for path in ROOT.glob("profiles/chips/*.toml")]),
        "recording": (
            recording,
            [write_pcap(scratch, entries, kind.Writer).read_bytes() for kind in (dpkt.pcap, dpkt.pcapng)],
        ),
    }[sys.argv[1]]
    corpus.mkdir()
    for number, seed in enumerate(seeds):
        (corpus / str(number)).write_bytes(seed)
    atheris.Setup([sys.argv[0], str(corpus), *sys.argv[2:]], target)
    atheris.Fuzz()
