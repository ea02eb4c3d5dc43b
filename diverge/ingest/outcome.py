"""What came of loading a file."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Outcome:
    """A file's status after loading, with its counts of rows and its notices."""

    name: str
    status: Literal["loaded", "duplicate", "refused", "deferred"]
    reason: str | None = None
    format: str | None = None
    rows_read: int = 0
    rows_set_aside: int = 0
    rows_stored: int = 0  # lane counts
    rows_replaced: int = 0  # lane counts that replace an earlier file's
    notices: tuple[str, ...] = ()

    @property
    def refused(self) -> bool:
        return self.status == "refused"
