"""Curves with gaps or x values of their own: XᵀX, Xᵀy and two sums of squares each.

Every quantity comes from the likelihood of the points seen. With V = X D Xᵀ + σ²I and the
deviation e = y − X·mean, a = XᵀV⁻¹e is a curve's score and P = XᵀV⁻¹X its information.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.model.blocks import Block, Comparison, Detail, SmoothSums
from robustem_cli.engine.model.covariance import Covariance

# Makes XᵀX invertible: far above rounding error, far below any direction that points determine.
_RIDGE = 1e-10
# Weight of the pooled fit, relative to the curve's own points, where those leave its fit loose.
_SHRINKAGE = 0.05
# A curve's own fit is loose when its variance is this many times that of evenly spread points.
_LOOSE = 100
# Up to this p, a whole sample's XᵀX take at most 40 MB.
_LARGEST_CACHED = 32


def _padded(grams: Floats) -> tuple[Floats, Floats]:
    ridge = _RIDGE * np.einsum("njj->n", grams) + np.finfo(float).tiny ** 0.25
    return ridge, grams + ridge[:, None, None] * np.eye(grams.shape[1])


def least_squares(grams: Floats, moments: Floats) -> Floats:
    """(n, p) each curve's own fit, which is arbitrary where its points leave it open."""
    return np.asarray(np.linalg.solve(_padded(grams)[1], moments[:, :, None])[:, :, 0])


def split_squares(grams: Floats, moments: Floats) -> tuple[Floats, Floats]:
    """Per curve, the sum of squares within the span of its design, and the rank of that design."""
    p = moments.shape[1]
    ridge, padded = _padded(grams)
    sides = np.concatenate([moments[:, :, None], np.broadcast_to(np.eye(p), grams.shape)], axis=2)
    solved = np.linalg.solve(padded, sides)
    fits = solved[:, :, 0]
    squares = (fits * (moments + ridge[:, None] * fits)).sum(1)
    return squares, np.rint(p - ridge * np.einsum("njj->n", solved[:, :, 1:]))


@dataclass(frozen=True)
class RaggedBlock(Block):
    bands: Floats  # (n, b) the entries of XᵀX that the basis can make non-zero
    lift: Floats  # (b, p²) from those to XᵀX in the engine's coordinates
    moments: Floats  # (n, p) Xᵀy
    squares: Floats  # (n,) yᵀy less the rough part
    rough: Floats
    rough_dims: Floats
    smooth_dims: Floats
    log_scale: Floats | float
    memo: Floats | None = field(default=None, repr=False)
    is_complete = False
    slice_rows = 512  # each slice also costs a matrix per cluster

    def compare(self, means: Floats, covariance: Covariance) -> Comparison:
        return _RaggedComparison(self, means, covariance)

    def take(self, rows: Integers | slice) -> "RaggedBlock":
        names = ("bands", "moments", "squares", "rough", "rough_dims", "smooth_dims")
        own = {name: getattr(self, name)[rows] for name in names}
        return replace(self, memo=None, log_scale=self.log_scale_of(rows), **own)

    def normal_equations(self) -> tuple[Floats, Floats, Floats]:
        return self.moments, self.squares, self.grams()

    def cached(self) -> "RaggedBlock":
        return replace(self, memo=self.grams()) if self.moments.shape[1] <= _LARGEST_CACHED else self

    def grams(self) -> Floats:
        """(n, p, p) XᵀX."""
        return self.unpack(self.bands) if self.memo is None else self.memo

    def unpack(self, bands: Floats) -> Floats:
        p = self.moments.shape[1]
        return (bands @ self.lift).reshape(-1, p, p)

    def own_fits(self) -> Floats:
        """Least squares, shrunk towards the pooled fit (the origin) where the points are too few."""
        grams = self.grams()
        level = np.einsum("njj->n", grams) / grams.shape[1]
        ridge = level * np.where(self.inflation() * level > _LOOSE, _SHRINKAGE, 0) + _RIDGE**1.5
        padded = grams + ridge[:, None, None] * np.eye(grams.shape[1])
        return np.asarray(np.linalg.solve(padded, self.moments[:, :, None])[:, :, 0])

    def inflation(self) -> Floats:
        return np.asarray((1 / np.maximum(np.linalg.eigvalsh(self.grams()), _RIDGE)).mean(1))


