"""From the value of --scheduler to a connected Dask client."""

import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from robustem_cli.core.errors import RobustemError

# A scheduler that is up answers at once; a batch job should not hang on one that is not.
CONNECT_SECONDS = 5.0
# Small beside the time that a scheduler takes to start.
_POLL_SECONDS = 0.1
# A scheduler file has a few hundred bytes. This spares reading a data file that was named by mistake.
_MOST_FILE_BYTES = 2**20
_ENCRYPTED = ("tls://", "wss://")
_CERTIFICATES = (
    "Set DASK_DISTRIBUTED__COMM__TLS__CA_FILE, DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and "
    "DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY to the cluster's certificate files."
)


@contextmanager
def client_of(scheduler: str) -> Iterator[Any]:
    """`scheduler` is an address, or the path of a scheduler file."""
    try:
        import distributed
    except ImportError:
        raise RobustemError("--scheduler needs Dask. Install robustem with its [dask] extra.") from None

    class Client(distributed.Client):  # type: ignore[misc]
        def __del__(self) -> None:
            """Dask's own closes the client, which prints a traceback if it never connected."""

    address = _address_in(Path(scheduler)) if _names_file(scheduler) else scheduler
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        # Each transport fails with errors of its own, down to TypeError and AssertionError.
        origin = f", named in {scheduler}" * (address != scheduler)
        raise RobustemError(
            f"cannot reach a Dask scheduler at {address}{origin} {_cause_and_remedy(address, error)}"
        ) from None
    try:
        yield client
    finally:
        client.close(timeout=CONNECT_SECONDS)


def _cause_and_remedy(address: str, error: Exception) -> str:
    cause = " ".join(str(error).split()) or type(error).__name__
    if "ssl_context" in cause:
        return f"(TLS needs certificates, and Dask has none configured). {_CERTIFICATES}"
    if address.startswith(_ENCRYPTED):
        return f"({cause}). Check the address, and that the scheduler is running. {_CERTIFICATES}"
    return f"({cause}). Check the address, as in tcp://HOST:8786, and that the scheduler is running."


def _names_file(scheduler: str) -> bool:
    if "://" in scheduler:
        return False
    return os.path.lexists(scheduler) or scheduler.endswith(".json") or "/" in scheduler


def _address_in(path: Path) -> str:
    """Not left to Dask, which waits for a missing file for ever."""
    deadline = time.monotonic() + CONNECT_SECONDS
    while True:
        try:
            with path.open("rb") as file:
                document = json.loads(file.read(_MOST_FILE_BYTES))
            match document:
                case {"address": str(address)}:
                    return address
            cause, may_come = "it holds no address", False
        except OSError as error:
            cause, may_come = str(error.strerror), isinstance(error, FileNotFoundError)
        except (ValueError, RecursionError):
            # A scheduler writes its file in place, so it can be seen half-written.
            cause, may_come = "it is not JSON", True
        if not may_come or time.monotonic() >= deadline:
            raise RobustemError(
                f"cannot use the scheduler file {path}: {cause}. Give the file that a running scheduler "
                "wrote for its --scheduler-file, or an address, as in tcp://HOST:8786."
            )
        time.sleep(_POLL_SECONDS)
