"""A table of a result folder, checked column by column as it is read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import fields
from functools import reduce
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.core.arrow import from_mask
from robustem_cli.core.curves import Axes
from robustem_cli.core.errors import RobustemError, show
from robustem_cli.results.report.result import Iteration, Trial
from robustem_cli.results.table_files import ID_COLUMN, original_names, read_table, unescape_formulas

Record = TypeVar("Record", Iteration, Trial)

REMEDY = "Restore it, or fit again."


class StoredTable:
    """A table whose faults are blamed on its file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        if not path.exists():
            raise RobustemError(f"{path} is missing, and the report needs it. {REMEDY}")
        # The types of CSV columns are known here, and a guess could be wrong.
        self._table = read_table(path, all_text=path.suffix == ".csv")
        if not len(self._table):
            raise self.damaged("it has no rows")
        self._rows = np.arange(1, len(self._table) + 1)

    def damaged(self, cause: str) -> RobustemError:
        return RobustemError(f"{self._path} is damaged: {cause}. {REMEDY}")

    def has(self, name: str) -> bool:
        return name in self._table.column_names

    def rows_with(self, name: str) -> Self:
        """The rows that have a value in this column."""
        if not (filled := self._filled(name)).any():
            raise self.damaged(f"it has no values for {name!r}")
        kept = copy(self)
        kept._table, kept._rows = self._table.filter(from_mask(filled)), self._rows[filled]
        return kept

    def texts(self, name: str) -> list[str]:
        with self._column(name) as column:
            return list(column.cast(pa.string()).to_pylist())

    def ids(self, are_escaped: bool, name: str = ID_COLUMN) -> list[str]:
        """Or another column of the user's texts."""
        with self._column(name) as column:
            return list((unescape_formulas(column) if are_escaped else column).to_pylist())

    def numbers(self, name: str, least: float = -np.inf, most: float = np.inf) -> Floats:
        with self._column(name) as column:
            values = np.array(column.cast(pa.float64()).to_pylist())
            if not (valid := np.isfinite(values) & (values >= least) & (values <= most)).all():
                raise ValueError(f"{values[valid.argmin()]:g} in row {self._rows[valid.argmin()]}")
            return np.asarray(values)

    def with_gaps(self, name: str) -> Floats:
        """Numbers, with NaN for empty cells."""
        values = np.full(len(self._table), np.nan)
        if (filled := self._filled(name)).any():
            values[filled] = self.rows_with(name).numbers(name)
        return values

    def _filled(self, name: str) -> Mask:
        cells = self._table[name].to_pylist() if self.has(name) else []
        return np.array([cell not in (None, "") for cell in cells], bool)

    def counts(self, name: str, least: int = 0) -> list[int]:
        return [int(value) for value in self.numbers(name, least)]

    def x(self, axes: Axes) -> Floats:
        if axes.x_kind == "number":
            return self.numbers("x")
        with self._column("x") as column:
            if axes.x_kind == "clock":
                return np.array([_seconds(text) for text in column.cast(pa.string()).to_pylist()])
            microseconds = column.cast(pa.timestamp("us", axes.timezone)).cast(pa.int64())
            return np.array([count / 1e6 for count in microseconds.to_pylist()])

    def channels(self, names: Sequence[str | None]) -> Integers:
        """Each row's place among these channels. An only channel has no name, and no column."""
        if names == [None]:
            return np.zeros(len(self._rows), np.int64)
        places = {name: place for place, name in enumerate(names)}
        with self._column("channel") as column:
            cells = original_names(column.cast(pa.string()), names).to_pylist()
        if unknown := [cell for cell in cells if cell not in places]:
            raise self.damaged(f"it has the channel {show(unknown[0])}, which the summary lacks")
        return np.array([places[cell] for cell in cells])

    def records(self, record: type[Record]) -> list[Record]:
        def values(name: str, kind: object) -> list[Any]:
            if kind is int:
                return self.counts(name, least=int(name != "iteration"))
            return self.texts(name) if kind is str else list(self.numbers(name))

        columns = (values(field.name, field.type) for field in fields(record))
        return [record(*row) for row in zip(*columns, strict=True)]

    @contextmanager
    def _column(self, name: str) -> Iterator[pa.ChunkedArray]:
        if not self.has(name):
            raise self.damaged(f"it has no column {name!r}")
        if self._table[name].null_count:
            raise self.damaged(f"the column {name!r} has empty cells")
        try:
            yield self._table[name]
        except (ValueError, pa.ArrowException) as error:
            raise self.damaged(f"the column {name!r} has a bad value ({error})") from None


def _seconds(clock: str) -> float:
    """From 12:30:00, or from the plain seconds that stand for times outside one day."""
    return reduce(lambda total, part: total * 60 + float(part), clock.split(":"), 0.0)
