"""Reading a result folder: the summary, the small tables and the calendar, but never the labels."""

from collections.abc import Collection, Sequence
from itertools import count as count_from
from pathlib import Path
from typing import Any

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.errors import RobustemError, show
from robustem_cli.engine.partitions import matching
from robustem_cli.results.report import stored_fits
from robustem_cli.results.report.result import (
    Channel,
    Cluster,
    Curve,
    Iteration,
    Result,
    Rival,
    RivalMean,
    Trial,
)
from robustem_cli.results.report.stored_calendar import load_calendar
from robustem_cli.results.report.stored_sample import sampled_curves
from robustem_cli.results.report.stored_summary import ChannelFacts, StoredSummary
from robustem_cli.results.report.stored_table import REMEDY, StoredTable
from robustem_cli.results.report.wording import letter
from robustem_cli.storage.documents import SUMMARY_VERSION, stored_document
from robustem_cli.storage.publishing.ownership import REPORT, SUMMARY

# With more clusters, nobody compares the means of several fits, or reads a table of their coefficients.
_MOST_COMPARED = 12


def load_result(folder: Path) -> Result:
    if not folder.is_dir():
        cause = "is not a folder" if folder.exists() else "does not exist"
        raise RobustemError(f"{folder} {cause}. Give the result folder that robustem fit wrote.")
    if not (folder / SUMMARY).exists():
        raise RobustemError(f"{folder} has no {SUMMARY}. Give the result folder that robustem fit wrote.")
    with stored_document(folder / SUMMARY, "summary", SUMMARY_VERSION, REMEDY) as document:
        # A fit's summary has neither entry.
        if "result" in document and "mislabelled" in document:
            raise RobustemError(
                f"{folder} was written by robustem explain, which puts its own {REPORT} there. Open that, or "
                "give the result folder that robustem fit wrote."
            )
        stored = StoredSummary(document)

    def table(name: str) -> StoredTable:
        return StoredTable(folder / f"{name}.{stored.summary.format}")

    def has(name: str) -> bool:
        return (folder / f"{name}.{stored.summary.format}").exists()

    variances, means, sample, trace, selection = map(
        table, ("variances", "means", "sample", "trace", "selection")
    )
    facts, count, overlap = stored.channels, stored.n_clusters, stored.overlap
    figures = _figures(variances, stored)
    names, is_shifted = [each.name for each in facts], stored.summary.match == "shift"
    curves = sampled_curves(sample, names, facts[0].axes, count, is_shifted, stored.is_escaped)
    ends = ["mean_lower", "mean_upper"] * means.has("mean_lower") + ["observed"] * means.has("observed")
    lines = _lines(means, ["mean", "lower", "upper", *ends], count, facts)
    rivals = [[] for _ in facts] if overlap is None else _rival_means(table("rival"), overlap, facts)
    channels = [
        Channel(
            *each[1:],
            _clusters(figures, own_lines, own_curves),
            rival,
            sorted(own_curves["uncertain"], key=lambda curve: curve.probability),
            sorted(own_curves["outlying"], key=lambda curve: -curve.outlier_score),
        )
        for each, own_lines, own_curves, rival in zip(facts, lines, curves, rivals, strict=True)
    ]
    is_compared = not stored.is_earlier and count <= _MOST_COMPARED
    has_neighbours = is_compared and has("alternatives")
    is_classified = is_compared and has("classification")
    return Result(
        stored.summary,
        sorted(channels, key=lambda channel: -(channel.separation or 0)),
        stored.k_range,
        trace.records(Iteration),
        sorted(selection.rows_with("score").records(Trial), key=lambda trial: trial.n_clusters),
        stored.asked_for_refits,
        _votes(selection) if stored.verdict else {},
        stored.verdict,
        None if overlap is None else Rival([each.letter for each in rivals[0]], overlap),
        stored.comparison,
        stored.effects,
        [] if stored.is_earlier else stored_fits.criteria(selection),
        stored_fits.neighbours(table("alternatives"), channels[0]) if has_neighbours else [],
        stored_fits.coefficients(table("coefficients")) if is_compared else [],
        stored.decision,
        load_calendar(folder / f"calendar.{stored.summary.format}", period, count)
        if stored.has_calendar and (period := stored.summary.cut)
        else None,
        stored.law,
        stored.event,
        stored_fits.coefficients(table("polynomials"), stored.is_escaped)
        if is_compared and has("polynomials")
        else [],
        stored_fits.covariates(table("covariates"), stored.is_escaped) if has("covariates") else [],
        stored_fits.survival(table("survival"), count) if has("survival") else [],
        stored_fits.classification(table("classification"), variances, count) if is_classified else None,
        stored_fits.by_cluster(means, "remaining", count) if is_classified and len(channels) == 1 else None,
    )


