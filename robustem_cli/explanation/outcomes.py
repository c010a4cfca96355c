"""What becomes of the clusters: their means by BCH weights (Bolck, Croon and Hagenaars 2004; Vermunt 2010).

A curve with the label w counts in cluster k with the weight inverse(errors)[w, k], which may be negative.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtri, stdtrit

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.errors import RobustemError, counted, listing, show
from robustem_cli.explanation.joining import Joined
from robustem_cli.explanation.variables import NO_YES, Variable
from robustem_cli.workflow.messages import Messages

# One curve shows no spread.
_FEWEST = 2
# Added to each mean's variance, as a share of the outcome's, for clusters in which it is constant.
_LEAST_VARIANCE = 1e-18


class Outcome(NamedTuple):
    """A row of the table `outcomes`. The numbers are NaN where the cluster has too few values."""

    outcome: str
    cluster: int
    mean: float
    se: float
    lower: float
    upper: float
    p_value: float


def measures(variable: Variable) -> Iterator[Variable]:
    """Text is a yes/no outcome per level."""
    if variable.levels in ((), NO_YES):
        yield variable
        return
    for place, level in enumerate(variable.levels):
        yield Variable(
            f"{variable.name}={level}", np.where(variable.present, variable.values == place, np.nan)
        )


def outcomes(joined: Joined, errors: Floats, messages: Messages) -> list[Outcome]:
    weights, rows = np.linalg.inv(errors).astype(float), []
    for variable in joined.outcomes:
        present, name = variable.present, show(variable.name)
        if np.ptp(variable.values[present]) == 0:
            raise RobustemError(
                f"{joined.name}: {name} is the same for all curves, so the clusters cannot differ in it. "
                "Drop it from --outcomes."
            )
        if gaps := int((~present).sum()):
            messages.warn(
                f"the outcome {name} leaves out {gaps:,} of {counted(len(present), 'curve')} that lack it"
            )
        labels = joined.labels[present]
        counts = np.bincount(labels, minlength=len(weights))
        enough = np.minimum(counts, np.round(counts @ weights, 6)) >= _FEWEST
        if not enough.all():
            messages.warn(
                f"too few curves have {name} in cluster {_numbers(np.flatnonzero(~enough))}: those means are "
                "left empty, and out of the test"
            )
        for each in measures(variable):
            cells = np.full((len(weights), 5), np.nan)
            if enough.any():
                cells[enough] = _estimates(each, labels, weights[:, enough])
            if each.is_yes_no:
                _keep_within_bounds(cells[:, 0], each.name, messages)
            rows += [Outcome(each.name, k, *numbers) for k, numbers in enumerate(cells.tolist(), 1)]
    return rows


def _estimates(outcome: Variable, labels: Integers, weights: Floats) -> Floats:
    """A row for each column of `weights`. Curves with one label have the same weights, so their sums do."""
    values = outcome.values[outcome.present]
    # In units of its range, the products of variances below neither overflow nor vanish.
    unit = float(np.ptp(values))
    values = values / unit
    counts = np.bincount(labels, minlength=len(weights))
    own = np.bincount(labels, values, len(weights)) / np.maximum(counts, 1)
    squares = np.bincount(labels, (values - own[labels]) ** 2, len(weights))
    sizes = counts @ weights
    shares = weights / sizes
    means = (counts * own) @ shares
    between = shares * (own[:, None] - means)
    # The sandwich, with each label's variance made unbiased, which matters for a small cluster.
    squares = squares * counts / np.maximum(counts - 1, 1)
    covariance = (shares.T * squares) @ shares + (between.T * counts) @ between
    spreads = np.sqrt(np.diag(covariance))
    if outcome.is_yes_no:
        lower, upper = _share_interval(np.clip(means, 0, 1), spreads, sizes)
        # Pooled, as a cluster with only yes or only no shows no variance of its own.
        distance = _distance(means, values.var() * (shares.T * counts) @ shares)
        p_value = chdtrc(len(means) - 1, distance)
    else:
        half = stdtrit(sizes - 1, 0.975) * spreads
        lower, upper = means - half, means + half
        p_value = _welch(means, covariance + _LEAST_VARIANCE * values.var() * np.eye(len(means)), sizes)
    return np.column_stack([*(unit * np.array([means, spreads, lower, upper])), np.full(len(means), p_value)])


def _share_interval(shares: Floats, spreads: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Wilson's, widened by the variance that the correction adds."""
    added = np.maximum(spreads**2 - shares * (1 - shares) / np.maximum(sizes - 1, 1), 0)
    z = ndtri(0.975)
    pull = z**2 / sizes
    half = np.sqrt(pull * shares * (1 - shares) + pull**2 / 4 + (1 + pull) * z**2 * added)
    lower, upper = ((shares + pull / 2 + side * half) / (1 + pull) for side in (-1, 1))
    return np.clip(lower, 0, shares), np.clip(upper, shares, 1)


def _distance(means: Floats, covariance: Floats) -> float:
    """Wald's statistic for equal means; NaN for a single one."""
    if len(means) < 2:
        return np.nan
    # Against the most precise, whose variance then swamps none of the others.
    unit, anchor = np.eye(len(means)), np.diag(covariance).argmin()
    contrasts = np.delete(unit - unit[anchor], anchor, axis=0)
    differences = contrasts @ means
    return float(differences @ np.linalg.solve(contrasts @ covariance @ contrasts.T, differences))


def _welch(means: Floats, covariance: Floats, sizes: Floats) -> float:
    """The p-value of Wald's statistic, by Welch's F for small clusters."""
    if (count := len(means)) < 2:
        return np.nan
    precisions = 1 / np.diag(covariance)
    noise = 3 * ((1 - precisions / precisions.sum()) ** 2 / (sizes - 1)).sum() / (count**2 - 1)
    ratio = _distance(means, covariance) / (count - 1) / (1 + 2 * (count - 2) * noise / 3)
    return float(fdtrc(count - 1, 1 / noise, ratio))


def _keep_within_bounds(shares: Floats, name: str, messages: Messages) -> None:
    bounded = np.clip(shares, 0, 1)
    # Less than this does not show in a percentage.
    if len(beyond := np.flatnonzero(np.abs(shares - bounded) > 0.0005)):
        messages.warn(
            f"the correction takes the share of {show(name)} beyond 0 or 1 in cluster {_numbers(beyond)}, as "
            "it can where a share is near either; the bound is given in its place",
            fatal_if_strict=False,
        )
    shares[:] = bounded


def _numbers(clusters: Integers) -> str:
    return listing([str(k + 1) for k in clusters])
