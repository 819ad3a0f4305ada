"""Opening a file that a user has named."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from bridge.errors import UsageError


class Replaced(UsageError):
    """The file is no longer the one whose header was read."""


class Version(NamedTuple):
    inode: int
    size: int
    written_ns: int

    def continues(self, earlier: "Version", grows: bool) -> bool:
        return self == earlier or (grows and self.inode == earlier.inode and self.size > earlier.size)


def version_of(file: BinaryIO) -> Version:
    facts = os.fstat(file.fileno())
    return Version(facts.st_ino, facts.st_size, facts.st_mtime_ns)


@contextlib.contextmanager
def reading(path: Path, known: Version | None = None, grows: bool = False) -> Iterator[BinaryIO]:
    """Whatever goes wrong with it becomes a UsageError. A pipe or a device is refused, as it could block for ever."""
    try:
        if path.exists() and not path.is_file():
            raise UsageError(f"{path} is not a file; name a .fseq, .pcap or .pcapng file")
        with path.open("rb", buffering=1 << 16) as file:
            if known and not version_of(file).continues(known, grows):
                raise Replaced(f"{path} has changed since it was opened; start again")
            yield file
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
