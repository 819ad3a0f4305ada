"""Opening a file that a user has named."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from bridge.errors import UsageError


@contextlib.contextmanager
def reading(path: Path) -> Iterator[BinaryIO]:
    """Whatever goes wrong with it becomes a UsageError. A pipe or a device is refused, as it could block for ever."""
    try:
        if path.exists() and not path.is_file():
            raise UsageError(f"{path} is not a file; name a .fseq, .pcap or .pcapng file")
        with path.open("rb", buffering=1 << 16) as file:
            yield file
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
