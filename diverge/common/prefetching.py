"""Overlapping one step with the next, in a thread. Polars and DuckDB release Python's lock."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")


@contextmanager
def prefetch(items: Iterator[Item], depth: int = 1) -> Iterator[Iterator[Item]]:
    """Yield the same items, made in a thread up to `depth` before they are used."""
    with ThreadPoolExecutor(1) as pool:

        def prefetched() -> Iterator[Item]:
            coming = deque(pool.submit(lambda: next(items, None)) for _ in range(depth))
            while (item := coming.popleft().result()) is not None:
                coming.append(pool.submit(lambda: next(items, None)))
                yield item

        try:
            yield prefetched()
        finally:
            # Not through the pool: if the collector ends this generator, its thread may be gone.
            pool.shutdown(cancel_futures=True)
            getattr(items, "close", lambda: None)()
