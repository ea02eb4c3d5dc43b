"""When Python's collector runs. It goes by the number of objects, which suits a night badly.

Prefect and Great Expectations load millions of objects that all stay, and leave few but large ones
in reference cycles: each task's result and each validation's rows.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


def collect_seldom() -> None:
    """Spare a run's start-up the collections that would find nothing."""
    gc.set_threshold(50_000)


@contextmanager
def only_new_objects() -> Iterator[None]:
    """Leave what exists by now out of collections, so that one after each batch costs little."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
