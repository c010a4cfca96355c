"""The criteria, the other fits' means and the coefficients, which results of earlier releases lack."""

from collections.abc import Sequence
from dataclasses import fields, replace
from itertools import count as count_from

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.errors import RobustemError
from robustem_cli.results.report.result import (
    Channel,
    Coefficient,
    Covariate,
    Criteria,
    Neighbour,
    RivalMean,
    Survival,
)
from robustem_cli.results.report.stored_table import StoredTable
from robustem_cli.results.report.wording import letter

_MOST_TERMS = 12


def criteria(selection: StoredTable) -> list[Criteria]:
    rows = selection.rows_with("bic")
    counts, seen = (rows.counts(name, least=1) for name in ("n_clusters", "n_curves"))
    figures = (
        rows.numbers(field.name).tolist()
        for field in fields(Criteria)[2:-1]
        if field.name != "sabic" or rows.has("sabic")
    )
    pairs = zip(rows.with_gaps("starts_at_best"), rows.with_gaps("starts"), strict=True)
    starts = ["" if np.isnan(all_of) else f"{best:.0f}/{all_of:.0f}" for best, all_of in pairs]
    found = (
        replace(Criteria(*row), starts=starts[i])
        for i, row in enumerate(zip(counts, seen, *figures, strict=True))
    )
    return sorted(found, key=lambda each: each.n_clusters)


def coefficients(table: StoredTable, are_escaped: bool = False) -> list[Coefficient]:
    """None if they are too many to read, or have no standard errors."""
    if len(set(table.texts("term"))) > _MOST_TERMS:
        return []
    try:
        table = table.rows_with("se")
    except RobustemError:
        return []
    values, errors = table.numbers("value").tolist(), table.numbers("se", least=0).tolist()
    return list(
        map(Coefficient, table.counts("cluster", least=1), table.ids(are_escaped, "term"), values, errors)
    )


def covariates(table: StoredTable, are_escaped: bool) -> list[Covariate]:
    figures = (table.numbers("value"), table.with_gaps("se"), table.numbers("means_at"))
    return list(map(Covariate, table.ids(are_escaped, "term"), *(each.tolist() for each in figures)))


def by_cluster(table: StoredTable, name: str, count: int) -> Floats:
    """(count, rows of each) with NaN for empty cells."""
    owners = np.array(table.counts("cluster"))
    if not np.array_equal(owners, np.repeat(np.arange(count) + 1, len(owners) // count)):
        raise table.damaged(f"it does not hold the clusters 1 to {count} in turn")
    return table.with_gaps(name).reshape(count, -1)


def survival(table: StoredTable, count: int) -> list[Survival]:
    return list(map(Survival, *(by_cluster(table, each.name, count) for each in fields(Survival))))


def classification(table: StoredTable, variances: StoredTable, count: int) -> Floats:
    shares = (by_cluster(variances, name, count) for name in ("proportion", "proportion_se"))
    return np.hstack([*(by_cluster(table, f"cluster_{k + 1}", count) for k in range(count)), *shares])


def neighbours(table: StoredTable, channel: Channel) -> list[Neighbour]:
    counts, owners, sizes = (np.array(table.counts(name)) for name in ("n_clusters", "cluster", "size"))
    means, own = table.numbers("mean"), np.array([each.mean for each in channel.clusters])
    # These means have no support of their own, but none has any where no curve was seen.
    unseen, found = np.isnan(own).all(0), []
    for count in np.unique(counts).tolist():
        rows = counts == count
        if not count or not np.array_equal(owners[rows], np.repeat(np.arange(count) + 1, len(channel.x))):
            raise table.damaged(f"it does not hold {count} means at the x of the result's")
        lines = np.where(unseen, np.nan, means[rows].reshape(count, -1))
        pairs = enumerate(zip(_partners(lines, own), lines, strict=True))
        drawn = [RivalMean(number, channel.x, line, letter(k)) for k, (number, line) in pairs]
        found.append(Neighbour(drawn, sizes[rows][:: len(channel.x)].tolist()))
    return found


def _partners(lines: Floats, own: Floats) -> Sequence[int]:
    """For each line, the number of the result's cluster that it resembles, or a new one."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    squares = (lines[:, None] - own) ** 2
    paired = linear_sum_assignment(np.nansum(squares, 2) / np.maximum(np.isfinite(squares).sum(2), 1))
    partners, unused = dict(zip(*paired, strict=True)), count_from(len(own) + 1)
    return [int(partners[k]) + 1 if k in partners else next(unused) for k in range(len(lines))]