def _check_numbers(table: StoredTable, numbers: Collection[int], count: int, name: str | None = None) -> None:
    if len(numbers) != count or sorted(numbers) != list(range(1, count + 1)):
        where = "" if name is None else f" for the channel {show(name)}"
        raise table.damaged(f"it does not hold the clusters 1 to {count}{where}, as {SUMMARY} says it should")


def _lines(
    table: StoredTable, names: Sequence[str], count: int, channels: Sequence[ChannelFacts]
) -> list[list[dict[str, Floats]]]:
    """For each channel and cluster, x and these columns, which are NaN where it has no support."""
    owners, places = np.array(table.counts("cluster")), table.channels([each.name for each in channels])
    x, columns = (
        table.x(channels[0].axes),
        {name: (table.with_gaps if name == "observed" else table.numbers)(name) for name in names},
    )
    # Results from before `support` have their means drawn everywhere.
    seen = table.numbers("support", least=0) > 0 if table.has("support") else np.ones(len(x), bool)
    # So has a cluster or a channel without any support, rather than be left out altogether.
    for groups in (owners, places):
        seen |= ~np.isin(groups, groups[seen])
    columns = {"x": x} | {name: np.where(seen, y, np.nan) for name, y in columns.items()}
    lines = []
    for place, channel in enumerate(channels):
        rows = np.flatnonzero(places == place)
        _check_numbers(table, set(owners[rows].tolist()), count, channel.name)
        each_cluster = (rows[owners[rows] == number] for number in range(1, count + 1))
        lines.append([{name: values[own] for name, values in columns.items()} for own in each_cluster])
    return lines


def _figures(variances: StoredTable, stored: StoredSummary) -> list[dict[str, Any]]:
    """For each cluster by number, what is the same in all channels."""
    numbers = variances.counts("cluster")
    _check_numbers(variances, numbers, stored.n_clusters)
    unknown = [None] * len(numbers)
    columns: dict[str, Any] = {
        "number": numbers,
        "size": variances.counts("size"),
        "variance": variances.numbers("variance", least=0) if len(stored.channels) == 1 else unknown,
        "mean_probability": variances.numbers("mean_probability", least=0),
        "outliers": variances.counts("outliers"),
        "stability": variances.numbers("stability", 0, 1) if stored.verdict else unknown,
        "group": variances.counts("group", least=1) if stored.verdict and not stored.is_earlier else unknown,
    }
    return [{name: values[row] for name, values in columns.items()} for row in np.argsort(numbers)]


def _clusters(
    figures: Sequence[dict[str, Any]], lines: Sequence[dict[str, Any]], curves: dict[str, list[Curve]]
) -> list[Cluster]:
    return [
        Cluster(
            confidence=(own.pop("mean_lower"), own.pop("mean_upper")) if "mean_lower" in own else None,
            observed=own.pop("observed", None),
            members=[curve for curve in curves["member"] if curve.cluster == number and len(curve.x)],
            typical=[curve for curve in curves["typical"] if curve.cluster == number],
            **shared | own,
        )
        for number, (shared, own) in enumerate(zip(figures, lines, strict=True), 1)
    ]


def _votes(selection: StoredTable) -> dict[int, float]:
    shares = selection.numbers("votes", 0, 1)
    if not shares.any():
        raise selection.damaged("no K has any votes")
    pairs = zip(selection.counts("n_clusters", least=1), shares.tolist(), strict=True)
    return {count: share for count, share in sorted(pairs) if share}


def _rival_means(
    table: StoredTable, overlap: Integers, channels: Sequence[ChannelFacts]
) -> list[list[RivalMean]]:
    unused = count_from(len(overlap) + 1)
    numbers = [partner + 1 or next(unused) for partner in matching(overlap).tolist()]
    return [
        [RivalMean(numbers[k], own["x"], own["mean"], letter(k)) for k, own in enumerate(lines)]
        for lines in _lines(table, ["mean"], overlap.shape[1], channels)
    ]
