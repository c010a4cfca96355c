"""Text columns that are constant within each curve, such as a gene's name, gathered as the rows go by."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.arrow import (
    blank,
    counting,
    from_integers,
    from_mask,
    from_strings,
    to_integers,
)
from robustem_cli.reading.assembly.cutting import Cutter
from robustem_cli.reading.assembly.ids import read_ids
from robustem_cli.reading.formats.table import Rows, Table, Wanted
from robustem_cli.reading.formats.typed import as_text
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.layouts.roles import text_columns

# A curve's id, and its text in one column.
Pairs = tuple[pa.Array, pa.Array]


@dataclass(frozen=True)
class CurveTexts:
    columns: dict[str, Pairs]

    def of(self, ids: pa.Array) -> pa.Table:
        found = [texts.take(pc.index_in(ids.cast(pa.string()), own)) for own, texts in self.columns.values()]
        return pa.Table.from_arrays(found, names=list(self.columns))


class Collector:
    """An empty cell says nothing, so a text may stand on its curve's first row alone."""

    def __init__(self, cutter: Cutter | None) -> None:
        self._cutter = cutter
        self._pairs: dict[str, list[Pairs]] = {}
        self._varying: set[str] = set()

    def watched(self, table: Table, plan: Plan, n_before: int) -> Table:
        """The table to read in its place. Numbered curves follow `n_before` others."""
        is_by_row = plan.shape not in ("columns", "pairs") or (self._cutter and len(plan.y) == 1)
        if not (columns := text_columns(table, plan) if is_by_row else []):
            return table
        watched = _Watched(table, plan, columns, self, n_before)
        if self._cutter or not table.portable:
            return watched
        # Its values may be read later, and elsewhere, so the texts get a pass of their own.
        for _ in watched.rows(Wanted(plan.wanted.labels)):
            pass
        return table

    def add(self, rows: Rows, texts: dict[str, pa.Array], plan: Plan, first_id: int) -> None:
        if not (texts := {name: cells for name, cells in texts.items() if name not in self._varying}):
            return
        if plan.shape == "columns":
            ids = pa.repeat(from_strings([plan.columns.names[plan.y[0]] or "1"])[0], len(rows.values))
        elif plan.ids or plan.shape == "long":
            ids = read_ids(rows, plan)[0]
        else:
            ids = counting(first_id, len(rows.values))
        if self._cutter and plan.reader and plan.shape in ("long", "columns"):
            ids = self._cutter.ids_at(ids, plan.reader.read(rows.labels[-1])[0])
        for name, column in texts.items():
            cells = plan.codes.without_words(as_text(column))
            keep = from_mask(~(blank(cells) | blank(ids)))
            self._keep(name, ids.filter(keep), cells.filter(keep))

    def _keep(self, name: str, ids: pa.Array, texts: pa.Array) -> None:
        if (pairs := _once_each(ids, texts)) is None:
            self._varying.add(name)
        else:
            self._pairs.setdefault(name, []).append(pairs)

    def finish(self) -> CurveTexts | None:
        columns = {}
        for name, pieces in self._pairs.items():
            ids, texts = map(pa.concat_arrays, zip(*pieces, strict=True))
            if name not in self._varying and len(ids) and (pairs := _once_each(ids, texts)):
                columns[name] = pairs
        if cutter := self._cutter:
            columns = {name: (cutter.named(ids), texts) for name, (ids, texts) in columns.items()}
        return CurveTexts(columns) if columns else None


def _once_each(ids: pa.Array, texts: pa.Array) -> Pairs | None:
    """None if an id has two texts."""
    coded = ids.dictionary_encode()
    owners, firsts = to_integers(coded.indices), np.zeros(len(coded.dictionary), np.int64)
    firsts[owners] = np.arange(len(owners))
    kept = texts.take(from_integers(firsts))
    return (coded.dictionary, kept) if kept.take(coded.indices).equals(texts) else None


class _Watched(Table):
    def __init__(
        self, table: Table, plan: Plan, columns: list[int], collector: Collector, n_before: int
    ) -> None:
        vars(self).update(vars(table))
        self._table, self._plan, self._collector, self._n_before = table, plan, collector, n_before
        self._texts = {column: _name(table, column) for column in columns}

    def rows(self, wanted: Wanted) -> Iterator[Rows]:
        count, seen, waiting = len(wanted.labels), self._n_before, []
        for rows in self._table.rows(replace(wanted, labels=(*wanted.labels, *self._texts))):
            yield (own := replace(rows, labels=rows.labels[:count]))
            waiting.append((own, dict(zip(self._texts.values(), rows.labels[count:], strict=True))))
            # By now the reader has seen these dates. It may need later ones to tell day from month.
            if not (self._plan.reader and self._plan.reader.dates.doubt):
                for each, texts in waiting:
                    self._collector.add(each, texts, self._plan, seen + 1)
                    seen += len(each.values)
                waiting = []


def _name(table: Table, column: int) -> str:
    names = table.columns.names
    is_unique = names[column] and names.count(names[column]) == 1
    return names[column] if is_unique else f"{names[column] or 'column'} {column + 1}"
