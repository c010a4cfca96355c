"""Who is in the clusters: the log odds of membership, corrected for uncertain clusters."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from robustem_cli.core.array_types import Floats, Mask
from robustem_cli.core.errors import RobustemError, counted, listing, show
from robustem_cli.execution.threads import Threads
from robustem_cli.explanation.design import Design, design_of
from robustem_cli.explanation.joining import Joined
from robustem_cli.explanation.methods import Method, agree
from robustem_cli.explanation.multinomial import Regression, regress
from robustem_cli.workflow.messages import Messages

# The standard error, per level or per typical deviation of a number, beyond which an estimate is withheld.
# Its interval would span more than eight orders of magnitude of the odds.
_LOOSEST = 5.0
# A step inverts a matrix of this size in about a second.
_MOST_COEFFICIENTS = 1500


class Odds(NamedTuple):
    """A row of the table `membership`. The numbers are NaN where the data do not determine them."""

    cluster: int
    term: str
    log_odds: float
    se: float
    lower: float
    upper: float
    p_value: float


def complete_cases(joined: Joined) -> Mask:
    return np.asarray(np.logical_and.reduce([each.present for each in joined.predictors]))


def membership(
    joined: Joined, errors: Floats, reference: int, workers: Threads, messages: Messages
) -> tuple[list[Odds], Method]:
    """Against the cluster `reference`, from 0."""
    rows = complete_cases(joined)
    _check_cases(joined, rows, reference, messages)
    design = design_of(joined.predictors, rows, joined.name)
    others = [k for k in range(len(errors)) if k != reference]
    if (size := len(others) * len(design.terms)) > _MOST_COEFFICIENTS:
        raise RobustemError(
            f"{joined.name}: {len(design.terms):,} terms for {len(errors):,} clusters make {size:,} "
            f"coefficients, and the limit is {_MOST_COEFFICIENTS:,}. "
            "Give fewer --predictors, or group levels."
        )
    found, method = _regression(joined, rows, design, errors, [reference, *others], workers)
    estimates, spreads = _in_own_units(found, design)
    if np.isnan(estimates).any():
        messages.warn(_separation(np.isnan(estimates), design.terms, others))
    half, p_values = ndtri(0.975) * spreads, 2 * ndtr(-np.abs(estimates / spreads))
    cells = np.stack([estimates, spreads, estimates - half, estimates + half, p_values], axis=2)
    return [
        Odds(k + 1, term, *numbers)
        for k, own in zip(others, cells.tolist(), strict=True)
        for term, numbers in zip(design.terms, own, strict=True)
    ], method


def _regression(
    joined: Joined, rows: Mask, design: Design, errors: Floats, order: list[int], workers: Threads
) -> tuple[Regression, Method]:
    # By Bayes' rule, a curve's likelihood is its posterior over the cluster's share of these curves.
    evidence = joined.posteriors_of(rows)[order]
    evidence /= np.maximum(evidence.mean(1, keepdims=True), np.finfo(float).tiny)
    two = regress(design.values, evidence, workers)
    if joined.is_complete(rows) and two.converged and two.variances.max() <= _LOOSEST**2:
        three = regress(design.values, errors[order].take(joined.labels, 1), workers, two.coefficients)
        # The two-step estimates are efficient, so a difference has the variance that the others have more.
        differences, variances = three.coefficients - two.coefficients, three.variances - two.variances
        is_determined = three.converged and three.variances.max() <= _LOOSEST**2
        if is_determined and agree(differences[:, 1:], variances[:, 1:]):
            return three, Method.THREE_STEP
    return two, Method.TWO_STEP


def _check_cases(joined: Joined, rows: Mask, reference: int, messages: Messages) -> None:
    if gaps := int((~rows).sum()):
        counts = ((each.name, int((~each.present).sum())) for each in joined.predictors)
        lacking = listing([f"{count:,} lack {show(name)}" for name, count in counts if count])
        if not rows.any():
            raise RobustemError(
                f"{joined.name}: no curve has every predictor ({lacking}). Give fewer --predictors."
            )
        messages.warn(
            f"the predictors of membership leave out {gaps:,} of {counted(len(rows), 'curve')}: {lacking}"
        )
    if not (joined.labels[rows] == reference).any():
        raise RobustemError(
            f"{joined.name}: no curve of cluster {reference + 1} has every predictor, so there are no odds "
            f"against it. Give --reference {np.bincount(joined.labels[rows]).argmax() + 1}."
        )


def _in_own_units(found: Regression, design: Design) -> tuple[Floats, Floats]:
    """(K − 1, p) estimates and standard errors, NaN where they are not determined."""
    count, p = found.coefficients.shape
    blocks = np.einsum("kikj->kij", found.covariance.reshape(count, p, count, p))
    back = np.diag(1 / design.units)
    back[0] -= design.centres / design.units
    loose = (found.variances > _LOOSEST**2) | (not found.converged)
    # The intercept is the log odds at 0, which is reached along every slope.
    loose[:, 0] |= loose[:, design.centres != 0].any(1)
    # Squared, an extreme unit would overflow.
    sizes = np.abs(back).max(1)
    spreads = sizes * np.sqrt(np.abs((back / sizes[:, None] @ blocks * (back / sizes[:, None])).sum(2)))
    return np.where(loose, np.nan, found.coefficients @ back.T), np.where(loose, np.nan, spreads)


def _separation(loose: Mask, terms: list[str], clusters: list[int]) -> str:
    cases = [
        f"{show(term)} (cluster {listing([str(clusters[k] + 1) for k in np.flatnonzero(own)])})"
        for term, own in zip(terms, loose.T, strict=True)
        if own.any()
    ]
    return (
        f"the data do not determine the odds of {listing(cases)}, so they are left empty. The cause is "
        "separation, where a cluster has next to no curves at some level or range of a predictor, or else "
        "nearly collinear predictors. Group rare levels, or give fewer --predictors"
    )
