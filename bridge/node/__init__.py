"""The running node: its threads, and what they report."""

from bridge.node.node import Node

__all__ = ["Node"]
