"""Which columns of a table name its curves, and which curve of the result each of its ids means."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Integers
from robustem_cli.core.arrow import blank, from_strings, to_integers, to_mask
from robustem_cli.core.curves import hash_ids
from robustem_cli.core.errors import RobustemError, show
from robustem_cli.evaluation.scoring import matching_keys
from robustem_cli.reading.assembly.variables import local
from robustem_cli.reading.formats.table import Rows, Table
from robustem_cli.reading.formats.typed import as_text
from robustem_cli.reading.values.vocabulary import id_rank

NO_ROW = -1
# Enough to show how the ids are spelled.
_EXAMPLES = 3


def id_columns(
    table: Table, given: str | None, fitted: str | None, ids: pa.Array, is_numbered: bool
) -> list[int]:
    """Empty where the rows are numbered. `fitted` are the fit's columns, and `ids` the result's."""
    if given is not None:
        return [] if given == "none" else table.find(given, "--id-col")
    if fitted and fitted.split(",")[0].strip().casefold() in map(str.casefold, table.columns.names):
        with suppress(RobustemError):
            return table.find(fitted, "--id-col")
    named, columns = named_id_column(table), range(len(table.columns.names))
    if is_numbered and not table.index:
        # Ids that the fit never saw, such as 0, 1, 2, …, would give each curve its neighbour's row.
        return [named] if named is not None and _are_among(table.sample.column(named), ids) else []
    # A name such as site may well be that of a predictor.
    if named is not None and _shares_any(table.sample.column(named), ids):
        return [named]
    same = [c for c in columns if _are_the_same(table.sample.column(c).unique().drop_null(), ids)]
    if len(same) != 1:
        if named is not None:
            return [named]
        raise table.error(
            f"it is not clear which column holds the ids ({examples(ids)}); name it with --id-col, or give "
            f"--id-col none if the rows are the curves 1, 2, …. "
            f"The columns are {table.columns.titles(columns)}"
        )
    return same


def named_id_column(table: Table) -> int | None:
    """The one whose name says most clearly that it holds ids, or else a DataFrame's index."""
    ranks = list(map(id_rank, table.columns.names))
    best = [column for column, rank in enumerate(ranks) if rank == max(ranks) > 0] or table.index
    return best[0] if len(best) == 1 else None


def _shares_any(cells: pa.Array, ids: pa.Array) -> bool:
    return bool(to_mask(pc.is_in(ids, value_set=cells)).any())


def _are_among(cells: pa.Array, ids: pa.Array) -> bool:
    return bool(to_mask(pc.is_in(cells, value_set=ids)).all())


def _are_the_same(distinct: pa.Array, ids: pa.Array) -> bool:
    return len(distinct) == len(ids) and _are_among(distinct, ids)


def id_texts(rows: Rows, count: int, is_local: bool = False) -> pa.Array:
    """From the first `count` labels, joined as a fit joins them. Timestamps are in UTC unless `is_local`."""
    cells = [local(each) if is_local else each for each in rows.labels[:count]]
    parts = [pc.utf8_trim_whitespace(as_text(each)) for each in cells]
    if (absent := np.logical_and.reduce([blank(part) for part in parts])).any():
        raise RobustemError(
            f"{rows.places[int(absent.argmax())]}: the id is empty; write it on every row, or delete the row"
        )
    if count == 1:
        return parts[0]
    return pc.binary_join_element_wise(*parts, from_strings(["/"])[0], null_handling="replace")


def are_local(rows: Rows, count: int, ids: pa.Array) -> bool:
    """A fit writes timestamps that are ids in UTC, but --cut names its periods by the local clock."""
    if not any(pa.types.is_timestamp(each.type) for each in rows.labels[:count]):
        return False
    in_utc, by_clock = (
        pc.is_in(id_texts(rows, count, each), value_set=ids).true_count for each in (False, True)
    )
    return bool(by_clock > in_utc)


def may_repeat(ids: pa.Array) -> bool:
    """Sorting hashes is several times faster than looking up the texts."""
    return not np.diff(np.sort(hash_ids(ids))).all()


def positions(ids: pa.Array, among: pa.Array) -> Integers:
    """Where each of the `ids` stands `among` the others, or NO_ROW."""
    if ids.equals(among):
        return np.arange(len(ids))
    keys, known = matching_keys(ids, among)
    found = pc.index_in(keys, value_set=known)
    return np.where(to_mask(found.is_valid()), to_integers(found), NO_ROW)


def examples(ids: pa.Array) -> str:
    return ", ".join(map(show, ids[:_EXAMPLES].to_pylist())) + ", …" * (len(ids) > _EXAMPLES)
