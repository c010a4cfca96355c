"""How well clusters agree with known classes."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Integers
from robustem_cli.core.errors import RobustemError
from robustem_cli.engine.partitions import adjusted_rand_index
from robustem_cli.results.table_files import ID_COLUMN, escape_formulas, read_table, source_name

# 2,000 classes by 2,000 clusters. Beyond that, the column holds measurements or names, not classes.
MAX_CONFUSION_CELLS = 4_000_000
# Enough to recognise a mistake, and few enough for one line.
_EXAMPLES = 5
# How R, Excel, pandas and databases write an unknown class.
_NO_VALUE = ["", "NA", "#N/A", "NaN", "nan", "null", "NULL"]


@dataclass(frozen=True)
class Confusion:
    """`counts[i][j]` curves of `classes[i]` are in `clusters[j]`."""

    classes: list[str]
    clusters: list[str]
    counts: list[list[int]]


@dataclass(frozen=True)
class LeftOut:
    """Curves that could not be scored for one reason, with the first few ids."""

    count: int
    examples: list[str]


@dataclass(frozen=True)
class Score:
    ari: float
    nmi: float
    error: float
    n_scored: int
    confusion: Confusion
    left_out: dict[str, LeftOut]


def normalized_mutual_information(counts: Integers) -> float:
    """Mutual information over the arithmetic mean of the two entropies."""

    def entropy(sizes: Integers) -> float:
        shares = np.sort(sizes[sizes > 0]) / sizes.sum()
        return float(-np.sum(shares * np.log(shares)))

    apart = entropy(counts.sum(axis=1)) + entropy(counts.sum(axis=0))
    return 1.0 if apart == 0 else max(0.0, 2 * (apart - entropy(counts)) / apart)


def matching_error(counts: Integers) -> float:
    """The share of curves that the best one-to-one matching of clusters to classes gets wrong."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and explain does without

    matched = counts[linear_sum_assignment(counts, maximize=True)].sum()
    return float((counts.sum() - matched) / counts.sum())


def score_files(labels: Path, truth: Path, truth_col: str | None = None, id_col: str | None = None) -> Score:
    """Score a labels file or result folder against a table of classes, matching curves by id."""
    labels = _labels_file(labels)
    ids, clusters = _read_labels(labels)
    true_ids, classes = _read_truth(truth, truth_col, id_col)
    keys, true_keys = matching_keys(ids, true_ids)
    position = pc.index_in(keys, value_set=true_keys)
    matched = classes.take(position)
    known, clustered, classed = pc.is_valid(position), _has_value(clusters), _has_value(matched)
    left_out = {
        "only_in_labels": _left_out(ids, pc.invert(known)),
        "only_in_truth": _left_out(true_ids, pc.invert(pc.is_in(true_keys, value_set=keys))),
        "no_cluster": _left_out(ids, pc.and_not(known, clustered)),
        "no_class": _left_out(ids, pc.and_not(pc.and_(known, clustered), classed)),
    }
    scored = pc.and_(clustered, classed)
    if not pc.any(scored).as_py():
        raise RobustemError(
            f"no curve has both a cluster in {source_name(labels)} (ids {_examples(ids)}) and a class in "
            f"{source_name(truth)} (ids {_examples(true_ids)}). Check that they describe the same curves."
        )
    confusion = _cross_tabulate(matched.filter(scored), clusters.filter(scored), truth)
    counts = np.array(confusion.counts)
    figures = adjusted_rand_index(counts), normalized_mutual_information(counts), matching_error(counts)
    return Score(*figures, int(counts.sum()), confusion, left_out)


def _labels_file(path: Path) -> Path:
    if str(path) == "-" or not path.is_dir():
        return path
    found = [file for file in (path / "labels.csv", path / "labels.parquet") if file.exists()]
    if len(found) != 1:
        problem = "both labels.csv and" if found else "neither labels.csv nor"
        raise RobustemError(f"{path} holds {problem} labels.parquet. Give the labels file itself.")
    return found[0]


def _read_labels(path: Path) -> tuple[pa.Array, pa.Array]:
    table = read_table(path, all_text=True)
    remedy = "Give the labels from `robustem fit` or `robustem predict` first, and the truth second."
    ids, clusters = (_column(table, name, path, remedy) for name in (ID_COLUMN, "cluster"))
    _refuse_disagreement(
        ids, np.arange(len(ids)), path, "have the same id", "Give each curve an id of its own."
    )
    return ids, clusters


