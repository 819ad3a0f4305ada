"""Receiving: sources, merge, sync, and when a frame goes out. No I/O; the time is an argument.

Levels are immutable 512-byte strings, so a frame is a list of references that any thread may keep.
"""
