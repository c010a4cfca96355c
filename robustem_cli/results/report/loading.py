"""Reading a result folder: the summary and the small tables, never those with a row per curve."""

import shlex
from collections.abc import Collection, Sequence
from itertools import count as count_from
from itertools import pairwise
from pathlib import Path
from string import ascii_uppercase
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import Axes, XKind
from robustem_cli.core.errors import RobustemError
from robustem_cli.engine.stability.consensus import matching
from robustem_cli.results.report.result import (
    Basis,
    Cluster,
    Curve,
    Iteration,
    Result,
    Rival,
    RivalMean,
    Summary,
    Trial,
    Verdict,
)
from robustem_cli.results.report.stored_table import REMEDY, StoredTable
from robustem_cli.results.report.ticks import time_zone
from robustem_cli.results.summary import FORMAT_VERSION
from robustem_cli.results.table_files import TableFormat
from robustem_cli.storage.model_file import stored_document
from robustem_cli.storage.publishing.ownership import SUMMARY

Entries = TypeVar("Entries", Summary, Verdict)

# What the summaries of earlier releases lack.
_ADDED_SINCE = {
    "transform": "none",
    "stability": None,
    "n_refits": 0,
    "consensus": False,
    "verdict": None,
    "rival": None,
}


def load_result(folder: Path) -> Result:
    if not folder.is_dir():
        cause = "is not a folder" if folder.exists() else "does not exist"
        raise RobustemError(f"{folder} {cause}. Give the result folder that robustem fit wrote.")
    if not (folder / SUMMARY).exists():
        raise RobustemError(f"{folder} has no {SUMMARY}. Give the result folder that robustem fit wrote.")
    with stored_document(folder / SUMMARY, "summary", FORMAT_VERSION, REMEDY) as stored:
        options, count = stored["options"], _entry(stored, "n_clusters", int)
        document = options | _ADDED_SINCE | stored
        summary, axes, basis = _summary(document), _axes(document["axes"]), _basis(document["basis"])
        k_range, refitted = _k_range(options["clusters"]), summary.stability is not None
        verdict = _entries(Verdict, document["verdict"]) if refitted else None
        overlap = _overlap(document["rival"], count) if document["rival"] else None

    def table(name: str) -> StoredTable:
        return StoredTable(folder / f"{name}.{summary.format}")

    variances, means, sample, trace, selection = map(
        table, ("variances", "means", "sample", "trace", "selection")
    )
    _check_numbers(variances, variances.counts("cluster"), count)
    curves = _curves(sample, axes, count)
    return Result(
        summary,
        axes,
        basis,
        k_range,
        _clusters(variances, means, curves["member"], axes, refitted),
        sorted(curves["uncertain"], key=lambda curve: curve.probability),
        sorted(curves["outlying"], key=lambda curve: -curve.outlier_score),
        trace.records(Iteration),
        sorted(selection.rows_with("score").records(Trial), key=lambda trial: trial.n_clusters),
        bool(options.get("stability")),
        _votes(selection) if refitted else {},
        verdict,
        None if overlap is None else _rival(table("rival"), overlap, axes),
    )


def _entry(document: dict[str, Any], key: str, kind: Any) -> Any:
    kinds = get_args(kind) if isinstance(kind, UnionType) else (get_origin(kind) or kind,)
    if not isinstance(document[key], kinds + (int,) * (float in kinds)):
        raise TypeError(f"{key!r} has a value of the wrong type")
    return document[key]


def _entries(record: type[Entries], document: dict[str, Any]) -> Entries:
    return record(**{key: _entry(document, key, kind) for key, kind in get_type_hints(record).items()})


def _summary(document: dict[str, Any]) -> Summary:
    summary = _entries(Summary, document)
    if summary.format not in get_args(TableFormat):
        raise ValueError("the format of the tables is unknown")
    if summary.stability is not None and not (0 <= summary.stability <= 1 and summary.n_refits > 0):
        raise ValueError("'stability' is no share of 'n_refits'")
    if not shlex.split(summary.command):
        raise ValueError("'command' is empty")
    return summary


def _basis(document: dict[str, Any]) -> Basis:
    return Basis(_entry(document, "kind", str), _entry(document, "degree", int), len(document["knots"]))


def _k_range(ends: list[Any] | None) -> tuple[int, int | None] | None:
    return None if ends is None else (int(ends[0]), None if ends[1] is None else int(ends[1]))


def _overlap(rival: dict[str, Any], count: int) -> Integers:
    overlap = np.array(rival["overlap"], np.int64)
    if overlap.shape != (count, rival["n_clusters"]) or overlap.min() < 0 or not overlap.any():
        raise ValueError("the rival's 'overlap' is no table of its clusters and the result's")
    return overlap


