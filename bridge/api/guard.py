"""Who may use the API: programs on this machine, or anyone with the token. Never a web page."""

import hmac
from collections.abc import Mapping
from ipaddress import ip_address

from bridge.client import TOKEN_VARIABLE, split_address


def refusal(headers: Mapping[str, str], token: str | None) -> tuple[int, str] | None:
    """The status and reason with which to refuse a request, if any."""
    # A browser marks what a page asks for. An address typed into its bar has no Origin and the site "none".
    if "Origin" in headers or headers.get("Sec-Fetch-Site", "none") != "none":
        return 403, "requests from web pages are refused"
    if token is not None:
        offered = headers.get("Authorization", "").encode("utf-8", "replace")
        if not hmac.compare_digest(offered, f"Bearer {token}".encode()):
            return 401, f"this node needs its [api] token: give it with --token, or in {TOKEN_VARIABLE}"
        return None
    # A page whose own name has been pointed at 127.0.0.1 counts as same-origin, but still sends that name.
    try:
        host, _ = split_address(headers.get("Host", ""))
        if host == "localhost" or ip_address(host).is_loopback:
            return None
    except ValueError:
        pass
    return 403, "without a token, this node answers only as localhost or 127.0.0.1"
