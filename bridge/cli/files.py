"""Writing a user's file without risk to what is there."""

from pathlib import Path

from bridge.errors import UsageError


def write_new(path: Path, text: str, force: bool, cure: str, encoding: str = "utf-8") -> None:
    """Either the whole text arrives, or what was there stays."""
    draft = path.with_name(f".{path.name}.new") if force and path.is_file() else path
    try:
        with draft.open("w" if force else "x", encoding=encoding, newline="") as file:
            try:
                file.write(text)
                file.flush()
            except OSError:
                if draft.is_file():
                    draft.unlink()
                raise
        if draft != path:
            draft.replace(path)
    except FileExistsError:
        raise UsageError(f"{path} exists, and was left as it is; {cure}") from None
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None
