"""Text columns that are constant within each curve, such as a gene's name, gathered as the rows go by."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.arrow import blank, from_integers, from_mask, to_integers
from robustem_cli.reading.assembly.cutting import Cutter
from robustem_cli.reading.assembly.lines import Lines
from robustem_cli.reading.formats.table import Table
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

    def columns_of(self, table: Table, plan: Plan) -> dict[int, str]:
        """Those to gather, and their names."""
        is_by_row = plan.shape not in ("columns", "pairs") or (self._cutter and len(plan.y) == 1)
        return {column: _name(table, column) for column in text_columns(table, plan)} if is_by_row else {}

    def add(self, lines: Lines, columns: dict[int, str], plan: Plan) -> None:
        if not (columns := {column: name for column, name in columns.items() if name not in self._varying}):
            return
        ids = self._cutter.ids_at(lines.ids, lines.x) if self._cutter and plan.by_point else lines.ids
        for column, name in columns.items():
            cells = plan.codes.without_words(as_text(lines.cells[column]))
            keep = from_mask(~(blank(cells) | blank(ids)))
            if pairs := _once_each(ids.filter(keep), cells.filter(keep)):
                self._pairs.setdefault(name, []).append(pairs)
            else:
                self._varying.add(name)

    def finish(self) -> CurveTexts | None:
        columns = {}
        for name, pieces in self._pairs.items():
            ids, texts = map(pa.concat_arrays, zip(*pieces, strict=True))
            if name not in self._varying and len(ids) and (pairs := _once_each(ids, texts)):
                ids, texts = pairs
                columns[name] = self._cutter.named(ids) if self._cutter else ids, texts
        return CurveTexts(columns) if columns else None


def _once_each(ids: pa.Array, texts: pa.Array) -> Pairs | None:
    """None if an id has two texts."""
    coded = ids.dictionary_encode()
    owners, firsts = to_integers(coded.indices), np.zeros(len(coded.dictionary), np.int64)
    firsts[owners] = np.arange(len(owners))
    kept = texts.take(from_integers(firsts))
    return (coded.dictionary, kept) if kept.take(coded.indices).equals(texts) else None


def _name(table: Table, column: int) -> str:
    name = table.columns.names[column]
    return name if name and table.columns.counts[name] == 1 else f"{name or 'column'} {column + 1}"
