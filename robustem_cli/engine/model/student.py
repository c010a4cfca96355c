"""The multivariate Student t, as a function of squared Mahalanobis distance. ν = ∞ is Gaussian."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, fdtri, gammaln

from robustem_cli.core.array_types import Floats

# The usual choice where ν is not estimated: it costs little on Gaussian data.
ROBUST_FREEDOM = 4.0
# The likelihood is flat in log ν, so a coarse grid loses nothing that matters.
_FREEDOMS = np.array([1.0, 2, 3, 4, 6, 10, 20, 50, 150])


@dataclass(frozen=True)
class Tails:
    """Student-t degrees of freedom; infinity is Gaussian.

    The smooth part of a deviation is what the basis can express, the rough part is the rest. Each
    has its own tails, as the two may have nothing to do with each other. A spike, though, shows in
    both, so the search can let rough curves stray farther (`coupling`); final mixtures do not.
    """

    smooth: float = math.inf
    rough: float = math.inf
    coupling: float = 0.0  # share of the smooth variance that follows the curve's own roughness
    level: float = 1.0  # the rough variance of a typical curve

    def widening(self, rough: Floats, dims: Floats) -> Floats:
        """Per curve, the factor on the smooth covariance."""
        # One more degree of freedom at the typical level covers curves that have no rough part.
        return 1 + self.coupling * ((1 + rough / self.level) / (1 + dims) - 1)

    @property
    def n_parameters(self) -> int:
        return math.isfinite(self.smooth) + math.isfinite(self.rough) + bool(self.coupling)


def log_density(distances: Floats, dims: Floats, freedom: float, plus: Floats | float = 0.0) -> Floats:
    """Log-density at a unit scale matrix, as a new array. Adding `plus` here saves a pass over it."""
    if math.isinf(freedom):
        kernel = -0.5 * distances
        kernel += plus - dims / 2 * math.log(2 * math.pi)
        return kernel
    half = (freedom + dims) / 2
    kernel = distances + freedom
    np.log(kernel, out=kernel)
    kernel *= -half
    constant = freedom / 2 * math.log(freedom) - math.lgamma(freedom / 2)
    kernel += plus + (gammaln(half) - dims / 2 * math.log(math.pi) + constant)
    return kernel


def downweighted(posteriors: Floats, distances: Floats, dims: Floats, freedom: float) -> Floats:
    """τ·u, where u is the expected precision of a curve: small for a wild one."""
    return posteriors if math.isinf(freedom) else posteriors * ((freedom + dims) / (freedom + distances))


def profile(distances: Floats, dims: Floats, freedoms: Floats) -> Floats:
    """For each finite ν, the log-likelihood at the best common scale, or the distances' own fit would win."""
    nu, typical = freedoms[:, None], float(np.median(distances / dims)) or 1.0
    scales = np.full_like(nu, typical)
    for _ in range(3):
        weights = (nu + dims) / (nu + distances / scales)
        scales = np.maximum(weights @ distances / (weights * dims).sum(1), typical * 1e-6)[:, None]
    half = (nu + dims) / 2
    constants = gammaln(half) - gammaln(nu / 2) - dims / 2 * np.log(math.pi * nu * scales)
    return np.asarray((constants - half * np.log1p(distances / (nu * scales))).sum(1))


def best_freedom(distances: Floats, dims: Floats, price: float) -> float:
    """The likeliest ν. It is finite only if that gains more than `price` in log-likelihood."""
    seen = dims > 0
    if not seen.any():
        return math.inf
    distances, dims = distances[seen], dims[seen]
    fits = profile(distances, dims[:1] if (dims == dims[0]).all() else dims, _FREEDOMS)
    scale = float(distances.sum() / dims.sum()) or 1e-6
    normal = -(distances.sum() / scale + dims.sum() * math.log(2 * math.pi * scale)) / 2
    return float(_FREEDOMS[fits.argmax()]) if fits.max() - normal > price else math.inf


def distance_quantile(tail: float, dims: Floats, freedom: float) -> Floats:
    """The squared distance that is exceeded with probability `tail`."""
    if len(dims) > 1:
        distinct, index = np.unique(dims, return_inverse=True)
        return _quantile(tail, distinct, freedom)[index]
    return _quantile(tail, dims, freedom)


def _quantile(tail: float, dims: Floats, freedom: float) -> Floats:
    dims = np.maximum(dims, 1)
    return np.asarray(chdtri(dims, tail) if math.isinf(freedom) else dims * fdtri(dims, freedom, 1 - tail))
