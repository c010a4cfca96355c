"""Tasks of many small NumPy calls, which threads only slow down, on child processes.

Unlike those of multiprocessing, these children need no guard in the user's script, get no Ctrl-C, print
nothing, and end with the pipe from their parent however that dies.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import Any

from robustem_cli.execution.base import R, T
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


def on_processes(workers: Threads, task: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Like `map`, with a child for each thread. What a child cannot do is done here, errors included."""
    if workers.count == 1 or not items:
        yield from map(task, items)
        return
    own, ended, message = threading.local(), threading.Event(), pickle.dumps(task)

    def run(item: T) -> R:
        with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            request = pickle.dumps(item)
            if not hasattr(own, "child"):
                own.child, request = _start(children), message + request
            own.child.stdin.write(request)
            own.child.stdin.flush()
            result: R = pickle.load(own.child.stdout)
            return result
        if ended.is_set():
            raise InterruptedError
        return task(item)

    with ExitStack() as children:
        try:
            yield from workers.pool.map(run, items)
        finally:
            ended.set()


def _start(children: ExitStack) -> Any:
    child = subprocess.Popen(
        [sys.executable or "", "-P", "-c", _SERVE],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        start_new_session=True,
    )
    children.callback(_stop, child)
    return child


def _stop(child: "subprocess.Popen[bytes]") -> None:
    child.kill()
    with suppress(OSError), child:
        pass
