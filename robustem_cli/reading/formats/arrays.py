"""Tables whose columns are all at hand, as Arrow or NumPy arrays."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import AnyArray
from robustem_cli.core.arrow import from_strings, number_column
from robustem_cli.reading.formats.table import Places, Rows, Wanted, sample_rows
from robustem_cli.reading.formats.typed import TypedTable, typed_rows
from robustem_cli.reading.limits import BATCH_POINTS
from robustem_cli.reading.read_options import ReadOptions


class ArrayTable(TypedTable):
    def __init__(
        self,
        name: str,
        names: list[str],
        arrays: Sequence[pa.Array | AnyArray],
        options: ReadOptions,
        places: Places | None = None,
    ) -> None:
        super().__init__(name)
        self._arrays = arrays
        self._places = places or Places(f"{name}, row", range(1, len(arrays[0]) + 1 if names else 1))
        self.inspect(names, [_arrow(array[: sample_rows(len(names))]) for array in arrays], options)

    def rows(self, wanted: Wanted) -> Iterator[Rows]:
        step = max(1, BATCH_POINTS // len(self._arrays))
        for start in range(0, len(self._arrays[0]), step):
            span = slice(start, start + step)
            arrays = {c: _arrow(self._arrays[c][span]) for c in (*wanted.labels, *wanted.numbers)}
            yield typed_rows(arrays, wanted, self._places.only(span), self.columns, self.style)


def _arrow(values: pa.Array | AnyArray) -> pa.Array:
    """NumPy arrays are converted a batch at a time, since they may be mapped from a large file."""
    if isinstance(values, pa.Array):
        return values
    if (kind := values.dtype.kind) in "US":
        texts = values.tolist()
        return from_strings([each.decode(errors="replace") if kind == "S" else each for each in texts])
    if kind in "Mm":
        # Arrow has no unit coarser than a second.
        is_fine = np.datetime_data(values.dtype)[0] in ("s", "ms", "us", "ns")
        return pa.array(values.astype(values.dtype.newbyteorder("=") if is_fine else f"{kind}8[s]"))
    return number_column(values.astype({"f": np.float64, "u": np.uint64}.get(kind, np.int64)))
