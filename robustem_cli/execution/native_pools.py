"""The thread pools of BLAS and Arrow. They belong to the process, so fits that overlap must share a limit."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache

import pyarrow as pa
from threadpoolctl import ThreadpoolController


class _Shared:
    """A setting that its first user makes and its last user undoes, in whatever order they leave."""

    def __init__(self) -> None:
        self._lock, self._users, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def held(self, setting: AbstractContextManager[None]) -> Iterator[None]:
        with self._lock:
            if not self._users:
                # On a thread of its own, as threadpoolctl lets only the thread that set a limit lift it.
                keeper, made = self._undo.enter_context(ThreadPoolExecutor(1)), ExitStack()
                self._undo.callback(lambda: keeper.submit(made.close).result())
                keeper.submit(made.enter_context, setting).result()
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._undo.close()


_BLAS, _ARROW = _Shared(), _Shared()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """On small blocks, BLAS's own threads cost time, and change the rounding."""
    # Twice, as OpenBLAS has one limit for the process, while MKL and OpenMP builds have one per thread.
    with _BLAS.held(_blas_limited()), _blas_limited():
        yield


def limit_new_thread() -> None:
    """For a thread that starts and ends within `one_blas_thread`."""
    _blas().limit(limits=1)


def arrow_threads(count: int) -> AbstractContextManager[None]:
    return _ARROW.held(_arrow_limited(count))


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def _blas_limited() -> Iterator[None]:
    with _blas().limit(limits=1):
        yield


@contextmanager
def _arrow_limited(count: int) -> Iterator[None]:
    before = pa.cpu_count()
    pa.set_cpu_count(count)
    try:
        yield
    finally:
        pa.set_cpu_count(before)
