"""Counts, by Gauss-Hermite quadrature about each curve's own mode, as large counts make a posterior narrow.

The outer integral is over the slope. Given that, the intercept is a factor on the expected total, so the
inner one needs no pass over the points.
"""

import math

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model.integrals.base import Profiles, bounded

# Nine nodes give a log-density to 0.003 even for an intercept of sd 2 and no event.
_INTERCEPT_NODES = 9
# The slope acts fully only at the ends of x, so its posterior is nearer to a normal.
_SLOPE_NODES = 5
# Slopes stop where they change a rate by e²⁴ over the range of x. Beyond, the series loses too many digits.
_STEEPEST = 12.0
# The series ends at terms of this relative size, so totals of a million still give five decimals.
_LAST_TERM = 1e-11
# Newton's method can cycle if a step changes the slope by more than this.
_LONGEST_STEP = 1.0
# It stops this many posterior standard deviations from the mode, which the nodes make up for,
_NEAR = 0.02
# or else after enough steps to reach the steepest slope and settle.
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


class _Totals:
    """Σ rate · exp(slope · t) over a profile's points, as a power series in the slope.

    Its coefficients are one matrix product, after which no curve's length matters.
    """

    def __init__(self, rates: Floats, profiles: Profiles) -> None:
        self._rates, self._profiles = rates, profiles
        self._sums = list(profiles.summed(rates[None]))  # of rate · tʳ, for r = 0, 1, ...

    def at(self, slopes: Floats, order: int = 0) -> Floats:
        """The derivative of this order."""
        count = _terms(slopes)
        if (known := len(self._sums)) < count + order:
            self._sums.extend(self._profiles.summed(self._powers(count + order)[known:, None] * self._rates))
        total = np.zeros(slopes.shape)
        for r in reversed(range(count)):
            total *= slopes
            total += self._sums[r + order] * (1 / math.factorial(r))
        return total

    def at_each_x(self, slopes: Floats, weights: Floats) -> Floats:
        """(K, u) sums of rate · exp(slope · t), from (nodes, K, G) slopes and weights."""
        series, term = np.empty((_terms(slopes), *weights.shape[1:])), weights.copy()
        for each in series:
            term.sum(0, out=each)
            term *= slopes
        powers = self._powers(len(series)) / np.cumprod([1.0, *range(1, len(series))])[:, None]
        return np.asarray(self._rates * (self._profiles.at_each_x(series) * powers[:, None]).sum(0))

    def _powers(self, count: int) -> Floats:
        return np.vander(self._profiles.trends[-1], count, increasing=True).T


def _terms(slopes: Floats) -> int:
    steepest = float(np.abs(slopes).max())
    count, term = 1, steepest
    while term > _LAST_TERM * math.exp(-steepest):
        count += 1
        term *= steepest / count
    return count


class PoissonIntegral:
    def __init__(self, rates: Floats, profiles: Profiles, trust: Floats, root: Floats) -> None:
        self._expected, self._root, self._trust = _Totals(rates, profiles), root, trust
        self._totals, shape = profiles.totals, (len(rates), len(trust))
        # Arrays are (slope nodes, K, G). Without a slope there is one node, at 0.
        z = joint = self._slopes = shifts = np.zeros((1, *shape))
        if len(root) > 1:
            (mode, width), (values, log_weights) = self._slope_mode(shape), _OUTER
            z = mode + width * values[:, None, None]
            shifts, self._slopes = root[0, 1] * z, np.clip(root[1, 1] * z, -_STEEPEST, _STEEPEST)
            joint = log_weights[:, None, None] + np.log(width) - z**2 / 2
            joint += self._slopes * (trust * self._totals[1])
        self._outer, self._at_slopes = z, self._expected.at(self._slopes)
        omega, own = self._intercept_mode(self._at_slopes, shifts)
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
        means = self._expected.at_each_x(self._slopes, self._factors * weights)
        return means, means

    def nodes(self) -> tuple[Floats, Floats]:
        own, q = self._mode + self._width * _INNER[0][:, None, None, None], len(self._root)
        z = np.array(np.broadcast_arrays(own, self._outer)[:q]).reshape(q, -1, *self.logs.shape)
        return np.tensordot(self._root, z, 1), (self._inner * self._scales).reshape(z.shape[1:])

    def _intercept_mode(self, expected: Floats, shifts: Floats) -> tuple[Floats, Floats]:
        """Given the slope: the points' information over the prior's, and the intercept less its `shifts`."""
        variance = self._root[0, 0] ** 2 * self._trust
        scaled = np.log(variance * expected) + shifts
        omega = _omega(scaled + variance * self._totals[0])
        return omega, np.log(omega) - scaled

    def _slope_mode(self, shape: tuple[int, int]) -> tuple[Floats, Floats]:
        """And the posterior's standard deviation there, both in those of the prior."""
        (sd, shift), (_, slope) = self._root
        z, pull = np.zeros(shape), self._trust * (self._root[:, 1] @ self._totals)
        for _ in range(_MOST_STEPS):
            second, first, expected = (self._expected.at(slope * z, order) for order in (2, 1, 0))
            omega, centre = self._intercept_mode(expected, shift * z)[0], first / expected
            along, spread = shift + slope * centre, np.maximum(second / expected - centre**2, 0)
            fitted = omega / sd**2
            precision = 1 + fitted * (slope**2 * spread + along**2 / (1 + omega))
            step = np.clip(
                (pull - fitted * along - z) / precision, *np.array([-1, 1]) * _LONGEST_STEP / slope
            )
            step = np.clip(z + step, -_STEEPEST / slope, _STEEPEST / slope) - z
            # Each stops by itself, so that no curve's nodes depend on the others.
            if not (is_far := step**2 * precision > _NEAR**2).any():
                break
            z += step * is_far
        return z, 1 / np.sqrt(precision)
