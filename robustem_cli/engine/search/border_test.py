"""The test of a border: two classes, against one population spread along the line through their means."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import logsumexp

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.em.candidate import Candidate
from robustem_cli.engine.em.control import parameter_price
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.families.base import Family
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.families.pointwise import Pointwise
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.search.moves import whitener

# In standard deviations. Two normals that are closer make one bump, whatever their shares, and any
# slight skew passes for them once there are enough curves.
NEAREST = 2.0
# Places on the line, with the two means at 0 and 1.
_PLACES = np.linspace(-1.5, 2.5, 41)
# The populations: by how much their log-density rises from end to end, and the share of the scatter
# about the classes that stays noise.
_TILTS = np.array([-8, -4, -2, -1, 1e-3, 1, 2, 4, 8])[:, None]
_NOISE_SHARES = (1, 0.6, 0.3)


def failed_border(sample: Sample, fit: Candidate) -> tuple[int, int] | None:
    """The first that fails, from the nearest, of the borders between each class and its nearest."""
    if (count := fit.n_clusters) == 1:
        return None
    means = fit.mixture.means @ whitener(fit.mixture)
    apart = np.linalg.norm(means[:, None] - means, axis=2) + np.diag(np.full(count, np.inf))
    pairs = {(min(a, b), max(a, b)) for a, b in enumerate(apart.argmin(1).tolist())}
    joint = _densities(sample, fit.mixture.family) + np.log(fit.mixture.proportions)[:, None]
    total = logsumexp(joint, 0)
    holds = partial(_holds, sample, fit.mixture, np.exp(joint - total), total)
    return next((pair for pair in sorted(pairs, key=lambda each: apart[each]) if not holds(*pair)), None)


def _holds(sample: Sample, mixture: Mixture, posteriors: Floats, total: Floats, a: int, b: int) -> bool:
    """`total` is each curve's log-density under the `mixture`."""
    family, shares, (first, second) = mixture.family, mixture.proportions, posteriors[[a, b]]
    # Bhattacharyya's coefficient of two normals is exp(−distance² / 8).
    shared = np.sqrt(first * second).sum() / np.sqrt(first.sum() * second.sum())
    distance = np.sqrt(-8 * np.log(np.clip(shared, 1e-300, 1)))
    if distance < NEAREST:
        return False
    # Only curves that could be in either class count.
    is_near = first + second > np.finfo(float).eps
    along = _densities(sample.subset(is_near), _line(family, a, b)) - total[is_near]
    others = np.maximum(1 - first - second, 0)[is_near]
    peaks = along.max(0)
    along -= peaks
    both, losses = shares[a] + shares[b], []
    mass = np.exp(along).sum(0)
    for noise in _NOISE_SHARES:
        # A power of a normal density is one with another variance.
        sharp = np.exp(along / noise)
        weights = _populations(shares[b] / both, shares[a] * shares[b] / both**2 + (1 - noise) / distance**2)
        ratios = others + both * (weights @ sharp) * (mass / sharp.sum(0) * np.exp(np.minimum(peaks, 200)))
        losses.append(-np.log(np.maximum(ratios, 1e-300)).sum(1).max())
    # The best of the populations pays for its fitted shape, by AIC. But without a dip between them, the
    # classes are one skewed bump, and pay for two parameters by BIC.
    slopes = np.diff(shares[[a, b]] @ np.exp(-((distance * (_PLACES - [[0], [1]])) ** 2) / 2))
    has_dip = (slopes[np.argmax(slopes < 0) :] > 0).any()
    return bool(min(losses) > (-1 if has_dip else 2 * parameter_price(len(total))))


def _line(family: Family, a: int, b: int) -> Family:
    """A component for each place. Its course, its level of noise and its hazard run from a's to b's."""
    is_b, step = _PLACES > 1 / 2, family.coefficients[b] - family.coefficients[a]
    line = family.take(np.where(is_b, b, a)).nudged(np.outer(_PLACES - is_b, step))
    if isinstance(line, Pointwise) and line.hazards:
        first, last = line.hazards.parameters[[0, -1]]
        return replace(line, hazards=line.hazards.at(first + np.outer(_PLACES, last - first)))
    if not isinstance(line, Gaussian) or line.covariance.is_common:
        return line
    first, last = family.covariance.white[[a, b]]
    return replace(line, covariance=replace(line.covariance, white=first * (last / first) ** _PLACES))


def _populations(mean: float, variance: float) -> Floats:
    """(tilts, places) the shares of truncated exponential laws with these moments, from flat to skewed."""
    centres = 1 / -np.expm1(-_TILTS) - 1 / _TILTS
    widths = np.sqrt(variance / (1 / _TILTS**2 - 1 / (2 * np.sinh(_TILTS / 2)) ** 2))
    edges = np.r_[-np.inf, (_PLACES[1:] + _PLACES[:-1]) / 2, np.inf]
    return np.asarray(
        np.diff(np.expm1(_TILTS * np.clip((edges - mean) / widths + centres, 0, 1))) / np.expm1(_TILTS)
    )


def _densities(sample: Sample, family: Family) -> Floats:
    return np.hstack([family.evaluate(block).log_densities() for block in sample.blocks])
