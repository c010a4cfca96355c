"""Counts, by Gauss-Hermite quadrature about each curve's own mode, as large counts make a posterior narrow.

The outer integral is over the slope. Given that, the intercept is a factor on the expected total, so the
inner one needs no pass over the points.
"""

import math

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.model.integrals.base import Profiles, bounded

# Nine nodes give a log-density to 0.003 even for an intercept of sd 2 and no event.
_INTERCEPT_NODES = 9
# Five for the slope keep that on all but the shortest curves. Three miss by 0.02 and save only a third.
_SLOPE_NODES = 5
# Slopes stop where they change a rate by e²⁴ over the range of x. Beyond, the series loses too many digits.
_STEEPEST = 12.0
# The series ends at terms of this relative size, so totals of a million still give five decimals.
_LAST_TERM = 1e-11
# Newton's method can cycle if a step changes the slope by more than this.
_LONGEST_STEP = 1.0
# It ends with a step below this share of that and of the posterior's sd. The nodes make up for the rest.
_LAST_STEP = 0.5
# It also ends after enough steps to reach the steepest slope and settle.
_MOST_STEPS = 20


def _hermite(count: int) -> tuple[Floats, Floats]:
    """Nodes, and the log weights for an integrand that brings its own normal density."""
    values, weights = np.polynomial.hermite_e.hermegauss(count)
    return values, np.log(weights / weights.sum()) + values**2 / 2


_INNER, _OUTER = _hermite(_INTERCEPT_NODES), _hermite(_SLOPE_NODES)


def _omega(value: Floats) -> Floats:
    """The ω with ω + log ω = value: Winitzki's guess and two Newton steps. SciPy's is much slower."""
    omega = np.maximum(value, 0) + np.log1p(np.exp(-np.abs(bounded(value))))
    omega *= 1 - np.log1p(omega) / (2 + omega)
    for _ in range(2):
        omega *= np.maximum(1 + value - np.log(omega), np.finfo(float).eps) / (1 + omega)
    return omega


def _powers(slopes: Floats) -> Floats:
    """From the 0th, as many as the series of exp(slope) needs, along a new first axis."""
    steepest = float(np.abs(slopes).max())
    count, term, last = 1, steepest, _LAST_TERM * math.exp(-steepest)
    while term > last:
        count += 1
        term *= steepest / count
    terms = np.empty((count, *slopes.shape))
    terms[0] = 1
    for r in range(1, count):
        np.multiply(terms[r - 1], slopes, out=terms[r])
    return terms


class _Totals:
    """Σ rate · exp(slope · t) over a profile's points, as a power series in the slope.

    Its coefficients are one matrix product, after which no curve's length matters.
    """

    def __init__(self, rates: Floats, profiles: Profiles) -> None:
        self._rates, self._profiles = rates, profiles
        self._known = profiles.summed(rates[None])

    def at(self, powers: Floats) -> Floats:
        return np.asarray(np.einsum("r...,r...->...", powers, self._coefficients(len(powers))))

    def with_derivatives(self, slopes: Floats, clusters: Integers, profiles: Integers) -> Floats:
        """(3, n) the total and its first two, for these n pairs."""
        count = len(powers := _powers(slopes))
        known = self._coefficients(count + 2)
        # Complete curves share theirs.
        cells = clusters if known.shape[2] == 1 else clusters * known.shape[2] + profiles
        own, r = known.reshape(count + 2, -1).take(cells, 1), np.arange(count)
        factors = np.ones(count), r + 1.0, (r + 1.0) * (r + 2)
        return np.array([each @ (powers * own[order : order + count]) for order, each in enumerate(factors)])

    def at_each_x(self, powers: Floats, weights: Floats) -> Floats:
        """(K, u) sums of rate · exp(slope · t), from the (nodes, K, G) weights of the slopes."""
        sums = self._profiles.at_each_x(np.einsum("rnkg,nkg->rkg", powers, weights))
        return np.asarray(self._rates * (sums * self._terms(len(powers))).sum(0))

    def _coefficients(self, count: int) -> Floats:
        """(count, K, G) Σ rate · tʳ / r!."""
        if (known := len(self._known)) < count:
            self._known = np.vstack(
                [self._known, self._profiles.summed(self._terms(count)[known:] * self._rates)]
            )
        return self._known[:count]

    def _terms(self, count: int) -> Floats:
        """(count, 1, u) tʳ / r!."""
        t = self._profiles.trends[-1]
        return np.vstack([np.ones(len(t)), t / np.arange(1, count)[:, None]]).cumprod(0)[:, None]


def _intercept_mode(
    variance: Floats, seen: Floats, expected: Floats, shifts: Floats
) -> tuple[Floats, Floats]:
    """Given the slope: the points' information over the prior's, and the intercept less its `shifts`."""
    scaled = np.log(variance * expected) + shifts
    omega = _omega(scaled + variance * seen)
    return omega, np.log(omega) - scaled


