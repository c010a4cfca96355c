"""Arrow's special types as plain ones: periods as text, tensors and list views as lists."""

import json
import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.arrow import from_integers, from_strings, offsets_of, single, to_integers, to_mask
from robustem_cli.core.errors import RobustemError

# What pandas called these frequencies before its version 2.2.
_RENAMED = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def plain(column: pa.Array, metadata: Mapping[bytes, bytes] | None = None) -> pa.Array:
    """`metadata` is that of the column's field, which names a type that no imported library has defined."""
    column, metadata = single(column), metadata or {}
    name = metadata.get(b"ARROW:extension:name", b"").decode(errors="replace")
    name = getattr(column.type, "extension_name", name)
    storage = getattr(column, "storage", column)
    if name == "pandas.period":
        known = getattr(column.type, "freq", None)
        return _periods(storage, known or json.loads(metadata[b"ARROW:extension:metadata"])["freq"])
    if name == "arrow.variable_shape_tensor" and storage.type.field("shape").type.list_size == 1:
        return storage.flatten()[0]
    if pa.types.is_list_view(storage.type) or pa.types.is_large_list_view(storage.type):
        valid = to_mask(storage.is_valid())
        offsets = offsets_of(np.where(valid, to_integers(pc.list_value_length(storage)), 0))
        return pa.LargeListArray.from_arrays(from_integers(offsets), storage.flatten())
    return storage if name.endswith("tensor") else column


def check_flat(kind: pa.FixedShapeTensorType, place: str) -> None:
    """For a column that is in use: `plain` would lay the rows of a matrix end to end."""
    if sum(size > 1 for size in kind.shape) > 1:
        raise RobustemError(
            f"{place}: each cell is a tensor of shape {tuple(kind.shape)}, not one curve; "
            "write one channel to a column of its own, or leave the column out with --ignore-cols"
        )


def _periods(ordinals: pa.Array, frequency: str) -> pa.Array:
    import pandas as pd

    frequency = re.sub(r"(?<![A-Za-z-])[AHTSLUN]\b", lambda old: _RENAMED[old[0]], frequency)
    coded = ordinals.dictionary_encode()
    periods = pd.PeriodIndex.from_ordinals(to_integers(coded.dictionary), freq=frequency)
    # A week is written as its first day, a slash and its last day.
    return from_strings([str(period).partition("/")[0] for period in periods]).take(coded.indices)
