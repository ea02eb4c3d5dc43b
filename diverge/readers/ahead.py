"""Overlapping one step with the next. The libraries that do the work release the interpreter."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")


@contextmanager
def ahead(items: Iterator[Item]) -> Iterator[Iterator[Item]]:
    """The same items, each made in a thread while the one before it is in use."""
    with ThreadPoolExecutor(1) as pool:

        def prefetched() -> Iterator[Item]:
            coming = pool.submit(lambda: next(items, None))
            while (item := coming.result()) is not None:
                coming = pool.submit(lambda: next(items, None))
                yield item

        try:
            yield prefetched()
        finally:
            pool.submit(getattr(items, "close", lambda: None)).result()
