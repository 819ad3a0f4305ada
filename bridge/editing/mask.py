"""Keeping the API's token out of the text that the API hands out. It must work on text that is half edited too."""

import re
from itertools import count

_TOKEN = re.compile(
    r"""((?<![^\s{,.#])(?:token|"token"|'token')[ \t]*=[ \t]*)"""
    r"""("{3}.*?"{3,5}|'{3}.*?'{3,5}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|[^\s,}]+)""",
    re.I | re.S,
)
_SHORTEST_SECRET = 8  # a shorter token is likely to be part of other words


class Mask:
    """For one version of the file. `text` has stars for each `token =`, and a phrase where a comment repeats it."""

    def __init__(self, text: str, token: str | None) -> None:
        self._token = token if token and len(token) >= _SHORTEST_SECRET else None
        taken = set(re.findall(r"\[the token[0-9]*\]", text))
        self._mention = next(phrase for n in count() if (phrase := f"[the token{n or ''}]") not in taken)
        self._secrets: dict[str, str] = {}
        self.text = _TOKEN.sub(self._hide, self.scrub(text))

    def scrub(self, text: str) -> str:
        return text.replace(self._token, self._mention) if self._token else text

    def lift(self, text: str) -> str:
        """The caller must see to it that this changes no value but the token's own."""
        text = _TOKEN.sub(lambda found: found[1] + self._secrets.get(found[2], found[2]), text)
        return text.replace(self._mention, self._token) if self._token else text

    def _hide(self, found: re.Match[str]) -> str:
        stars = f'"********{len(self._secrets) + 1 if self._secrets else ""}"'
        self._secrets[stars] = found[2]
        return found[1] + stars
