"""Use another core: run a stream ahead of its consumer, or two calls side by side."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

Item = TypeVar("Item")


def ahead(items: Iterator[Item], threads: int, depth: int = 2) -> Generator[Item, None, None]:
    """Yield `items` in order, while a thread makes up to `depth` more. No item may be None."""
    if threads < 2:
        yield from items
        return
    pool = ThreadPoolExecutor(1, "epdfs-ahead")
    context = copy_context()  # the thread's queries belong to the same work, and stop with it

    def step() -> Item | None:
        return context.run(lambda: next(items, None))

    try:
        coming = deque(pool.submit(step) for _ in range(depth))
        while (item := coming.popleft().result()) is not None:
            coming.append(pool.submit(step))
            yield item
    finally:
        pool.shutdown(cancel_futures=True)
        if isinstance(items, Generator):
            items.close()


def side_by_side(first: Callable[[], object], second: Callable[[], object], threads: int) -> None:
    """Make two calls that do not depend on each other."""
    if threads < 2:
        first()
        second()
        return
    with ThreadPoolExecutor(1, "epdfs-beside") as pool:
        other = pool.submit(second)
        first()
        other.result()
