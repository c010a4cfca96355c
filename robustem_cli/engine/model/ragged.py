"""Curves with gaps or x values of their own: XᵀX, Xᵀy and two sums of squares each.

Every quantity comes from the likelihood of the points seen. With V = X D Xᵀ + σ²I and the
deviation e = y − X·mean, a = XᵀV⁻¹e is a curve's score and P = XᵀV⁻¹X its information.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.model import triangles
from robustem_cli.engine.model.blocks import Block, Comparison, Detail, SmoothSums
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.designs import Designs, LeastSquares

# Weight of the pooled fit, relative to the curve's own points, where those leave its fit loose.
_SHRINKAGE = 0.05
# A curve's own fit is loose when its variance is this many times that of evenly spread points.
_LOOSE = 100
# A curve with a lower posterior is left out of a cluster's sums. The maximum falls by about its square.
_NEGLIGIBLE = 1e-5
# Above this many clusters times effects, each design's information is formed once, and then summed.
_WORTH_FORMING = 40


@dataclass(frozen=True)
class RaggedBlock(Block):
    designs: Designs
    moments: Floats  # (n, p) Xᵀy
    squares: Floats  # (n,) yᵀy less the rough part
    rough: Floats
    rough_dims: Floats
    smooth_dims: Floats
    log_scale: Floats | float
    is_complete = False
    slice_rows = 512  # each slice also costs a matrix per cluster

    def compare(self, means: Floats, covariance: Covariance) -> Comparison:
        return _RaggedComparison(self, means, covariance)

    def take(self, rows: Integers | slice) -> "RaggedBlock":
        names = ("moments", "squares", "rough", "rough_dims", "smooth_dims")
        own = {name: getattr(self, name)[rows] for name in names}
        return replace(self, designs=self.designs.bare().take(rows), log_scale=self.log_scale_of(rows), **own)

    def normal_equations(self) -> tuple[Floats, Floats, Floats]:
        return self.moments, self.squares, self.designs.each(self.designs.grams()).T

    def cached(self) -> "RaggedBlock":
        return replace(self, designs=self.designs.cached())

    def own_fits(self) -> Floats:
        """Least squares, shrunk towards the pooled fit (the origin) where the points are too few."""
        designs, levels = self.designs, self.designs.levels()
        plain = LeastSquares(designs)
        if not (loose := plain.variances / designs.p * levels > _LOOSE).any():
            return plain.fits(self.moments)
        return LeastSquares(designs, loose * levels * _SHRINKAGE).fits(self.moments)

    def inflation(self) -> Floats:
        return self.designs.each(LeastSquares(self.designs).variances / self.designs.p)

    def coverage(self) -> Floats:
        return np.minimum(self.designs.each(self.designs.levels()), self.smooth_dims / self.designs.p)


class _Effects:
    """Curves under one covariance, D = W Wᵀ. Each design needs one factor, L Lᵀ = WᵀXᵀXW + σ²I."""

    def __init__(self, designs: Designs, moments: Floats, loadings: Floats, white: float) -> None:
        """`moments` is (p, n)."""
        self.designs, self._moments, self._loadings, self._white = designs, moments, loadings, white
        self._loaded, q, count = designs.times(loadings.T), loadings.shape[1], len(designs.bands)
        inner = loadings.T @ self._loaded
        inner.reshape(q * q, count)[:: q + 1] += white
        self._factors = triangles.Factors(inner, white)

    def log_determinants(self, dims: Floats) -> Floats:
        own = self.designs.each(self._factors.log_determinants())
        return np.asarray(own + (dims - self._loadings.shape[1]) * np.log(self._white))

    def along(self, means: Floats) -> Floats:
        """(q, K, n) the deviations along the effects. Their squares are what the effects account for."""
        designs = self.designs
        along = (self._loadings.T @ self._moments)[:, None] - designs.each(means @ self._loaded)
        return self._factors.forward(along, designs.pattern)

    def scores(self, means: Floats, along: Floats) -> Floats:
        """(K, p, n)."""
        scores = self._moments - self.designs.each(self.designs.times(means))
        if len(along):  # `einsum` is slow to sum nothing
            scores -= np.einsum("qpn,qkn->kpn", self.designs.each(self._whitened), along)
        scores /= self._white
        return scores

    @cached_property
    def informations(self) -> Floats:
        """(u, p, p)."""
        whitened = np.ascontiguousarray(self._whitened.T)
        return np.asarray((self.designs.grams().T - whitened @ whitened.mT) / self._white)

    def information_sums(self, weights: Floats) -> Floats:
        """(K, p, p) from (K, n) weights."""
        totals, whitened = self.designs.totals(weights), self._whitened
        if len(totals) * len(whitened) > _WORTH_FORMING:
            return np.tensordot(totals, self.informations, 1)
        absorbed = [((whitened * each) @ whitened.mT).sum(0) for each in totals]
        return np.asarray((self.designs.weighted(totals) - absorbed) / self._white)

    @cached_property
    def _whitened(self) -> Floats:
        return self._factors.forward(self._loaded.copy())


class _RaggedComparison(Comparison):
    def __init__(self, block: RaggedBlock, means: Floats, covariance: Covariance) -> None:
        self._block, self._means, self._covariance = block, means, covariance
        designs, self._moments = block.designs, np.ascontiguousarray(block.moments.T)
        outer = (means[:, :, None] * means[:, None]).reshape(len(means), -1)
        squares = designs.each((outer @ designs.lift.T) @ designs.bands.T) - 2 * means @ self._moments
        squares += block.squares
        self._squares = np.maximum(squares, 0)
        if covariance.effects is None:
            self.log_determinants = np.log(covariance.white)[:, None] * block.smooth_dims
        else:
            self.log_determinants = np.empty((len(covariance.white), len(block)))
            for j, (clusters, _, effects) in enumerate(self._groups()):
                along = self._common_along if covariance.is_common else effects.along(means[clusters])
                squares[clusters] -= np.einsum("qkn,qkn->kn", along, along)
                self.log_determinants[j] = effects.log_determinants(block.smooth_dims)
        self.distances = np.maximum(squares, 0) / covariance.white[:, None]

    def _groups(self, members: Floats | None = None) -> Iterator[tuple[slice, Integers | slice, _Effects]]:
        """The clusters of each covariance, and those curves that count in them by the (K, n) `members`."""
        covariance, everyone = self._covariance, slice(None)
        if covariance.is_common:
            yield everyone, everyone, self._common
            return
        for k, (loadings, white) in enumerate(zip(covariance.loadings, covariance.white, strict=True)):
            designs, rows = (
                self._designs,
                None if members is None else np.flatnonzero(members[k] > _NEGLIGIBLE),
            )
            if rows is None:
                yield slice(k, k + 1), everyone, _Effects(designs, self._moments, loadings, white)
            elif len(rows):
                moments = self._moments.take(rows, 1)
                yield slice(k, k + 1), rows, _Effects(designs.take(rows), moments, loadings, white)

    @cached_property
    def _designs(self) -> Designs:
        return replace(self._block.designs, memo=self._block.designs.grams())

    @cached_property
    def _common(self) -> _Effects:
        covariance = self._covariance
        return _Effects(self._block.designs, self._moments, covariance.loadings[0], covariance.white[0])

    @cached_property
    def _common_along(self) -> Floats:
        return self._common.along(self._means)

    def _scores(self, clusters: slice, effects: _Effects) -> Floats:
        means = self._means[clusters]
        return effects.scores(
            means, self._common_along if self._covariance.is_common else effects.along(means)
        )

    def sums(self, posteriors: Floats, weights: Floats, detail: Detail) -> SmoothSums:
        block, means, designs = self._block, self._means, self._block.designs
        (count, p), none = means.shape, np.zeros(len(means))
        if detail == "squares":
            reach = designs.weighted(designs.totals(weights))
            pull = weights @ block.moments - (reach @ means[:, :, None])[:, :, 0]
            return SmoothSums(pull, none, reach, (weights * self._squares).sum(1))

        (information, weighted, observed), pull = np.zeros((3, count, p, p)), np.zeros((count, p))
        for clusters, rows, effects in self._groups(posteriors):
            scores, own = self._scores(clusters, effects), weights[clusters, rows]
            weighted[clusters] = information[clusters] = effects.information_sums(own)
            if weights is not posteriors:
                information[clusters] = effects.information_sums(posteriors[clusters, rows])
            scaled = scores * own[:, None]
            pull[clusters], observed[clusters] = scaled.sum(2), scaled @ scores.mT
        # With Σ the covariance of a reference curve, Σa is the expected deviation of its
        # coefficients and Σ − ΣPΣ their remaining covariance: EM's usual completion.
        sigma, counts = self._covariance.matrices, posteriors.sum(1)
        excess = sigma @ (observed - information)
        second = excess @ sigma + counts[:, None, None] * sigma
        noise = np.einsum("kn,kn->k", weights, self.distances) - np.einsum("kjj->k", excess)
        return SmoothSums(
            pull=(sigma @ pull[:, :, None])[:, :, 0],
            complete=none,
            reach=sigma @ weighted,
            second=second.sum(0, keepdims=True) if detail == "pooled" else second,
            hidden=self._covariance.white * noise,
            hidden_dims=posteriors @ block.smooth_dims,
        )

    def coefficients(self, labels: Integers) -> Floats:
        found, members = self._means[labels], np.eye(len(self._means))[:, labels]
        for clusters, rows, effects in self._groups(members):
            scores = np.einsum("kpn,kn->np", self._scores(clusters, effects), members[clusters, rows])
            found[rows] += scores @ self._covariance.matrices[clusters][0]
        return found
