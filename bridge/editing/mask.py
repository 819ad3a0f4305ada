"""Keeping the API's token out of the text that the API hands out. It must work on text that is half edited too."""

import re

_TOKEN = re.compile(
    r"""(\btoken["']?[ \t]*=[ \t]*)("{3}.*?"{3,5}|'{3}.*?'{3,5}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|[^\s,}]+)""", re.I | re.S
)
_MENTION = "[the token]"
_SHORTEST_SECRET = 8  # a shorter token is likely to be part of other words


class Mask:
    """For one version of the file. `text` has stars for each `token =`, and a phrase where a comment repeats it."""

    def __init__(self, text: str, token: str | None) -> None:
        self._token = token if token and len(token) >= _SHORTEST_SECRET and _MENTION not in text else None
        self._secrets: dict[str, str] = {}
        self.text = self.scrub(_TOKEN.sub(self._hide, text))

    def scrub(self, text: str) -> str:
        return text.replace(self._token, _MENTION) if self._token else text

    def lift(self, text: str) -> str:
        """The caller must see to it that this changes no value but the token's own."""
        text = text.replace(_MENTION, self._token) if self._token else text
        return _TOKEN.sub(lambda found: found[1] + self._secrets.get(found[2], found[2]), text)

    def _hide(self, found: re.Match[str]) -> str:
        stars = f'"********{len(self._secrets) + 1 if self._secrets else ""}"'
        self._secrets[stars] = found[2]
        return found[1] + stars