def _axes(document: dict[str, Any]) -> Axes:
    x_name, y_name, kind = (_entry(document, key, str) for key in ("x_name", "y_name", "x_kind"))
    axes = Axes(x_name, y_name, kind, document["timezone"])
    if axes.x_kind not in get_args(XKind):
        raise ValueError("the kind of x is unknown")
    time_zone(axes)
    return axes


def _curves(sample: StoredTable, axes: Axes, n_clusters: int) -> dict[str, list[Curve]]:
    """The sample's curves by role."""
    facts = list(
        zip(
            sample.texts("role"),
            sample.texts("id"),
            sample.counts("cluster", least=1),
            sample.numbers("probability").tolist(),
            sample.numbers("outlier_score").tolist(),
            strict=True,
        )
    )
    x, y = sample.x(axes), sample.numbers("y")
    # Ids may repeat, so a step back in x starts a curve too.
    starts = [row for row in range(1, len(x)) if facts[row] != facts[row - 1] or x[row] < x[row - 1]]
    curves: dict[str, list[Curve]] = {"member": [], "uncertain": [], "outlying": []}
    for start, stop in pairwise([0, *starts, len(x)]):
        curve = Curve(*facts[start][1:], x[start:stop], y[start:stop])
        if curve.cluster > n_clusters:
            raise sample.damaged(f"row {start + 1} is in cluster {curve.cluster}, which does not exist")
        curves.setdefault(facts[start][0], []).append(curve)
    return curves


def _check_numbers(table: StoredTable, numbers: Collection[int], count: int) -> None:
    if len(numbers) != count or sorted(numbers) != list(range(1, count + 1)):
        raise table.damaged(f"it does not hold the clusters 1 to {count}, as {SUMMARY} says it should")


def _lines(table: StoredTable, names: Sequence[str], count: int, axes: Axes) -> list[dict[str, Floats]]:
    """For each cluster, x and these columns, which are NaN where it has no support."""
    owners = np.array(table.counts("cluster"))
    _check_numbers(table, set(owners.tolist()), count)
    x, columns = table.x(axes), {name: table.numbers(name) for name in names}
    # Results from before `support` have their means drawn everywhere.
    seen = table.numbers("support", least=0) > 0 if table.has("support") else np.ones(len(x), bool)
    lines = []
    for number in range(1, count + 1):
        own = owners == number
        shown = seen[own] | (not seen[own].any())
        lines.append({"x": x[own]} | {name: np.where(shown, y[own], np.nan) for name, y in columns.items()})
    return lines


def _clusters(
    variances: StoredTable, means: StoredTable, members: list[Curve], axes: Axes, refitted: bool
) -> list[Cluster]:
    numbers, ends = variances.counts("cluster"), ["mean_lower", "mean_upper"] * means.has("mean_lower")
    lines = _lines(means, ["mean", "lower", "upper", *ends], len(numbers), axes)
    columns: dict[str, Any] = {
        name: variances.numbers(name, least=0) for name in ("variance", "mean_probability")
    }
    columns["stability"] = variances.numbers("stability", 0, 1) if refitted else [None] * len(numbers)
    columns["size"], columns["outliers"] = variances.counts("size"), variances.counts("outliers")
    clusters = []
    for row, number in enumerate(numbers):
        own: dict[str, Any] = lines[number - 1]
        cluster = Cluster(
            number=number,
            confidence=(own.pop(ends[0]), own.pop(ends[1])) if ends else None,
            members=[curve for curve in members if curve.cluster == number],
            **{name: values[row] for name, values in columns.items()} | own,
        )
        clusters.append(cluster)
    return sorted(clusters, key=lambda cluster: cluster.number)


def _votes(selection: StoredTable) -> dict[int, float]:
    shares = selection.numbers("votes", 0, 1)
    if not shares.any():
        raise selection.damaged("no K has any votes")
    pairs = zip(selection.counts("n_clusters", least=1), shares.tolist(), strict=True)
    return {count: share for count, share in sorted(pairs) if share}


def _rival(table: StoredTable, overlap: Integers, axes: Axes) -> Rival:
    lines, unused = _lines(table, ["mean"], overlap.shape[1], axes), count_from(len(overlap) + 1)
    numbers = [partner + 1 or next(unused) for partner in matching(overlap).tolist()]
    means = [RivalMean(numbers[k], own["x"], own["mean"], _letter(k)) for k, own in enumerate(lines)]
    return Rival(means, overlap)


def _letter(index: int) -> str:
    """As a spreadsheet names its columns, so that a rival's clusters are not taken for the result's."""
    before, last = divmod(index, len(ascii_uppercase))
    return (_letter(before - 1) if before else "") + ascii_uppercase[last]
