"""How much memory a value keeps alive."""

import gc
import sys
from dataclasses import dataclass
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any, Generic

import numpy as np
import pyarrow as pa

from robustem_cli.execution.base import T

# Code belongs to the process, and leads to everything else in it.
_CODE = (type, ModuleType, FunctionType, BuiltinFunctionType)


@dataclass(frozen=True)
class Sized(Generic[T]):
    """A value that tells Dask its size, by which Dask spills, balances and scales.

    Dask asks `sys.getsizeof` about classes that it does not know, so no worker has to register anything.
    """

    value: T

    def __sizeof__(self) -> int:
        return deep_size(self.value)


def deep_size(value: object) -> int:
    """The bytes of `value` and of all that it refers to. An object that is shared counts once."""
    total, waiting, seen = 0, [value], dict[int, Any]()
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, _CODE):
            continue
        seen[id(item)] = item
        if isinstance(item, np.ndarray):
            if isinstance(item.base, np.ndarray):
                # A view keeps the whole array alive.
                waiting.append(item.base)
            else:
                total += item.nbytes
                waiting.extend(item.flat if item.dtype == object else ())
        elif isinstance(item, pa.Array | pa.ChunkedArray | pa.RecordBatch | pa.Table):
            total += item.get_total_buffer_size()
        else:
            total += sys.getsizeof(item)
            waiting.extend(gc.get_referents(item))
    return total
