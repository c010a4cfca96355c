"""Running on this machine's cores."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from robustem_cli.core.fit_options import whole
from robustem_cli.execution.base import Collection, Pending, R, T
from robustem_cli.execution.cpu_quota import cpu_quotas
from robustem_cli.execution.native_pools import arrow_threads, limit_new_thread, one_blas_thread

# Far more threads than any machine has cores would only exhaust the memory.
_MAX_THREADS = 1024


def thread_count(asked: int | None = None) -> int:
    """`asked`, or else the cores this process may use, within what its job or container allows."""
    if asked is not None:
        return whole("--threads", asked, 1, _MAX_THREADS)
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for name in ("OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"):
        # OpenMP allows a list, with one count per level of nesting.
        value = os.environ.get(name, "").split(",")[0].strip()
        if value.isdecimal() and int(value) > 0:
            limits.append(int(value))
    return min(limits + cpu_quotas())


@dataclass(frozen=True)
class Threads:
    pool: ThreadPoolExecutor
    count: int

    def share(self, items: Sequence[T]) -> Collection[T]:
        return _Local(self, [partial(items.__getitem__, index) for index in range(len(items))])


@contextmanager
def threads(asked: int | None) -> Iterator[Threads]:
    count = thread_count(asked)
    with arrow_threads(count), one_blas_thread():
        pool = ThreadPoolExecutor(count, initializer=limit_new_thread)
        try:
            yield Threads(pool, count)
        finally:
            pool.shutdown(cancel_futures=True)


class _Local(Collection[T]):
    def __init__(self, workers: Threads, items: Sequence[Callable[[], T]]) -> None:
        self._workers, self._items = workers, items

    def __len__(self) -> int:
        return len(self._items)

    def hold(self, task: Callable[[T], R]) -> Collection[R]:
        # Returns at once, so the caller's own work overlaps. Later tasks queue behind these.
        return _Local(self._workers, [self._submit(task, index).result for index in range(len(self))])

    def _submit(self, task: Callable[[T], Any], index: int) -> Pending:
        return self._workers.pool.submit(lambda: task(self._items[index]()))

    @property
    def _window(self) -> int:
        return 2 * self._workers.count
