"""Errors that the user reads. Their text names the cause and the cure."""


class UsageError(Exception):
    """The command or its input is wrong: exit status 2."""


class RunError(Exception):
    """Something failed while running: exit status 1."""
