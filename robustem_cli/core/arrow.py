"""Between Arrow, NumPy and Python, through buffers.

pyarrow's own conversions (`pa.array`, `to_numpy`, any Python scalar given to a compute function)
import pandas, which takes longer than reading and fitting a small file.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import AnyArray, Floats, Integers, Mask


def _view(array: pa.Array, dtype: type) -> AnyArray:
    if len(array) == 0:
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]


def to_mask(array: pa.Array) -> Mask:
    """Null counts as false."""
    return _view(pc.and_kleene(array, array.is_valid()).cast(pa.uint8()), np.bool_)


def to_integers(array: pa.Array) -> Integers:
    """The values of null entries are arbitrary."""
    return _view(array.cast(pa.int64()), np.int64)


def to_floats(array: pa.Array) -> Floats:
    """Null becomes NaN."""
    values = _view(array.cast(pa.float64(), safe=False), np.float64)
    return np.where(to_mask(array.is_valid()), values, np.nan) if array.null_count else values


def from_mask(mask: Mask) -> pa.Array:
    return pa.Array.from_buffers(pa.bool_(), len(mask), [None, _bits(mask)])


def from_integers(values: AnyArray, valid: Mask | None = None) -> pa.Array:
    return number_column(np.asarray(values, np.int64), None if valid is None else ~valid)


def number_column(values: AnyArray, missing: Mask | None = None) -> pa.Array:
    """`pa.array(values, mask=missing)` for a vector of integers or floats."""
    buffers = [None if missing is None else _bits(~missing), pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def _bits(mask: Mask) -> pa.Buffer:
    return pa.py_buffer(np.packbits(mask, bitorder="little"))


def from_strings(texts: Sequence[str]) -> pa.Array:
    encoded = [text.encode(errors="replace") for text in texts]
    offsets = offsets_of(np.fromiter(map(len, encoded), np.int64, len(encoded))).astype(np.int32)
    return pa.StringArray.from_buffers(len(encoded), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded)))


def offsets_of(lengths: Integers | Mask) -> Integers:
    """Where runs of these lengths start, and where the last one ends."""
    return np.concatenate([np.zeros(1, np.int64), np.cumsum(lengths)])


def counting(first: int, count: int) -> pa.Array:
    """The ids of curves that have none."""
    return from_integers(np.arange(first, first + count)).cast(pa.string())


def single(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """One plain array, whatever its chunks or dictionary."""
    if isinstance(column, pa.ChunkedArray):
        chunks = column.chunks or [pa.nulls(0, column.type)]
        column = chunks[0] if len(chunks) == 1 else pa.concat_arrays(chunks)
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


def matches(cells: pa.Array, pattern: str) -> Mask:
    return to_mask(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def blank(cells: pa.Array) -> Mask:
    """Which strings are null or empty."""
    empty: Mask = to_integers(pc.binary_length(cells)) == 0
    return empty | to_mask(cells.is_null())


def run_starts(values: pa.Array) -> Integers:
    """Where each run of equal values starts."""
    return np.flatnonzero(np.append(True, to_mask(pc.not_equal(values[1:], values[:-1]))))


def stable_order(keys: Integers) -> Integers:
    """Like a stable `argsort` of keys from 0 to 2**31, and several times faster: `sort` is vectorised."""
    return np.sort(keys << 32 | np.arange(len(keys))) & 0xFFFFFFFF


def keep_only(cells: pa.Array, keep: Mask) -> pa.Array:
    """The same cells, null where `keep` is false."""
    return cells if keep.all() else pc.if_else(from_mask(keep), cells, pa.nulls(len(cells), cells.type))
