"""What becomes of the clusters: their means by BCH weights (Bolck, Croon and Hagenaars 2004; Vermunt 2010).

A curve's expected outcome is the clusters' means, mixed by its posteriors. The means are those that leave
no average residual among the curves with each label (three-step), or weighted by each posterior (two-step).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtri, stdtrit

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.core.errors import RobustemError, counted, listing, show
from robustem_cli.explanation.first_step import FirstStep
from robustem_cli.explanation.joining import Joined
from robustem_cli.explanation.methods import Method, agree
from robustem_cli.reading.assembly.variables import NO_YES, Variable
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


def outcomes(joined: Joined, messages: Messages) -> tuple[list[Outcome], dict[str, Method]]:
    """With the method of each column."""
    count, rows, methods = len(joined.posteriors), [], {}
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
        labels, posteriors = joined.labels[present], joined.posteriors_of(present)
        enough = np.minimum(np.bincount(labels, minlength=count), posteriors.sum(1).round(6)) >= _FEWEST
        if not enough.all():
            messages.warn(
                f"too few curves have {name} in cluster {_numbers(np.flatnonzero(~enough))}: those means are "
                "left empty, and out of the test"
            )
        weights, methods[variable.name] = _weights(posteriors, posteriors), Method.TWO_STEP
        if joined.is_complete(present):
            by_label = _weights((labels == np.arange(count)[:, None]).astype(float), posteriors)
            if _agree(variable, weights, by_label, posteriors):
                weights, methods[variable.name] = by_label, Method.THREE_STEP
        first = FirstStep(posteriors)
        for each in measures(variable):
            cells = np.full((count, 5), np.nan)
            if enough.any():
                cells[enough] = _estimates(each, labels, posteriors, weights, enough, first)
            if each.is_yes_no:
                _keep_within_bounds(cells[:, 0], each.name, messages)
            rows += [Outcome(each.name, k, *numbers) for k, numbers in enumerate(cells.tolist(), 1)]
    return rows, methods


def _weights(instruments: Floats, posteriors: Floats) -> Floats:
    """(K, n) what each curve counts for in each cluster's mean, which may be negative."""
    return np.asarray(np.linalg.pinv(instruments @ posteriors.T) @ instruments)


def _scaled(outcome: Variable) -> tuple[Floats, float]:
    """In units of its range, the products of its variances neither overflow nor vanish."""
    values = outcome.values[outcome.present]
    return values / (unit := float(np.ptp(values))), unit


def _agree(variable: Variable, two_step: Floats, three_step: Floats, posteriors: Floats) -> bool:
    """All levels of a text have one method, so that their shares add up."""
    gaps, columns = three_step - two_step, (_scaled(each)[0] for each in measures(variable))
    squares = gaps**2
    found = [(gaps @ y, squares @ (y - (two_step @ y) @ posteriors) ** 2) for y in columns]
    return agree(*np.concatenate(found, axis=1))


def _estimates(
    outcome: Variable, labels: Integers, posteriors: Floats, weights: Floats, kept: Mask, first: FirstStep
) -> Floats:
    """A row for each cluster that is `kept`."""
    values, unit = _scaled(outcome)
    means, counts = weights @ values, np.bincount(labels)
    # Each label's variance is made unbiased, which matters for a small cluster.
    residuals = (values - means @ posteriors) * np.sqrt(counts / np.maximum(counts - 1, 1))[labels]
    scaled = weights * residuals
    covariance = (scaled @ scaled.T + first.covariance_of(means, weights))[np.ix_(kept, kept)]
    means, weights, sizes = means[kept], weights[kept], posteriors.sum(1)[kept]
    spreads = np.sqrt(np.diag(covariance))
    if outcome.is_yes_no:
        lower, upper = _share_interval(np.clip(means, 0, 1), spreads, sizes)
        # Pooled, as a cluster with only yes or only no shows no variance of its own.
        distance = _distance(means, values.var() * (weights @ weights.T))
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
