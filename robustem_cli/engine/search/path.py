"""The solution path of one model: split until well past the best K, then merge.

    score = classification log-likelihood − (parameters / 2) · log n − λ · n · log K

With λ = 0 this is ICL. Where the model is only an approximation, more clusters always fit better, and
λ asks each further cluster to be nearly as useful as the best ones.
"""

import math
from dataclasses import dataclass, field

from robustem_cli.core.array_types import Integers
from robustem_cli.engine.em.candidate import STEPS, Candidate, Partition, improve, regroup
from robustem_cli.engine.em.control import Evidence, Settings, Trace, parameter_price
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.partitions import compacted
from robustem_cli.engine.search import moves

# λ as a share of the best gain per unit of log K. At 1, K would jump between equally good values; the
# labelled sets score about alike from 0.7 to 0.9, and refits on fewer curves lean towards fewer clusters.
_RATE_SHARE = 0.72
# BIC holds for many curves. With fewer than this, its price would let chance groupings pass.
_ASYMPTOTIC = 100
# With few clusters, the covariance absorbs the differences between many true ones, and no single
# split gains. So the path grows to this many before it trusts a fall in the score.
_OVERSHOOT = 24
# The search is quadratic in K, and more clusters than this are no summary. -k may ask for more.
MOST_CLUSTERS = 200
# On the way down, each step removes this share of the clusters.
_STRIDE = 0.2


@dataclass
class SolutionPath:
    sample: Sample
    settings: Settings
    trace: Trace
    approximate: bool = False  # whether λ applies
    offset: float = 0.0  # log-likelihood of what the sample leaves out of the curves
    candidates: dict[int, Candidate] = field(default_factory=dict)  # the best of each K
    penalty_weight: float = 0.0

    def score(self, candidate: Candidate) -> float:
        charge = self.penalty_weight * len(candidate.labels) * math.log(candidate.n_clusters)
        return _icl(candidate) - charge + self.offset

    def best(self) -> Candidate:
        """With an allowed K or, while there is none, with the nearest."""
        return max(
            self.candidates.values(),
            key=lambda each: (-self.settings.beyond(each.n_clusters), self.score(each)),
        )

    def evidence(self) -> tuple[Evidence, ...]:
        n = self.sample.n_curves
        return tuple(
            Evidence(count, self.score(each), each.log_likelihood + self.offset, each.mixture.family.label, n)
            for count, each in sorted(self.candidates.items())
        )

    def partitions(self) -> dict[int, Integers]:
        return {count: compacted(each.labels) for count, each in self.candidates.items()}

    def enter(self, mixture: Mixture, phase: str, steps: int = STEPS) -> Candidate:
        """Improve a mixture by EM, and keep it if it is the best of its K."""
        found, n = improve(self.sample, mixture, steps, self.settings.min_size or 1), self.sample.n_curves
        self.candidates[found.n_clusters] = max(self.candidates.get(found.n_clusters, found), found, key=_icl)
        if self.approximate and found.n_clusters > 1:
            rate = (_icl(found) - _icl(self.candidates[1])) / (n * math.log(found.n_clusters))
            self.penalty_weight = max(self.penalty_weight, _RATE_SHARE * rate)
        fit = found.log_likelihood + self.offset, self.score(found)
        phase = "drop" if found.n_clusters < mixture.n_clusters else phase
        self.trace.add(phase, found.mixture, n, fit, self.penalty_weight)
        return found

    def move(self, source: Candidate, partition: Partition, phase: str, steps: int = STEPS) -> Candidate:
        return self.enter(regroup(self.sample, source, partition), phase, steps)

    def grow(self, candidate: Candidate) -> Candidate:
        """Split all clusters, again and again, until well past the best K."""
        enough = max(_OVERSHOOT, self.settings.fewest + 1)
        while True:
            before, count = candidate, candidate.n_clusters
            room = max((enough if count < enough else max(MOST_CLUSTERS, enough)) - count, 0)
            if not (splits := moves.splits(before, self.settings.min_size or 1)[:room]):
                return before
            candidate = self.move(before, moves.after_splits(before, splits), "split")
            slowing = self.score(candidate) - self.score(before) < _price(candidate) * len(splits) / 2
            if candidate.n_clusters <= count or (slowing and count + len(splits) >= enough):
                return candidate

    def descend(self, candidate: Candidate, stop: float = 0) -> None:
        """Merge down to the fewest that -k allows, or to the share `stop` of the best K."""
        while (count := candidate.n_clusters) > max(self.settings.fewest, stop * self.best().n_clusters):
            stride = min(max(1, int(count * _STRIDE)), count - self.settings.allowed(count) or count)
            candidate = self.move(candidate, moves.after_merges(candidate, stride), "merge", 1)


def _price(candidate: Candidate) -> float:
    """What BIC charges for one more mean and proportion."""
    n, p = candidate.coefficients.shape
    return float((p + 1) * parameter_price(max(n, _ASYMPTOTIC)))


def _icl(candidate: Candidate) -> float:
    """On the scale of a log-likelihood, and with no charge for the clusters' own covariances."""
    noise = candidate.mixture.covariance.shared_parameters * parameter_price(len(candidate.labels))
    return candidate.classified - candidate.n_clusters * _price(candidate) - noise
