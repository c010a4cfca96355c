"""The rows of a table, reduced to one per id. A long table never has to be in memory whole."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.arrow import counting, from_integers, run_starts, stable_order, to_integers
from robustem_cli.explanation.ids import are_local, id_texts, may_repeat
from robustem_cli.explanation.visits import Visits
from robustem_cli.reading.assembly.variables import LevelCoder
from robustem_cli.reading.formats.table import Table, Wanted


@dataclass(frozen=True)
class Clash:
    """Two values that one curve has in one column."""

    id: str
    low: float
    high: float


class PerCurve:
    """A curve's value is that of its rows which have one: studies often write it at the first visit only.

    In the columns `firsts` it is that of the earliest such row, by the `visits` or else as the rows come.
    """

    def __init__(
        self,
        table: Table,
        ids: Sequence[int],
        known_ids: pa.Array,
        numbers: Sequence[int],
        texts: Sequence[int],
        firsts: Collection[int],
        visits: Visits | None,
    ) -> None:
        self.coders = {column: LevelCoder(table.style) for column in texts}
        self.clashes: dict[int, Clash] = {}
        self.n_rows = 0
        self._columns = [*numbers, *texts]
        self._firsts = [row for row, column in enumerate(self._columns) if column in firsts]
        names, pieces = zip(*self._batches(table, ids, known_ids, numbers, visits), strict=True)
        self.ids, values = pa.concat_arrays(names), np.hstack(pieces)
        del pieces
        # An id may come back in a later batch, or anywhere if the rows are sorted by time.
        if may_repeat(self.ids):
            coded = self.ids.dictionary_encode()
            order = stable_order(owners := to_integers(coded.indices))
            starts = np.flatnonzero(np.diff(owners[order], prepend=-1))
            self.ids, values = coded.dictionary, self._merged(coded.dictionary, values[:, order], starts)
        self.values = dict(zip(self._columns, values, strict=False))

    def _batches(
        self,
        table: Table,
        id_columns: Sequence[int],
        known_ids: pa.Array,
        numbers: Sequence[int],
        visits: Visits | None,
    ) -> Iterator[tuple[pa.Array, Floats]]:
        """The values have a row per column, and then one of times for each of the firsts."""
        count, is_local = len(id_columns), False
        labels = (*id_columns, *self.coders, *([visits.column] if visits else []))
        for rows in table.rows(Wanted(labels, tuple(numbers))):
            if not (n := len(rows.values)):
                continue
            is_local = is_local if self.n_rows else are_local(rows, count, known_ids)
            ids = id_texts(rows, count, is_local) if count else counting(self.n_rows + 1, n)
            self.n_rows += n
            texts = zip(self.coders.values(), rows.labels[count:], strict=False)
            values = np.vstack(
                [table.style.codes.mask_y(rows.values.T), *(coder.codes(cells) for coder, cells in texts)]
            )
            if self._firsts:
                times = visits.times(rows.labels[-1], rows.places) if visits else 0
                values = np.vstack([values, np.where(np.isnan(values[self._firsts]), np.inf, times)])
            if len(starts := run_starts(ids)) < n:
                ids = ids.take(from_integers(starts))
                values = self._merged(ids, values, starts)
            yield ids, values
        if visits:
            visits.check_settled()

    def _merged(self, ids: pa.Array, values: Floats, starts: Integers) -> Floats:
        low, high = np.fmin.reduceat(values, starts, axis=1), np.fmax.reduceat(values, starts, axis=1)
        differ, n = (low < high)[: len(self._columns)], values.shape[1]
        for times, own in enumerate(self._firsts, len(self._columns)):
            is_earliest = values[times] == np.repeat(low[times], np.diff(starts, append=n))
            low[own] = values[own, np.minimum.reduceat(np.where(is_earliest, np.arange(n), n), starts)]
            differ[own] = False
        for row in np.flatnonzero(differ.any(1)):
            first = int(differ[row].argmax())
            clash = Clash(ids[first].as_py(), low[row, first], high[row, first])
            self.clashes.setdefault(self._columns[row], clash)
        return low
