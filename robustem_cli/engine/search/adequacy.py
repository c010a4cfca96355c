"""Whether one covariance describes a candidate's clusters: they stand apart, and have one shape."""

import math

import numpy as np

from robustem_cli.core.array_types import Integers, Mask
from robustem_cli.engine.em.candidate import Candidate
from robustem_cli.engine.search import gaps
from robustem_cli.engine.search.moves import whitener

# The gain per curve that a pair of clusters must show. A flat continuum gives 0, and two normals
# that are 3.55 standard deviations apart give this.
_LEAST_GAIN = 0.02
# Shapes differ if the test statistic exceeds this many standard errors, and this share of its mean.
_SIGNIFICANT = 5.0
_NOTICEABLE = 0.05
# Curves in that test, whose cost is quadratic, and the fewest for a cluster to have a shape.
_TESTED = 600
_SHAPED = 5
# The thin ends of a continuum may come off as clusters that touch no other.
_NEARLY_ALL = 0.85
_TINY = float(np.finfo(float).eps)


def is_adequate(candidate: Candidate) -> bool:
    # Where the noise model holds, the weights of heavy tails average 1.
    return candidate.weights.mean() > 1 / 2 and not touching(candidate).any() and not shapes_differ(candidate)


def is_one_chain(candidate: Candidate, pairs: Mask) -> bool:
    """Whether nearly all curves are in several clusters that a chain of such `pairs` links."""
    chains = linked(pairs, candidate.n_clusters)
    longest = chains == np.bincount(chains, candidate.sizes).argmax()
    return bool(longest.sum() > 1 and candidate.sizes[longest].sum() >= _NEARLY_ALL * len(candidate.labels))


def linked(pairs: Mask, count: int) -> Integers:
    """Each cluster's chain, numbered in order. `pairs` marks links, in the order of `triu_indices`."""
    chains = np.arange(count)
    for first, second in np.transpose(np.triu_indices(count, 1))[pairs]:
        low, high = sorted(chains[[first, second]])
        chains[chains == high] = low
    return np.unique(chains, return_inverse=True)[1]


def touching(candidate: Candidate) -> Mask:
    """For each two clusters, whether one is as likely as two on the line through their means."""
    mixture, labels, white = candidate.mixture, candidate.labels, whitener(candidate.mixture)
    means = mixture.means @ white
    along = (candidate.coefficients @ white - means[labels]) @ means.T
    along -= along[np.arange(len(labels)), labels, None]
    members = (labels == np.arange(mixture.n_clusters)[:, None]) * candidate.weights
    scatter = members @ along**2 / np.maximum(members.sum(1, keepdims=True), _TINY)
    first, second = np.triu_indices(mixture.n_clusters, 1)
    a, b = np.maximum(candidate.sizes, 1)[[first, second]]
    apart = np.maximum(((means[first] - means[second]) ** 2).sum(1), _TINY)
    # The model's variance, or the members' own if that is larger. Chance adds to the distance of two means.
    own = (a * scatter[first, second] + b * scatter[second, first]) / (gaps.freedom(a) + gaps.freedom(b))
    between = a * b / (a + b) ** 2 * np.maximum(apart - len(white) * (1 / a + 1 / b), 0)
    gains = gaps.cut_gain(a, b, 1 / (1 + between / np.maximum(own / apart, 1)))
    return np.asarray(gains <= gaps.cut_price(a + b) + _LEAST_GAIN * 2 * np.minimum(a, b))


def shapes_differ(candidate: Candidate) -> bool:
    """Whether curves stray in directions that depend on their cluster, however far they stray.

    Compares the squared cosines between whitened deviations within clusters and across them. Curves that
    lack whole stretches take no part, as those would decide their directions.
    """
    rows = np.flatnonzero(
        (candidate.sizes[candidate.labels] >= _SHAPED)
        & (candidate.dims[0] == candidate.coefficients.shape[1])
    )
    rows = rows[:: len(rows) // _TESTED + 1]
    labels = candidate.labels[rows]
    same = labels == labels[:, None]
    if same.all():
        return False
    signs = (candidate.coefficients[rows] - candidate.mixture.means[labels]) @ whitener(candidate.mixture)
    signs /= np.maximum(np.linalg.norm(signs, axis=1, keepdims=True), math.sqrt(_TINY))
    cosines = (signs @ signs.T) ** 2
    across = cosines[~same]
    np.fill_diagonal(same, False)
    if not same.any():
        return False
    # Deviations from an estimated mean are correlated by −1/(size − 1).
    within = (cosines - 1 / (candidate.sizes[labels, None] - 1) ** 2)[same]
    error = across.std() * math.sqrt(2 / within.size + 2 / across.size)
    return bool(within.mean() - across.mean() > max(_SIGNIFICANT * error, _NOTICEABLE * across.mean()))