class _Effects:
    """The random effects of a block's curves, for the clusters that have one covariance."""

    def __init__(
        self, block: RaggedBlock, grams: Floats, means: Floats, loadings: Floats, white: float
    ) -> None:
        n, (p, q) = len(block), loadings.shape
        self._grams, self._white = grams, white
        self._loaded = (grams.reshape(n * p, p) @ loadings).reshape(n, p, q)
        inner = loadings.T @ self._loaded + white * np.eye(q)
        self.inverse = np.linalg.inv(inner)
        self.log_determinants = np.linalg.slogdet(inner)[1] + (block.smooth_dims - q) * np.log(white)
        moments = block.moments[:, :, None] - (grams.reshape(n * p, p) @ means.T).reshape(n, p, -1)
        along = loadings.T @ moments
        self.latent = self.inverse @ along  # (n, q, K) expected effects, in standard units
        self.explained = np.einsum("nqk,nqk->kn", along, self.latent)
        self.scores = ((moments - self._loaded @ self.latent) / white).transpose(2, 0, 1)  # (K, n, p)

    def informations(self) -> Floats:
        return np.asarray((self._grams - self._loaded @ self.inverse @ self._loaded.mT) / self._white)


class _RaggedComparison(Comparison):
    def __init__(self, block: RaggedBlock, means: Floats, covariance: Covariance) -> None:
        self._block, self._means, self._covariance = block, means, covariance
        outer = (means[:, :, None] * means[:, None]).reshape(len(means), -1)
        squares = block.squares - 2 * means @ block.moments.T + (outer @ block.lift.T) @ block.bands.T
        self._squares = np.maximum(squares, 0)
        self._groups: list[tuple[slice, _Effects]] = []
        if covariance.effects is None:
            self.log_determinants = np.log(covariance.white)[:, None] * block.smooth_dims
        else:
            grams = block.grams()
            for j, loadings in enumerate(covariance.loadings):
                own = slice(None) if covariance.is_common else slice(j, j + 1)
                self._groups.append((own, _Effects(block, grams, means[own], loadings, covariance.white[j])))
            squares -= np.concatenate([group.explained for _, group in self._groups])
            self.log_determinants = np.array([group.log_determinants for _, group in self._groups])
        self.distances = np.maximum(squares, 0) / covariance.white[:, None]

    def sums(self, posteriors: Floats, weights: Floats, detail: Detail) -> SmoothSums:
        block, means = self._block, self._means
        none = np.zeros(len(means))
        if detail == "squares":
            reach = block.unpack(weights @ block.bands)
            pull = weights @ block.moments - (reach @ means[:, :, None])[:, :, 0]
            return SmoothSums(pull, none, reach, (weights * self._squares).sum(1))

        # With Σ the covariance of a reference curve, Σa is the expected deviation of its
        # coefficients and Σ − ΣPΣ their remaining covariance: EM's usual completion.
        covariance = self._covariance
        sigma, white = covariance.matrices, covariance.white[:, None]
        p = means.shape[1]
        information, weighted = np.empty((2, len(means), p, p))
        scores = self._scores()
        noise = self.distances - white * np.einsum("knp,knp->kn", scores, scores)
        unseen = np.empty_like(noise)
        plain: list[tuple[slice, _Effects | None]] = [(slice(k, k + 1), None) for k in range(len(means))]
        for own, group in [*self._groups] or plain:
            variance = np.broadcast_to(covariance.white, len(means))[own][0]
            each = group.informations() if group else block.grams() / variance
            information[own] = np.tensordot(posteriors[own], each, 1)
            weighted[own] = np.tensordot(weights[own], each, 1)
            unseen[own] = variance * np.einsum("njj->n", each)
            if group:
                noise[own] -= np.einsum("nqk,nqk->kn", group.latent, group.latent)
                unseen[own] += group.inverse.shape[1] - variance * np.einsum("njj->n", group.inverse)
        observed = (scores * weights[:, :, None]).mT @ scores
        second = sigma @ (observed - information) @ sigma + posteriors.sum(1)[:, None, None] * sigma
        # The M-step divides by Σ τ·u. Here that would inflate at every step what no curve has seen.
        second *= (weights.sum(1) / np.maximum(posteriors.sum(1), np.finfo(float).tiny))[:, None, None]
        return SmoothSums(
            pull=(weights[:, None] @ scores @ sigma)[:, 0],
            complete=none,
            reach=sigma @ weighted,
            second=second.sum(0, keepdims=True) if detail == "pooled" else second,
            hidden=(white * (weights * noise + posteriors * unseen)).sum(1),
            hidden_dims=posteriors @ block.smooth_dims,
        )

    def coefficients(self, labels: Integers) -> Floats:
        deviations = self._scores() @ self._covariance.matrices
        return np.asarray(self._means[labels] + deviations[labels, np.arange(len(labels))])

    def _scores(self) -> Floats:
        if self._groups:
            return np.concatenate([group.scores for _, group in self._groups])
        fitted = (self._block.grams() @ self._means.T).transpose(2, 0, 1)
        return np.asarray((self._block.moments - fitted) / self._covariance.white[:, None, None])
