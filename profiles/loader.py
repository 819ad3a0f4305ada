"""Find a profile by a chip's name or by the path of the user's own file."""

from functools import cache
from importlib import resources
from pathlib import Path

from profiles.document import DocumentError, parse_document, read_document
from profiles.explain import validate
from profiles.fields import fold, nearest
from profiles.schema import Profile


@cache
def builtin_profiles() -> dict[str, Profile]:
    files = [file for file in (resources.files("profiles") / "chips").iterdir() if file.name.endswith(".toml")]
    found = [validate(Profile, parse_document(file.read_bytes(), file.name).data, file.name) for file in files]
    return {profile.name: profile for profile in sorted(found, key=lambda p: (p.second_hand, p.name))}


def load_profile(chip: str, folder: Path = Path(), warnings: list[str] | None = None) -> Profile:
    """`chip` is a name, an alias, or a path; a relative path starts at `folder`. `warnings` is added to."""
    if fold(chip).endswith(".toml") or "/" in chip or "\\" in chip:
        path = folder / chip
        document = read_document(path)
        if warnings is not None:
            warnings += document.warnings
        return validate(Profile, document.data, str(path))
    builtin = builtin_profiles()
    for profile in builtin.values():
        if fold(chip) in (profile.name, *profile.aliases):
            return profile
    raise DocumentError(f'no profile is called "{chip}"; {nearest(chip, builtin)}')
