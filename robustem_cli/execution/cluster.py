"""Running on a Dask cluster. Dask recomputes what a lost worker held, from the input."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from robustem_cli.core.curves import Curves, Part, Source
from robustem_cli.core.errors import RobustemError
from robustem_cli.core.version import __version__
from robustem_cli.execution.base import Collection, Pending, R, T
from robustem_cli.execution.threads import blas

# A scheduler that is up answers at once; a batch job should not hang on one that is not.
_CONNECT_SECONDS = 5


@dataclass(frozen=True)
class Cluster:
    client: Any

    def share(self, source: Source) -> Collection[Part]:
        """Parquet parts are sent as references. Other input has to be sent whole."""
        parts = (part if source.portable else _Loaded(tuple(part.batches())) for part in source.parts)
        return _Remote(self.client, [self.client.submit(partial(_same, part), pure=False) for part in parts])


@contextmanager
def connect(address: str, note: Callable[[str], None]) -> Iterator[Cluster]:
    try:
        import distributed
        from distributed.comm.addressing import get_address_host_port
        from distributed.comm.core import CommClosedError
    except ImportError:
        raise RobustemError("--scheduler needs Dask. Install robustem with its [dask] extra.") from None
    with ExitStack() as stack:
        stack.enter_context(_quiet())
        try:
            # A client that is given a malformed address fails again when it is collected.
            get_address_host_port(address)
            client: Any = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise RobustemError(
                f"cannot reach a Dask scheduler at {address} ({error}). Check the address, as in "
                "tcp://HOST:8786, and that the scheduler is running."
            ) from None
        stack.callback(client.close, timeout=_CONNECT_SECONDS)
        try:
            if not client.nthreads():
                note(f"the scheduler at {address} has no workers yet; waiting for one")
                client.wait_for_workers(1)
            _check_workers(client)
            yield Cluster(client)
        except (distributed.KilledWorker, CancelledError, CommClosedError) as error:
            raise RobustemError(
                f"the Dask cluster at {address} failed ({error}). Check the workers' memory and the logs, "
                "then run again; with --checkpoint the fit resumes."
            ) from None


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


def _check_workers(client: Any) -> None:
    # Nested, so that it is pickled by value and runs where robustem is not installed.
    def installed() -> str:
        try:
            from robustem_cli.core.version import __version__ as version
        except ImportError:
            return "none"
        return version

    for worker, version in client.run(installed, on_error="ignore").items():
        if version != __version__:
            raise RobustemError(
                f"the Dask worker {worker} needs robustem {__version__}, and has {version}. Install it there."
            )


@dataclass(frozen=True)
class _Loaded:
    curves: tuple[Curves, ...]

    def batches(self) -> Iterator[Curves]:
        return iter(self.curves)


def _same(item: T) -> T:
    return item


def _run(task: Callable[[T], R], item: T) -> R:
    blas().limit(limits=1)
    return task(item)


class _Remote(Collection[T]):
    def __init__(self, client: Any, futures: Sequence[Any]) -> None:
        self._client, self._futures = client, futures

    def __len__(self) -> int:
        return len(self._futures)

    def hold(self, task: Callable[[T], R]) -> Collection[R]:
        return _Remote(self._client, [self._submit(task, index) for index in range(len(self))])

    def _submit(self, task: Callable[[T], Any], index: int) -> Pending:
        future: Pending = self._client.submit(partial(_run, task), self._futures[index], pure=False)
        return future

    @property
    def _window(self) -> int:
        # Wider than on one machine, to cover the round trips.
        return 8 * max(1, int(sum(self._client.nthreads().values())))
