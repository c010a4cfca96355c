"""The rows of a table, reduced to one per id. A long table never has to be in memory whole."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.arrow import counting, from_integers, run_starts, stable_order, to_integers
from robustem_cli.explanation.ids import id_texts
from robustem_cli.explanation.variables import LevelCoder
from robustem_cli.reading.formats.table import Table, Wanted


@dataclass(frozen=True)
class Clash:
    """Two values that one curve has in one column."""

    id: str
    low: float
    high: float


class PerCurve:
    """A curve's value is that of its rows which have one: studies often write it at the first visit only."""

    def __init__(
        self, table: Table, ids: Sequence[int], numbers: Sequence[int], texts: Sequence[int]
    ) -> None:
        self.coders = {column: LevelCoder(table.style) for column in texts}
        self.clashes: dict[int, Clash] = {}
        self.n_rows = 0
        self._columns = [*numbers, *texts]
        names, pieces = zip(*self._batches(table, ids, numbers), strict=True)
        self.ids, values = pa.concat_arrays(names), np.hstack(pieces)
        del pieces
        # An id may come back in a later batch, or anywhere if the rows are sorted by time.
        coded = self.ids.dictionary_encode()
        if len(coded.dictionary) < len(self.ids):
            order = stable_order(owners := to_integers(coded.indices))
            starts = np.flatnonzero(np.diff(owners[order], prepend=-1))
            self.ids, values = coded.dictionary, self._merged(coded.dictionary, values[:, order], starts)
        self.values = dict(zip(self._columns, values, strict=True))

    def _batches(
        self, table: Table, id_columns: Sequence[int], numbers: Sequence[int]
    ) -> Iterator[tuple[pa.Array, Floats]]:
        count = len(id_columns)
        for rows in table.rows(Wanted((*id_columns, *self.coders), tuple(numbers))):
            if not (n := len(rows.values)):
                continue
            ids = id_texts(rows, count) if count else counting(self.n_rows + 1, n)
            self.n_rows += n
            texts = zip(self.coders.values(), rows.labels[count:], strict=True)
            values = np.vstack(
                [table.style.codes.mask_y(rows.values.T), *(coder.codes(cells) for coder, cells in texts)]
            )
            if len(starts := run_starts(ids)) < n:
                ids = ids.take(from_integers(starts))
                values = self._merged(ids, values, starts)
            yield ids, values

    def _merged(self, ids: pa.Array, values: Floats, starts: Integers) -> Floats:
        low, high = np.fmin.reduceat(values, starts, axis=1), np.fmax.reduceat(values, starts, axis=1)
        differ = low < high
        for row in np.flatnonzero(differ.any(1)):
            first = int(differ[row].argmax())
            clash = Clash(ids[first].as_py(), low[row, first], high[row, first])
            self.clashes.setdefault(self._columns[row], clash)
        return low
