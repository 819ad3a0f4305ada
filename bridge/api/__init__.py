"""The HTTP API. docs/api.md is its reference."""

from bridge.api.server import Api

__all__ = ["Api"]
