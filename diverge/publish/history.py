"""A release's history/: a Parquet file for each long table and month.

A month that has not changed is a hard link to the file of the release before.
"""

import json
import os
import shutil
from collections.abc import Callable
from datetime import date
from pathlib import Path

from diverge.schema import Table
from diverge.warehouse.latest_release import HISTORY

INDEX = "months.json"


def write(
    release: Path,
    earlier: Path,
    months: dict[Table, dict[date, str]],
    write_month: Callable[[Table, date, Path], None],
) -> None:
    """Fill the release's history, given each month's digest."""
    known, index = _index(earlier), {}
    (release / HISTORY).mkdir()
    for table, digests in months.items():
        for month, digest in digests.items():
            name = f"{table.name}/{month:%Y-%m}.parquet"
            path, old = release / HISTORY / name, earlier / HISTORY / name
            path.parent.mkdir(exist_ok=True)
            if old.is_file() and known.get(name) == _entry(digest, old):
                _share(old, path)
            else:
                write_month(table, month, path)
            index[name] = _entry(digest, path)
    (release / HISTORY / INDEX).write_text(json.dumps(index, indent=2), encoding="utf-8")


def _entry(digest: str, path: Path) -> dict[str, object]:
    """What tells a month's file. The size and time show one that was written over."""
    found = path.stat()
    return {"digest": digest, "bytes": found.st_size, "modified": int(found.st_mtime)}


def _index(release: Path) -> dict[str, object]:
    try:
        return dict(json.loads((release / HISTORY / INDEX).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _share(old: Path, new: Path) -> None:
    try:
        os.link(old, new)
    except OSError:  # no hard links on this disk
        shutil.copy2(old, new)
