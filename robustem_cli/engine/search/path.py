"""The solution path of one model: the best candidate for each K, and the moves between them."""

import math
from dataclasses import dataclass, field

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.engine.em.candidate import STEPS, Candidate, Partition, improve, regroup
from robustem_cli.engine.em.control import Evidence, Settings, Trace
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.search import criterion, moves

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
    candidates: dict[int, Candidate] = field(default_factory=dict)
    penalty_weight: float = 0.0

    def score(self, candidate: Candidate) -> float:
        charge = self.penalty_weight * len(candidate.labels) * math.log(candidate.n_clusters)
        return criterion.merit(candidate) - charge + self.offset

    def best(self, bounded: bool = True) -> Candidate:
        """The best candidate with an allowed K or, while there is none, with the nearest K."""
        fewest, most = (self.settings.fewest, self.settings.most or math.inf) if bounded else (1, math.inf)
        return max(
            self.candidates.values(),
            key=lambda each: (-max(fewest - each.n_clusters, each.n_clusters - most, 0), self.score(each)),
        )

    def evidence(self) -> tuple[Evidence, ...]:
        n = self.sample.n_curves
        return tuple(
            Evidence(count, self.score(each), each.log_likelihood + self.offset, each.mixture.family.label, n)
            for count, each in sorted(self.candidates.items())
        )

    def partitions(self) -> dict[int, Integers]:
        return {
            count: np.unique(each.labels, return_inverse=True)[1] for count, each in self.candidates.items()
        }

    def enter(self, mixture: Mixture, phase: str, steps: int = STEPS) -> Candidate:
        """Improve a mixture by EM, and keep it if it is the best of its K."""
        candidate = improve(self.sample, mixture, steps, self._min_size)
        rival = self.candidates.get(candidate.n_clusters)
        if rival is None or criterion.merit(candidate) > criterion.merit(rival):
            self.candidates[candidate.n_clusters] = candidate
            if self.approximate:
                self.penalty_weight = criterion.penalty_weight(self.candidates)
        fit = candidate.log_likelihood + self.offset, self.score(candidate)
        phase = "drop" if candidate.n_clusters < mixture.n_clusters else phase
        self.trace.add(phase, candidate.mixture, self.sample.n_curves, fit, self.penalty_weight)
        return candidate

    def move(self, source: Candidate, partition: Partition, phase: str, steps: int = STEPS) -> Candidate:
        return self.enter(regroup(self.sample, source, partition), phase, steps)

    def grow(self, candidate: Candidate) -> Candidate:
        """Split all clusters, again and again, until well past the best K."""
        enough = max(_OVERSHOOT, self.settings.fewest + 1)
        while True:
            before, count = candidate, candidate.n_clusters
            room = max((enough if count < enough else self._ceiling) - count, 0)
            if not (splits := moves.splits(before, self._min_size)[:room]):
                return before
            candidate = self.move(before, moves.after_splits(before, splits), "split")
            gain = self.score(candidate) - self.score(before)
            slowing = gain < criterion.cluster_price(candidate) * len(splits) / 2
            if candidate.n_clusters <= count or (slowing and count + len(splits) >= enough):
                return candidate

    def descend(self, candidate: Candidate, stop: float = 0) -> None:
        """Merge down to one cluster, or to the share `stop` of the best K."""
        while candidate.n_clusters > max(1, stop * self.best().n_clusters):
            count = max(1, int(candidate.n_clusters * _STRIDE))
            candidate = self.move(candidate, moves.after_merges(candidate, count), "merge", 1)

    def refine(self) -> None:
        """Try each move from the best candidate, until the best K is one that has had its turn."""
        tried = set()
        while (count := self.best().n_clusters) not in tried:
            tried.add(count)
            self.enter(self.candidates[count].mixture, "em")
            source = self.candidates[count]
            partitions = {"merge": moves.after_merges(source)} if count > 1 else {}
            if count < self._ceiling and (splits := moves.splits(source, self._min_size)):
                partitions["split"] = moves.after_splits(source, splits[:1])
            starts = {phase: regroup(self.sample, source, each) for phase, each in partitions.items()}
            for phase, start in starts.items():
                self.enter(start, phase)
                if start.n_clusters not in self.candidates:
                    # EM emptied a cluster at once. The table of evidence should still show this K.
                    self.enter(start, phase, steps=0)

    def record(self, labels: Integers) -> None:
        """Show in the trace and the evidence that the best candidate was split without asking the score."""
        source = self.best()
        if labels.max() + 1 > source.n_clusters:
            parents = source.labels[np.unique(labels, return_index=True)[1]]
            self.move(source, Partition(labels, parents), "gap", steps=0)

    @property
    def _min_size(self) -> int:
        return self.settings.min_size or 1

    @property
    def _ceiling(self) -> int:
        return max(MOST_CLUSTERS, self.settings.fewest + 1)
