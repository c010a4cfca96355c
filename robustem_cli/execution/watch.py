"""Waiting for a Dask cluster: saying what for, and giving up where waiting cannot help."""

import asyncio
import concurrent.futures
import math
import time
from collections.abc import Callable
from typing import Any

from robustem_cli.core.errors import RobustemError, counted

# Workers report to the scheduler about this often, so looking more often would show nothing new.
LOOK_SECONDS = 1.0
# A paused worker checks its memory ten times a second. One that neither computes nor spills for this long
# has nothing left to free.
STALL_SECONDS = 30.0
MORE_MEMORY = "Give each worker more memory or fewer threads"


class Watch:
    def __init__(self, client: Any, name: str, note: Callable[[str], None]) -> None:
        self._client, self._name, self._note = client, name, note
        self._seen: list[dict[str, Any]] = []
        self._looked = -math.inf
        self._had_workers = False
        self._said: str | None = None

    def threads(self) -> int:
        return sum(worker["nthreads"] for worker in self._workers())

    def result(self, future: Any) -> Any:
        # Not `future.result(timeout)`, which would start a slow transfer afresh after each timeout.
        fetch = asyncio.run_coroutine_threadsafe(
            self._client.gather(future, asynchronous=True), self._client.loop.asyncio_loop
        )
        since, spilled = time.monotonic(), None
        while not concurrent.futures.wait([fetch], LOOK_SECONDS).done:
            workers = self._workers()
            paused = [worker for worker in workers if worker["status"] == "paused"]
            self._say(self._obstacle(workers, paused))
            before, spilled = spilled, [worker["metrics"].get("spilled_bytes") for worker in paused]
            if not paused or spilled != before or any(map(_is_computing, workers)):
                since = time.monotonic()
            elif time.monotonic() - since >= STALL_SECONDS:
                raise RobustemError(
                    f"the Dask workers at {self._name} are too small: {_pause(workers, paused)}, and "
                    f"nothing has run for {STALL_SECONDS:g} s. {MORE_MEMORY}, then run again."
                )
        # A worker may have come and done the work between two looks.
        self._had_workers, self._said = True, None
        return fetch.result()

    def _workers(self) -> list[dict[str, Any]]:
        if time.monotonic() - self._looked >= LOOK_SECONDS:
            # Some releases of `scheduler_info` list only the first five workers.
            self._seen = list(self._client.sync(self._client.scheduler.identity)["workers"].values())
            self._looked = time.monotonic()
            self._had_workers |= bool(self._seen)
        return self._seen

    def _obstacle(self, workers: list[dict[str, Any]], paused: list[dict[str, Any]]) -> str | None:
        if paused:
            return "workers have paused for lack of memory; waiting for them to free some"
        if workers:
            return None
        # Only whoever starts the workers knows if more will come, and a batch queue can take hours.
        if self._had_workers:
            return "all workers are gone; waiting for a new one (if none comes, see the workers' logs)"
        return "no workers yet; waiting for one"

    def _say(self, obstacle: str | None) -> None:
        if obstacle and obstacle != self._said:
            self._note(f"the Dask cluster at {self._name}: {obstacle}")
        self._said = obstacle


def _is_computing(worker: dict[str, Any]) -> bool:
    return bool(worker["metrics"].get("task_counts", {}).get("executing"))


def _pause(workers: list[dict[str, Any]], paused: list[dict[str, Any]]) -> str:
    used, limit = paused[0]["metrics"].get("memory", 0), paused[0]["memory_limit"]
    return (
        f"{len(paused)} of {counted(len(workers), 'worker')} paused for lack of memory "
        f"(one uses {used / 1e6:,.0f} MB of its {limit / 1e6:,.0f} MB)"
    )