def _read_truth(path: Path, truth_col: str | None, id_col: str | None) -> tuple[pa.Array, pa.Array]:
    """One id and class per curve. A long table may repeat them."""
    table = read_table(path, all_text=True)
    id_col = ID_COLUMN if id_col is None else id_col
    ids = _column(table, id_col, path, "Name the column of ids with --id-col.")
    if truth_col is None:
        others = [name for name in table.column_names if name.lower() != id_col.lower()]
        truth_col = others[0] if len(others) == 1 else "class"
    classes = _column(table, truth_col, path, "Name the column of classes with --truth-col.")
    codes = classes.dictionary_encode().indices.to_numpy()
    firsts = _refuse_disagreement(ids, codes, path, "give two classes to the id", "Keep one of them.")
    return ids.take(firsts), classes.take(firsts)


def _column(table: pa.Table, name: str, path: Path, remedy: str) -> pa.Array:
    titles = table.column_names
    found = [name] if name in titles else [title for title in titles if title.lower() == name.lower()]
    if len(found) != 1:
        raise RobustemError(
            f"{source_name(path)} has no column {name!r}, only {_examples(pa.array(titles))}. {remedy}"
        )
    return table[found[0]].combine_chunks().fill_null("")


def _refuse_disagreement(ids: pa.Array, values: Integers, path: Path, fault: str, remedy: str) -> Integers:
    """Require equal values in rows with equal ids, and return the first row of each id."""
    first = pc.index_in(ids, value_set=ids).to_numpy()
    if len(clashes := np.flatnonzero(values != values[first])):
        row = int(clashes[0])
        raise RobustemError(
            f"{source_name(path)}: data rows {first[row] + 1} and {row + 1} {fault} {ids[row].as_py()!r}. "
            f"{remedy}"
        )
    return np.flatnonzero(first == np.arange(len(ids)))


def matching_keys(ids: pa.Array, true_ids: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Either file may spell its ids as CSV output does. The reading that matches the most ids is taken."""
    (escaped, count), (true_escaped, true_count) = escape_formulas(ids), escape_formulas(true_ids)
    if not count and not true_count:
        return ids, true_ids
    readings = (ids, true_escaped), (ids, true_ids), (escaped, true_ids)
    return max(readings, key=lambda keys: pc.is_in(keys[0], value_set=keys[1]).true_count)


def _has_value(column: pa.Array) -> pa.Array:
    return pc.and_not(pc.is_valid(column), pc.is_in(column, value_set=pa.array(_NO_VALUE)))


def _left_out(ids: pa.Array, mask: pa.Array) -> LeftOut:
    chosen = ids.filter(mask)
    return LeftOut(len(chosen), chosen[:_EXAMPLES].to_pylist())


def _examples(values: pa.Array) -> str:
    shown = ", ".join(map(repr, values[:_EXAMPLES].to_pylist())) or "none"
    return shown + (", ..." if len(values) > _EXAMPLES else "")


def _cross_tabulate(classes: pa.Array, clusters: pa.Array, truth: Path) -> Confusion:
    rows, columns = classes.unique().to_pylist(), clusters.unique().to_pylist()
    if len(rows) * len(columns) > MAX_CONFUSION_CELLS:
        raise RobustemError(
            f"{source_name(truth)}: {len(rows):,} classes by {len(columns):,} clusters is more than "
            f"{MAX_CONFUSION_CELLS:,} combinations. Name the column of classes with --truth-col."
        )
    rows.sort(key=natural_order)
    columns.sort(key=natural_order)
    row = pc.index_in(classes, value_set=pa.array(rows)).to_numpy()
    column = pc.index_in(clusters, value_set=pa.array(columns)).to_numpy()
    counts = np.bincount(row * len(columns) + column, minlength=len(rows) * len(columns))
    return Confusion(rows, columns, counts.reshape(len(rows), -1).tolist())


def natural_order(name: str) -> tuple[list[str | float], str]:
    """Sort 2 before 10."""
    parts = re.split(r"([0-9]+)", name)
    return [float(part) if index % 2 else part for index, part in enumerate(parts)], name
