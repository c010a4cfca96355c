"""Tasks of many small NumPy calls, which threads only slow down, on child processes.

Unlike those of multiprocessing, these children need no guard in the user's script, get no Ctrl-C, print
nothing, and end with the pipe from their parent however that dies.
"""

import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from robustem_cli.core.errors import RobustemWarning, cause_of
from robustem_cli.execution.base import R, T
from robustem_cli.execution.native_pools import limit_new_thread
from robustem_cli.execution.threads import Threads

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_SERVE = """
import pickle, sys
task = pickle.load(sys.stdin.buffer)
while True:
    pickle.dump(task(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
    sys.stdout.flush()
"""
# Windows' way to keep Ctrl-C from a child, which a new session is elsewhere.
_OWN_GROUP = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
_PYTHON_WARNING = partial(warnings.warn, category=RobustemWarning)


def on_processes(
    workers: Threads,
    task: Callable[[T], R],
    items: Sequence[T],
    warn: Callable[[str], None] = _PYTHON_WARNING,
) -> Iterator[R]:
    """Like `map`, with a child for each further thread, and this one at work while the children start.

    What a child cannot do is done here, errors included. A task that fails on a child and works here shows
    that the child is at fault, which `warn` is told once.
    """
    if workers.count == 1 or not items:
        yield from map(task, items)
        return
    own, ended, message = threading.local(), threading.Event(), pickle.dumps(task)

    def run(item: T) -> tuple[R, str | None]:
        request = pickle.dumps(item)
        try:
            if not hasattr(own, "child"):
                own.child, request = _start(children), message + request
            own.child.stdin.write(request)
            own.child.stdin.flush()
            return pickle.load(own.child.stdout), None
        except (OSError, EOFError, ValueError, pickle.UnpicklingError) as error:
            fault = "gave no result" if hasattr(own, "child") else f"could not start ({cause_of(error)})"
        if ended.is_set():
            raise InterruptedError
        return task(item), fault

    n_children = workers.count - 1
    with ThreadPoolExecutor(n_children, initializer=limit_new_thread) as feeders, ExitStack() as children:
        try:
            futures, warned = [feeders.submit(run, item) for item in items], False
            unclaimed, done_here = iter(range(n_children, len(items))), dict[int, R]()
            for index, future in enumerate(futures):
                while not future.done() and (other := next(unclaimed, None)) is not None:
                    if futures[other].cancel():
                        done_here[other] = task(items[other])
                result, fault = (done_here.pop(index), None) if index in done_here else future.result()
                if fault and not warned:
                    warned = True
                    warn(
                        f"a child process of {sys.executable} {fault}, so its work is done here: the result "
                        "is the same, but comes later. With --threads 1, no child is started."
                    )
                yield result
        finally:
            ended.set()
            feeders.shutdown(wait=False, cancel_futures=True)


def _start(children: ExitStack) -> Any:
    child = subprocess.Popen(
        [sys.executable or "", "-P", "-c", _SERVE],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        start_new_session=True,
        creationflags=_OWN_GROUP,
    )
    children.callback(_stop, child)
    return child


def _stop(child: "subprocess.Popen[bytes]") -> None:
    child.kill()
    with suppress(OSError), child:
        pass
