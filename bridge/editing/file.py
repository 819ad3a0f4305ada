"""The config on disk. It is replaced in one step, and the version before is kept beside it."""

import codecs
import contextlib
import errno
import hashlib
import os
import re
import stat
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from bridge.editing.errors import Conflict, Unwritable
from profiles.document import MAX_BYTES, DocumentError, marked_encoding, parse_document, read_limited

_CURES = {
    errno.ENOSPC: "free some space on the node's disk",
    errno.EDQUOT: "free some space on the node's disk",
    errno.EROFS: "mount it for writing; under systemd, keep the config in /etc/pixelbridge",
}
_NOT_ALLOWED = "let the node's user write to the file and its folder, as docs/page.md shows"
_COMMENT = re.compile(rb"#[^\r\n]*")


class Stored(NamedTuple):
    """One version of the file."""

    raw: bytes

    @property
    def version(self) -> str:
        return hashlib.sha256(self.raw).hexdigest()[:16]

    @property
    def text(self) -> str:
        """With plain line ends."""
        return self._decode().replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")

    def with_text(self, text: str) -> "Stored":
        """With this one's line ends and Unicode encoding. Values that were in a code page become UTF-8."""
        text = text.replace("\r\n", "\n").replace("\n", "\r\n" if "\r\n" in self._decode() else "\n")
        raw = text.encode(marked_encoding(self.raw) or "utf-8", "replace")
        if comments := self._foreign_comments():
            raw = _COMMENT.sub(lambda found: comments.get(found[0], found[0]), raw)
        return Stored(raw)

    def _foreign_comments(self) -> dict[bytes, bytes]:
        """From how each is shown to its bytes, if only comments are in a code page: nobody can tell in which."""
        if marked_encoding(self.raw) in (None, "utf-8-sig"):
            shown = _COMMENT.findall(self._decode().encode())
            pairs = zip(shown, _COMMENT.findall(self.raw), strict=True)
            comments = {text: raw for text, raw in pairs if text != raw}
            with contextlib.suppress(DocumentError):
                if comments and not parse_document(self.raw, "").warnings:
                    return comments
        return {}

    def _decode(self) -> str:
        encoding = marked_encoding(self.raw)
        with contextlib.suppress(UnicodeDecodeError):
            return self.raw.decode(encoding or "utf-8")
        if encoding not in (None, "utf-8-sig"):
            return self.raw.decode(encoding, "replace")
        # Line by line, as one editor may have written the values and another a comment.
        return "".join(map(_decode_line, self.raw.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError as error:
        comment = max(line.rfind(b"#", 0, error.start), 0)
        # The bytes that Windows-1252 leaves out stay apart, as in Latin-1.
        return line[:comment].decode() + "".join(
            bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in line[comment:]
        )


def read_stored(path: Path) -> Stored:
    return Stored(read_limited(path, MAX_BYTES >> 20, "a .toml file"))


def parse(stored: Stored, path: Path) -> dict[str, object]:
    return parse_document(stored.raw, str(path)).data


def previous_path(path: Path) -> Path:
    target = path.resolve()
    return target.with_name(f"{target.name}.previous")


def check_version(stored: Stored, version: str, path: Path) -> None:
    if stored.version != version:
        raise Conflict(
            f"{path} has changed since it was read, so nothing was saved; look at it again, and redo the change"
        )


def replace(path: Path, old: Stored, new: Stored, apply: Callable[[], None]) -> None:
    """If `apply` raises, the old version is put back. A link stays a link."""
    target = path.resolve()
    try:
        facts = target.stat()
        if not (facts.st_mode & 0o222 and os.access(target, os.W_OK)):
            read_only = hasattr(os, "statvfs") and os.statvfs(target).f_flag & os.ST_RDONLY
            raise OSError(code := errno.EROFS if read_only else errno.EACCES, os.strerror(code))
        # Both are written first, so that a full disk can stop neither the change nor its undoing.
        with _draft(target, new, facts) as draft, _draft(target, old, facts) as copy:
            check_version(read_stored(path), old.version, path)
            draft.replace(target)
            try:
                apply()
            except BaseException:
                if read_stored(path) == new:
                    copy.replace(target)
                raise
            with contextlib.suppress(OSError):  # the change itself has been made
                copy.replace(previous_path(path))
    except OSError as error:
        cure = _CURES.get(error.errno or 0, _NOT_ALLOWED)
        raise Unwritable(f"cannot save {path} ({error.strerror}), and nothing changed; {cure}") from None
    finally:
        _sync_folder(target.parent)


@contextlib.contextmanager
def _draft(target: Path, stored: Stored, facts: os.stat_result) -> Iterator[Path]:
    descriptor, name = tempfile.mkstemp(prefix=f".{target.name}.", dir=target.parent)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(stored.raw)
            file.flush()
            os.fsync(descriptor)
        for owner in ((-1, facts.st_gid), (facts.st_uid, -1)):
            with contextlib.suppress(OSError, AttributeError):  # only root can give a file away
                os.chown(name, *owner)
        os.chmod(name, stat.S_IMODE(facts.st_mode))
        yield Path(name)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(name)


def _sync_folder(folder: Path) -> None:
    """So that the new name outlasts a power cut. Windows cannot, and need not."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