class PoissonIntegral:
    def __init__(self, rates: Floats, profiles: Profiles, trust: Floats, root: Floats) -> None:
        self._expected, self._root, self._trust = _Totals(rates, profiles), root, trust
        self._totals, shape = profiles.totals, (len(rates), len(trust))
        # Arrays are (slope nodes, K, G). Without a slope there is one node, at 0.
        z = joint = slopes = shifts = np.zeros((1, *shape))
        if len(root) > 1:
            (mode, width), (values, log_weights) = self._slope_mode(shape), _OUTER
            z = mode + width * values[:, None, None]
            shifts, slopes = root[0, 1] * z, np.clip(root[1, 1] * z, -_STEEPEST, _STEEPEST)
            joint = log_weights[:, None, None] + np.log(width) - z**2 / 2
            joint += slopes * (trust * self._totals[1])
        self._outer, self._powers = z, _powers(slopes)
        self._at_slopes = self._expected.at(self._powers)
        omega, own = _intercept_mode(root[0, 0] ** 2 * trust, self._totals[0], self._at_slopes, shifts)
        sd, (values, log_weights) = root[0, 0], _INNER
        self._mode, self._width = own / sd, 1 / np.sqrt(1 + omega)
        factors = np.exp(shifts + own)
        fitted, steps = trust * self._at_slopes * factors, sd * self._width
        joint = joint + (shifts + own) * (trust * self._totals[0]) - self._mode**2 / 2

        # Relative to the mode, so that nothing overflows. A node at a time, so the arrays stay in the cache.
        linear, square = (trust * self._totals[0] - own / sd**2) * steps, -(self._width**2) / 2
        self._inner, rises = np.empty((len(values), *z.shape)), np.zeros(z.shape)
        for chances, value, log_weight in zip(self._inner, values, log_weights, strict=True):
            rise = np.exp(value * steps)
            logs = value * square
            logs += linear
            logs *= value
            logs += log_weight
            logs -= fitted * (rise - 1)
            np.exp(logs, out=chances)
            rise *= chances
            rises += rise
        joint -= fitted
        peaks = joint.max(0)
        self._scales = np.exp(bounded(joint - peaks)) * self._width
        totals = (self._scales * self._inner.sum(0)).sum(0)
        self._scales /= totals  # times `_inner`, the chance of each pair of nodes
        self._factors = self._scales * rises * factors  # E exp(b₀), by slope node
        self.logs: Floats = peaks + np.log(totals)

    def effects(self) -> tuple[Floats, Floats]:
        powers = np.vander(_INNER[0], 3, increasing=True).T
        chances, first, second = np.tensordot(powers, self._inner, 1) * self._scales
        mode, width, z = self._mode, self._width, self._outer
        own = mode * chances + width * first
        squares = (mode * (own + width * first) + width**2 * second).sum(0)
        if len(self._root) == 1:
            return own, squares[None, None]
        both, slopes = (own * z).sum(0), chances * z
        return np.array([own.sum(0), slopes.sum(0)]), np.array([[squares, both], [both, (slopes * z).sum(0)]])

    def cumulants(self) -> Floats:
        return np.asarray((self._factors * self._at_slopes).sum(0))

    def moments(self, weights: Floats) -> tuple[Floats, Floats]:
        means = self._expected.at_each_x(self._powers, self._factors * weights)
        return means, means

    def nodes(self) -> tuple[Floats, Floats]:
        own, q = self._mode + self._width * _INNER[0][:, None, None, None], len(self._root)
        z = np.array(np.broadcast_arrays(own, self._outer)[:q]).reshape(q, -1, *self.logs.shape)
        return np.tensordot(self._root, z, 1), (self._inner * self._scales).reshape(z.shape[1:])

    def _slope_mode(self, shape: tuple[int, int]) -> tuple[Floats, Floats]:
        """And the posterior's standard deviation there, both in those of the prior."""
        (sd, shift), (_, slope) = self._root
        pull, variance = self._trust * (self._root[:, 1] @ self._totals), sd**2 * self._trust
        (modes, widths), (k, g) = np.zeros((2, *shape)), np.indices(shape).reshape(2, -1)
        z = np.zeros(len(k))
        for _ in range(_MOST_STEPS):
            expected, first, second = self._expected.with_derivatives(slope * z, k, g)
            omega, centre = (
                _intercept_mode(variance[g], self._totals[0][g], expected, shift * z)[0],
                first / expected,
            )
            along, spread = shift + slope * centre, np.maximum(second / expected - centre**2, 0)
            fitted = omega / sd**2
            precision = 1 + fitted * (slope**2 * spread + along**2 / (1 + omega))
            step = np.clip((pull[g] - fitted * along - z) / precision * slope, -_LONGEST_STEP, _LONGEST_STEP)
            mode, width = np.clip(slope * z + step, -_STEEPEST, _STEEPEST) / slope, 1 / np.sqrt(precision)
            modes[k, g], widths[k, g] = mode, width
            # Each stops by itself, so that no curve's nodes depend on the others.
            is_far = np.abs(mode - z) > _LAST_STEP * np.minimum(width, _LONGEST_STEP / slope)
            if not is_far.any():
                break
            z, k, g = mode[is_far], k[is_far], g[is_far]
        return modes, widths
