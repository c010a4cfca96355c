"""A task, packed so that a Dask worker checks its robustem before it opens it.

Workers come and go during a run, so a check at the start would miss some. The scheduler opens no parcel,
and needs no robustem.
"""

import pickle
from collections.abc import Callable
from functools import partial
from typing import Any

from robustem_cli.core.version import __version__
from robustem_cli.execution.native_pools import one_blas_thread
from robustem_cli.execution.sizes import Sized


def packed(task: Callable[..., Any]) -> Callable[..., Sized[Any]]:
    """`task`, taking and giving Sized values."""
    from distributed.protocol.pickle import dumps

    # Nested, so that it is pickled by value and runs where robustem is not installed.
    def robustem(needed: str, parcel: bytes, buffers: list[bytearray], *items: Any) -> Any:
        try:
            from robustem_cli.core.version import __version__ as installed
        except ImportError:
            installed = "none"
        if installed != needed:
            from distributed import get_worker

            raise ImportError(f"{get_worker().address} needs robustem {needed}, and has {installed}")
        return pickle.loads(parcel, buffers=buffers)(*items)

    # Arrays go beside the pickle, so that a worker does not hold them both packed and unpacked.
    buffers: list[pickle.PickleBuffer] = []
    parcel = dumps(partial(_run, task), buffer_callback=buffers.append)
    return partial(robustem, __version__, parcel, [bytearray(buffer.raw()) for buffer in buffers])


def _run(task: Callable[..., Any], *items: Sized[Any]) -> Sized[Any]:
    with one_blas_thread():
        return Sized(task(*(item.value for item in items)))
