"""Running on a Dask cluster. Dask recomputes what a lost worker held, from the input."""

import asyncio
import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from robustem_cli.core.curves import Curves, Part, Source
from robustem_cli.core.errors import RobustemError, counted
from robustem_cli.execution.base import Collection, Pending, R, T
from robustem_cli.execution.parcels import packed
from robustem_cli.execution.scheduler import client_of
from robustem_cli.execution.watch import MORE_MEMORY, Watch

# Wider than on one machine, to cover the round trips.
_TASKS_PER_THREAD = 8


@dataclass(frozen=True)
class Cluster:
    client: Any
    watch: Watch

    def share(self, source: Source) -> Collection[Part]:
        """Parquet parts are sent as references. Other input has to be sent whole."""
        parts = (part if source.portable else _Loaded(tuple(part.batches())) for part in source.parts)
        return _Remote(self, [self.submit(partial(_same, part)) for part in parts])

    def submit(self, task: Callable[..., Any], *futures: Any) -> Any:
        return self.client.submit(packed(task), *futures, pure=False)


@contextmanager
def connect(scheduler: str, note: Callable[[str], None]) -> Iterator[Cluster]:
    """Does not wait for workers: an adaptive cluster starts them only once it has tasks."""
    with _quiet(), client_of(scheduler) as client:
        try:
            yield Cluster(client, Watch(client, scheduler, note))
        except RobustemError:
            raise
        except (Exception, asyncio.CancelledError) as error:
            if (failure := _failure(client, error)) is None:
                raise
            raise RobustemError(
                f"the Dask cluster at {scheduler} failed: {failure}, then run again; "
                "with --checkpoint the fit resumes."
            ) from None


def _failure(client: Any, error: BaseException) -> str | None:
    """The cause and the remedy, if the cluster is to blame."""
    from distributed import KilledWorker, scheduler
    from distributed.comm.core import CommClosedError

    if isinstance(error, KilledWorker):
        limit = error.last_worker.memory_limit
        return (
            f"{counted(error.allowed_failures + 1, 'worker')} died on one part, "
            f"the last at {error.last_worker.address}{f' with {limit / 1e6:,.0f} MB' * bool(limit)}. "
            f"{MORE_MEMORY}, unless their logs show another cause"
        )
    # Older releases have neither class.
    if isinstance(error, tuple(getattr(scheduler, n, ()) for n in ("NoWorkerError", "NoValidWorkerError"))):
        return "no worker was ready within the scheduler's no-workers-timeout. Start workers"
    if isinstance(error, _CannotImport):
        return f"a worker lacks software ({error}). Install it there"
    # Without its scheduler, a client fails in many ways.
    if client.status != "running" or isinstance(error, CommClosedError):
        return "the connection to the scheduler was lost. Check its log and its time limit"
    if isinstance(error, CancelledError | asyncio.CancelledError):
        return "its tasks were cancelled, as by a restart. Check the scheduler's log"
    return None


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs tracebacks for failures that it recovers from, or that we report ourselves."""
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield
    finally:
        logging.disable(logging.NOTSET)


@dataclass(frozen=True)
class _Loaded:
    curves: tuple[Curves, ...]

    def batches(self) -> Iterator[Curves]:
        return iter(self.curves)


def _same(item: T) -> T:
    return item


class _CannotImport(Exception):
    """An ImportError of a worker's, as against one of this process."""


@dataclass(frozen=True)
class _Submitted:
    watch: Watch
    future: Any

    def result(self) -> Any:
        try:
            return self.watch.result(self.future).value
        except ImportError as error:
            raise _CannotImport(error) from None


class _Remote(Collection[T]):
    def __init__(self, cluster: Cluster, futures: Sequence[Any]) -> None:
        self._cluster, self._futures = cluster, futures

    def __len__(self) -> int:
        return len(self._futures)

    def hold(self, task: Callable[[T], R]) -> Collection[R]:
        return _Remote(self._cluster, [self._cluster.submit(task, future) for future in self._futures])

    def _submit(self, task: Callable[[T], Any], index: int) -> Pending:
        return _Submitted(self._cluster.watch, self._cluster.submit(task, self._futures[index]))

    @property
    def _window(self) -> int:
        return _TASKS_PER_THREAD * max(1, self._cluster.watch.threads())
