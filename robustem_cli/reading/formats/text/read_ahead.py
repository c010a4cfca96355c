"""Parsing blocks on several cores, a few ahead of the one that is asked for."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

# Items that no thread has begun: enough for the others while the caller works on one and uses a result.
_WAITING = 2


def map_ahead(work: Callable[[T], R], items: Iterable[T], threads: int) -> Iterator[R]:
    """Like `Executor.map`, which would read the whole input before it gave the first result.

    The caller counts as one of the `threads`, and works instead of waiting. With more threads than cores, the
    one that holds the interpreter can lose its core, and all the others stop. Every error waits for its
    turn, so the first in the input is raised, however many threads there are.
    """
    if threads < 2:
        yield from map(work, items)
        return
    pending: deque[tuple[Future[R], T]] = deque()

    def oldest() -> R:
        for index, (future, item) in enumerate(pending):
            if pending[0][0].done():
                break
            if future.cancel():  # so no other thread has begun it
                pending[index] = _done_here(work, item), item
                break
        return pending.popleft()[0].result()

    failures: list[Exception] = []
    pool = ThreadPoolExecutor(threads - 1)
    try:
        for item in _until_failure(items, failures):
            pending.append((pool.submit(work, item), item))
            if len(pending) > threads + _WAITING:
                yield oldest()
        while pending:
            yield oldest()
    finally:
        # After an error the garbage collector ends this generator, perhaps under a lock that joining needs.
        pool.shutdown(wait=False, cancel_futures=True)
    if failures:
        raise failures[0]


def _until_failure(items: Iterable[T], failures: list[Exception]) -> Iterator[T]:
    try:
        yield from items
    except Exception as error:
        failures.append(error)


def _done_here(work: Callable[[T], R], item: T) -> Future[R]:
    future: Future[R] = Future()
    try:
        future.set_result(work(item))
    except Exception as error:
        future.set_exception(error)
    return future
