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


def is_disk_full(error: BaseException) -> bool:
    """DuckDB, Arrow and SQLite each wrap the system's error in their own."""
    signs = ("no space left", "disk quota exceeded", "not enough space", "disk is full")
    return any(sign in str(error).lower() for sign in signs)


def explain(error: BaseException) -> str:
    """One message for any failure: what happened, and what to do."""
    cause = (str(error).splitlines() or [""])[0]
    if isinstance(error, DivergeError):
        return str(error)
    if is_disk_full(error):
        return f"The disk is full ({cause}). Nothing is lost: free some space and run again."
    if isinstance(error, OSError):
        return f"{cause}. Check that the path exists and that this user may use it, then run again."
    return (
        f"Unexpected {type(error).__name__}: {cause}. Run again; if it recurs, set "
        "DIVERGE_DEBUG=1 to see where it happens, and report it."
    )
