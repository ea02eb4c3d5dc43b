"""Errors that a user can mend. Their text is shown as it is, with no traceback."""


class DivergeError(Exception):
    """The work failed. The message names the cause and the mend."""

    exit_status = 1


class UsageError(DivergeError):
    """A command, an argument or diverge.toml is wrong."""

    exit_status = 2


class InputError(UsageError):
    """A file cannot be read with confidence, so none of it is used."""


class ModelError(UsageError, ValueError):
    """Costs, shares or observations that the model cannot take."""
