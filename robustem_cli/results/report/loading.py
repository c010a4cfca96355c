"""Reading a result folder: the summary and the small tables, never those with a row per curve."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from functools import reduce
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import Axes, XKind
from robustem_cli.core.errors import RobustemError
from robustem_cli.results.report.result import Cluster, Curve, Iteration, Result, Summary, Trial
from robustem_cli.results.report.ticks import time_zone
from robustem_cli.results.summary import FORMAT_VERSION
from robustem_cli.results.table_files import TableFormat, read_table
from robustem_cli.storage.model_file import stored_document
from robustem_cli.storage.publishing.ownership import SUMMARY

Record = TypeVar("Record", Iteration, Trial)

_REMEDY = "Restore it, or fit again."


def load_result(folder: Path) -> Result:
    if not folder.is_dir():
        cause = "is not a folder" if folder.exists() else "does not exist"
        raise RobustemError(f"{folder} {cause}. Give the result folder that robustem fit wrote.")
    if not (folder / SUMMARY).exists():
        raise RobustemError(f"{folder} has no {SUMMARY}. Give the result folder that robustem fit wrote.")
    with stored_document(folder / SUMMARY, "summary", FORMAT_VERSION, _REMEDY) as document:
        options, count = document["options"], _entry(document, "n_clusters", int)
        summary, axes = _summary({"transform": "none"} | options | document), _axes(document["axes"])
        ending, bounded = options["format"], options["clusters"] is not None
        if ending not in get_args(TableFormat):
            raise ValueError("the format of the tables is unknown")
    variances, means, sample, trace, selection = (
        _Table(folder / f"{name}.{ending}") for name in ("variances", "means", "sample", "trace", "selection")
    )
    for table, gather in ((variances, list), (means, set)):
        found = sorted(gather(table.counts("cluster")))
        if len(found) != count or found != list(range(1, count + 1)):
            raise table.damaged(f"it does not hold the clusters 1 to {count}, as {SUMMARY} says it should")
    curves = _curves(sample, axes, count)
    return Result(
        summary,
        axes,
        bounded,
        _clusters(variances, means, curves["member"], axes),
        sorted(curves["uncertain"], key=lambda curve: curve.probability),
        sorted(curves["outlying"], key=lambda curve: -curve.outlier_score),
        trace.records(Iteration),
        sorted(selection.records(Trial), key=lambda trial: trial.n_clusters),
    )


def _entry(document: dict[str, Any], key: str, kind: type) -> Any:
    if not isinstance(document[key], (int, float) if kind is float else get_origin(kind) or kind):
        raise TypeError(f"{key!r} has a value of the wrong type")
    return document[key]


def _summary(document: dict[str, Any]) -> Summary:
    return Summary(**{key: _entry(document, key, kind) for key, kind in get_type_hints(Summary).items()})


def _axes(document: dict[str, Any]) -> Axes:
    x_name, y_name, kind = (_entry(document, key, str) for key in ("x_name", "y_name", "x_kind"))
    axes = Axes(x_name, y_name, kind, document["timezone"])
    if axes.x_kind not in get_args(XKind):
        raise ValueError("the kind of x is unknown")
    time_zone(axes)
    return axes


class _Table:
    """A table whose faults are blamed on its file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        if not path.exists():
            raise RobustemError(f"{path} is missing, and the report needs it. {_REMEDY}")
        # The types of CSV columns are known here, and a guess could be wrong.
        self._table = read_table(path, all_text=path.suffix == ".csv")
        if not len(self._table):
            raise self.damaged("it has no rows")

    def damaged(self, cause: str) -> RobustemError:
        return RobustemError(f"{self._path} is damaged: {cause}. {_REMEDY}")

    def has(self, name: str) -> bool:
        return name in self._table.column_names

    def texts(self, name: str) -> list[str]:
        with self._column(name) as column:
            return list(column.cast(pa.string()).to_pylist())

    def numbers(self, name: str, least: float = -np.inf) -> Floats:
        with self._column(name) as column:
            values = np.array(column.cast(pa.float64()).to_pylist())
            if not (valid := np.isfinite(values) & (values >= least)).all():
                raise ValueError(f"{values[valid.argmin()]:g} in row {valid.argmin() + 1}")
            return np.asarray(values)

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


def _curves(sample: _Table, axes: Axes, n_clusters: int) -> dict[str, list[Curve]]:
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


def _clusters(variances: _Table, means: _Table, members: list[Curve], axes: Axes) -> list[Cluster]:
    owners, x = means.numbers("cluster"), means.x(axes)
    lines = [means.numbers(name) for name in ("mean", "lower", "upper")]
    # Results from before `support` have their means drawn everywhere.
    seen = means.numbers("support", least=0) > 0 if means.has("support") else np.ones(len(x), bool)
    columns: dict[str, Any] = {
        name: variances.numbers(name, least=0) for name in ("proportion", "variance", "mean_probability")
    }
    sizes, outliers = variances.counts("size"), variances.counts("outliers")
    clusters = []
    for row, number in enumerate(variances.counts("cluster")):
        own = owners == number
        shown = seen[own] | (not seen[own].any())
        mean, lower, upper = (np.where(shown, line[own], np.nan) for line in lines)
        cluster = Cluster(
            number=number,
            size=sizes[row],
            outliers=outliers[row],
            x=x[own],
            members=[curve for curve in members if curve.cluster == number],
            **{name: values[row] for name, values in columns.items()},
            mean=mean,
            lower=lower,
            upper=upper,
        )
        clusters.append(cluster)
    return sorted(clusters, key=lambda cluster: cluster.number)
