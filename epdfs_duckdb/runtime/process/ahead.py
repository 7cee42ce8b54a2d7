"""Use more cores: run a stream ahead of its consumer, map it in parallel, or make two calls."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from itertools import count
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Threads take turns at a stream, so more than these would only wait there, each with its chunk.
_MOST_WORKERS = 8


def ahead(items: Iterator[Item], threads: int, depth: int = 2) -> Generator[Item, None, None]:
    """Yield `items` in order, while a thread makes up to `depth` more. No item may be None."""
    return in_parallel(lambda item: item, items, threads, depth, workers=1)


def in_parallel(
    work: Callable[[Item], Result],
    items: Iterator[Item],
    threads: int,
    depth: int | None = None,
    workers: int | None = None,
) -> Generator[Result, None, None]:
    """Like `map`, with up to `depth` results made ahead. No item may be None.

    The workers take turns at `items`, and each calls `work` on the item that it took.
    """
    if threads < 2:
        with _closing(items):
            yield from map(work, items)
        return
    workers = workers or min(threads, depth or _MOST_WORKERS)
    pool, turn, numbers = ThreadPoolExecutor(workers, "epdfs-ahead"), threading.Lock(), count()
    context = copy_context()  # the threads' queries belong to the same work, and stop with it

    def step() -> tuple[int, list[Result]]:
        with turn:
            number, item = next(numbers), context.run(lambda: next(items, None))
        return number, [] if item is None else [context.copy().run(work, item)]

    with _closing(items):
        try:
            coming = deque(pool.submit(step) for _ in range(depth or workers + 2))
            ended: dict[int, list[Result]] = {}  # steps may take their turns out of order
            for number in count():
                while number not in ended:
                    ended.update([coming.popleft().result()])
                if not ended[number]:
                    return
                coming.append(pool.submit(step))
                yield ended.pop(number).pop()
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def _closing(items: Iterator[Item]) -> Iterator[None]:
    try:
        yield
    finally:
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
