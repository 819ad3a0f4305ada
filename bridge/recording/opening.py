"""A file of either kind, told by what is in it and not by its name."""

from pathlib import Path

from bridge.recording.capture import Recording
from bridge.recording.files import reading
from bridge.recording.fseq import MAGICS, Fseq

ShowFile = Fseq | Recording


def open_show_file(path: Path, sent_to: str | None = None) -> ShowFile:
    """Raises UsageError if it has nothing to play."""
    with reading(path) as file:
        is_fseq = file.read(4) in MAGICS
    return Fseq(path) if is_fseq else Recording(path, sent_to)
