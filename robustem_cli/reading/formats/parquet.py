"""Parquet files and folders as tables, and slices of them that another process can read."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from robustem_cli.core.arrow import from_integers, from_strings
from robustem_cli.core.errors import RobustemError, listing
from robustem_cli.reading.formats.arrow_types import check_flat, plain
from robustem_cli.reading.formats.parquet_folder import list_parts
from robustem_cli.reading.formats.streams import damaged, unreadable
from robustem_cli.reading.formats.table import Columns, Places, Rows, Wanted, sample_rows
from robustem_cli.reading.formats.table_logs import enclosing_table
from robustem_cli.reading.formats.typed import TypedTable, as_labels, is_list, typed_rows
from robustem_cli.reading.limits import BATCH_POINTS, PART_CURVES
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.values.numbers import NumberStyle

# Columns are read through a buffer of this size each, and not a whole row group at once.
# Older Arrow can write past the end of that buffer (its GH-48311) and report a sound file as damaged.
_BUFFER_BYTES = 64 << 10 if int(pa.__version__.split(".")[0]) >= 24 else 0
# Rows enough to estimate the length of lists, and few enough if they are very long.
_PROBE_ROWS = 16
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")

# A column is stored under a name, or is a folder's key=value, or a pandas RangeIndex, or is the field of a
# column that the table gained after the file was written.
Origin: TypeAlias = str | tuple[str | None] | range | pa.Field


@contextmanager
def _opened(source: str, name: str) -> Iterator[pq.ParquetFile]:
    try:
        with pq.ParquetFile(
            source, buffer_size=_BUFFER_BYTES, pre_buffer=False, page_checksum_verification=True
        ) as file:
            yield file
    except (FileNotFoundError, PermissionError) as error:
        raise unreadable(name, error) from None
    except RobustemError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError) as error:
        cause = "a page fails its checksum" if "CRC" in str(error) else error
        raise damaged(name, "Parquet file", cause) from None


@dataclass(frozen=True)
class Slice:
    """Adjacent row groups of one file."""

    source: str  # an absolute path
    name: str
    origins: tuple[Origin, ...]
    groups: list[int]
    first_row: int
    rows: int
    values: int  # cells, with an estimate of the items in lists

    def arrays(
        self, columns: list[int], batch_rows: int, used: bool = False
    ) -> Iterator[tuple[dict[int, pa.Array], Places]]:
        """`used`: the columns have a role, and are not only looked at."""
        stored = [origin for column in columns if isinstance(origin := self.origins[column], str)]
        row = self.first_row
        # A huge row group is a single task, so its columns are decoded in parallel instead.
        with _opened(self.source, self.name) as file:
            for field in file.schema_arrow if used else ():
                if isinstance(field.type, pa.FixedShapeTensorType) and field.name in stored:
                    check_flat(field.type, f"{self.name}, column {field.name!r}")
            names, threaded = stored or file.schema_arrow.names[:1], self.rows > 4 * PART_CURVES
            for batch in file.iter_batches(batch_rows, self.groups, names, use_threads=threaded):
                batch.validate(full=True)
                rows = range(row, row + batch.num_rows)
                places = Places(f"{self.name}, row", range(rows.start + 1, rows.stop + 1))
                yield {c: _column(batch, self.origins[c], rows) for c in columns}, places
                row = rows.stop
            if row != self.first_row + self.rows:
                raise ValueError("it has changed, or holds another number of rows than it says")

    def read(self, wanted: Wanted, columns: Columns, style: NumberStyle) -> Iterator[Rows]:
        per_row = max(1, self.values // self.rows)
        batch_rows = max(1, min(BATCH_POINTS // per_row, 2 * PART_CURVES))
        for arrays, places in self.arrays([*wanted.labels, *wanted.numbers], batch_rows, used=True):
            yield typed_rows(arrays, wanted, places, columns, style)


def _column(batch: pa.RecordBatch, origin: Origin, rows: range) -> pa.Array:
    if isinstance(origin, str):
        if (index := batch.schema.get_field_index(origin)) < 0:
            raise ValueError(f"it has no column {origin!r}")
        return plain(batch.column(index), batch.schema.field(index).metadata)
    if isinstance(origin, range):
        return from_integers(origin.start + origin.step * np.arange(rows.start, rows.stop))
    if isinstance(origin, pa.Field):
        return plain(pa.nulls(len(rows), origin.type), origin.metadata)
    key = pa.nulls(1, pa.string()) if origin[0] is None else from_strings([origin[0]])
    return pa.repeat(key[0], len(rows))


class ParquetTable(TypedTable):
    def __init__(self, name: str, source: Path, options: ReadOptions) -> None:
        super().__init__(name)
        self.portable = True
        self.slices: list[Slice] = []  # a row group each
        self._names: list[str] = []
        if source.is_dir():
            parts = list_parts(source, self.warnings)
            # Only a log vouches that files with different columns are one table.
            fields = _all_fields(parts) if enclosing_table(source) else {}
            for path, keys in parts.items():
                partition: dict[str, Origin] = {key: (value,) for key, value in keys.items()}
                others = {column: field for column, field in fields.items() if column not in keys}
                self._add(str(path.resolve()), str(path), partition | others)
        else:
            self._add(str(source.resolve()), name, {})
            if table := enclosing_table(source.parent):
                self.warnings.append(
                    f"this file is part of the {table[0]} table {table[1]}, and may hold deleted rows"
                )
        names = ["" if _UNNAMED_INDEX.fullmatch(name) else name for name in self._names]
        self.inspect(names, self._head(), options)
        if self.index == (0,) and not names[0] and self._index_restarts():
            self.slices = [replace(piece, origins=piece.origins[1:]) for piece in self.slices]
            self._names, self.index = self._names[1:], ()
            self.inspect(names[1:], self._head(), options)
        self._find_categories()

    def _find_categories(self) -> None:
        """Arrow restores only those that are text. Of the others, pandas has left a note."""
        piece = self.slices[0]
        with _opened(piece.source, piece.name) as file:
            schema, columns = file.schema_arrow, {name: i for i, name in enumerate(self._names)}
            with suppress(KeyError, ValueError, TypeError):  # not written by pandas
                for each in schema.pandas_metadata["columns"]:
                    if each["pandas_type"] == "categorical" and str(each["field_name"]) in columns:
                        self.categories[columns[str(each["field_name"])]] = {}
            if coded := [field.name for field in schema if pa.types.is_dictionary(field.type)]:
                first = next(file.iter_batches(1, piece.groups, coded))
                self.categories |= {columns[name]: as_labels(first[name].dictionary) for name in coded}

    def _index_restarts(self) -> bool:
        """Dask numbers the rows of every file from 0, which identifies nothing."""
        files = [piece for piece in self.slices if piece.first_row == 0][:2]
        return [next(piece.arrays([0], 1))[0][0].to_pylist() for piece in files] == [[0], [0]]

    def _add(self, source: str, name: str, unstored: dict[str, Origin]) -> None:
        """`unstored`: where the columns come from that the file does not hold."""
        with _opened(source, name) as file:
            stored, metadata = file.schema_arrow.names, file.metadata
            index = _pandas_index(file.schema_arrow, is_part=name != self.name)
            sizes = [metadata.row_group(i).num_rows for i in range(metadata.num_row_groups)]
            items = _items_per_row(file)
            if min(sizes, default=0) < 0:
                raise ValueError("a row group has a negative number of rows")
        if len(set(stored)) < len(stored):
            twice = next(column for column in stored if stored.count(column) > 1)
            raise RobustemError(f"{name}: two columns are called {twice!r}; rename one")
        origins: dict[str, Origin] = index | unstored | {column: column for column in stored}
        if not any(sizes):
            return
        if not self._names:
            self._names, self.index = list(origins), tuple(range(len(index)))
        if differ := sorted(set(origins) ^ set(self._names)):
            raise RobustemError(
                f"{name}: its columns differ from those of {self.slices[0].name} in {listing(differ)}; "
                "give files with different columns as separate inputs"
            )
        ordered, row, per_row = tuple(origins[column] for column in self._names), 0, items + len(origins)
        for group, rows in enumerate(sizes):
            if rows > 0:
                self.slices.append(Slice(source, name, ordered, [group], row, rows, rows * per_row))
                row += rows

    def _head(self) -> list[pa.Array]:
        columns, wanted = list(range(len(self._names))), sample_rows(max(1, len(self._names)))
        batches: list[dict[int, pa.Array]] = []
        for piece in self.slices:
            wanted = min(wanted, max(1, BATCH_POINTS * piece.rows // max(1, piece.values)))
            arrays, places = next(piece.arrays(columns, wanted))
            # Parts may differ in type, as float32 and float64; such a part is left to be read later.
            if not batches or all(arrays[c].type == batches[0][c].type for c in columns):
                batches.append(arrays)
            if (wanted := wanted - len(places.numbers)) <= 0:
                break
        return [pa.concat_arrays([batch[column] for batch in batches]) for column in columns]

    def rows(self, wanted: Wanted) -> Iterator[Rows]:
        for piece in joined(self.slices):
            yield from piece.read(wanted, self.columns, self.style)


def joined(slices: list[Slice]) -> list[Slice]:
    """Adjacent slices as one per file, which is then opened once."""

    def whole(own: list[Slice]) -> Slice:
        rows, values = sum(piece.rows for piece in own), sum(piece.values for piece in own)
        return replace(own[0], groups=[i for piece in own for i in piece.groups], rows=rows, values=values)

    return [whole(list(own)) for _, own in groupby(slices, lambda piece: piece.name)]


def _all_fields(paths: Iterable[Path]) -> dict[str, Origin]:
    """The columns of any of the files, in the order of the file that has most."""
    schemas = {}
    for path in paths:
        with _opened(str(path.resolve()), str(path)) as file:
            schemas[tuple(file.schema_arrow.names)] = file.schema_arrow
    widest_first = sorted(schemas.values(), key=len, reverse=True)
    return {field.name: field for schema in widest_first for field in schema}


def _items_per_row(file: pq.ParquetFile) -> int:
    """From the first rows. The footer has exact counts, but pyarrow aborts the process on damaged ones."""
    nested = [f.name for f in file.schema_arrow if getattr(f.type, "storage_type", f.type).num_fields]
    batches = file.iter_batches(_PROBE_ROWS, columns=nested) if nested and file.num_row_groups else iter(())
    if not (head := next(batches, None)):
        return 0
    lists = (column for column in map(plain, head.columns) if is_list(column.type))
    return sum(len(column.flatten()) for column in lists) // len(head)


def _pandas_index(schema: pa.Schema, is_part: bool) -> dict[str, Origin]:
    """The index that pandas stored, unless it is the default 0, 1, 2, …"""
    index: dict[str, Origin] = {}
    try:
        for level in schema.pandas_metadata["index_columns"]:
            if isinstance(level, str):
                index[level] = level
            elif level["name"] is not None or (level["start"], level["step"]) != (0, 1):
                name = "__index_level_0__" if level["name"] is None else str(level["name"])
                # The parts of a folder each number their rows for themselves, if at all.
                if not (is_part and _UNNAMED_INDEX.fullmatch(name)):
                    index[name] = range(level["start"], level["stop"], level["step"])
    except (KeyError, ValueError, TypeError):
        return {}  # not written by pandas
    return {key: each for key, each in index.items() if isinstance(each, range) != (key in schema.names)}
