"""The search over K under one noise model: the best candidate for each K, and the moves between them."""

from dataclasses import dataclass, field, replace

import numpy as np

from robustem_cli.engine.em.candidate import Candidate, Partition, assess, improve, regroup
from robustem_cli.engine.em.control import Evidence, Trace
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.families.gaussian import with_noise
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import NoiseModel
from robustem_cli.engine.search import criterion, geometry, moves

# EM steps after a move on the way up or down, after one near the best K, and for the best candidate.
_PASSING_STEPS = 1
_TRIAL_STEPS = 2
_FULL_STEPS = 4
# With few clusters, the covariance absorbs the differences between many true ones, and no single
# split gains. So the search grows past this many before it trusts a fall in the score.
_OVERSHOOT = 18
# The search is quadratic in K, and more clusters than this are no summary. -k may ask for more.
_MOST_CLUSTERS = 200
# Far from the best K, each step down removes this share of the clusters.
_STRIDE = 0.22
# Rival moves of one kind that are tried around the best K.
_RIVALS = 3
# From this many clusters on, a move is local, and the estimate of its gain is good enough to try one.
FEW = 8
# The worst-explained curves among which a new cluster is sought.
_FOUNDERS = 200
# A cluster below this share of the median size is tried without.
_TINY = 0.25
# Smaller gains in log-likelihood are not evidence, and would only prolong the search.
_MARGIN = 0.5
# Partitions that differ in no more than this share of the curves offer the same moves.
_SAME = 0.02


@dataclass(frozen=True)
class Search:
    """What all paths of one refinement share."""

    sample: Sample
    trace: Trace
    min_size: int
    fewest: int
    most: int | None


@dataclass
class SearchPath:
    search: Search
    noise: NoiseModel
    approximate: bool = False  # whether λ applies
    candidates: dict[int, Candidate] = field(default_factory=dict)
    cut_price: float = 0.0
    _anchor: Candidate | None = None  # the best candidate if λ charged for every cluster
    _groups: dict[int, tuple[Candidate, geometry.Groups]] = field(default_factory=dict)
    _explored: dict[tuple[str, int], Candidate] = field(default_factory=dict)

    def score(self, candidate: Candidate) -> float:
        if not self.cut_price:
            return criterion.icl(candidate)
        charged = candidate.n_clusters
        if self._anchor and charged > self._anchor.n_clusters:
            found = self.groups(candidate).more_than(self.groups(self._anchor))
            charged = max(charged - found, self._anchor.n_clusters)
        return criterion.penalized_icl(candidate, charged, self.cut_price)

    def groups(self, candidate: Candidate) -> geometry.Groups:
        known = self._groups.get(candidate.n_clusters)
        if known is None or known[0] is not candidate:
            known = self._groups[candidate.n_clusters] = candidate, geometry.groups(candidate)
        return known[1]

    def best(self, bounded: bool = True) -> Candidate:
        """The best candidate with an allowed K or, while there is none, with the nearest K."""
        if not bounded:
            return max(self.candidates.values(), key=self.score)
        fewest, most = self.search.fewest, self.search.most or max(self.candidates)
        return max(
            self.candidates.values(),
            key=lambda each: (-max(fewest - each.n_clusters, each.n_clusters - most, 0), self.score(each)),
        )

    def evidence(self) -> tuple[Evidence, ...]:
        n = self.search.sample.n_curves
        return tuple(
            Evidence(count, self.score(each), each.log_likelihood, each.mixture.family.label, n)
            for count, each in sorted(self.candidates.items())
        )

    def enter(self, mixture: Mixture, phase: str, steps: int) -> Candidate:
        """Improve a mixture by EM, and keep it if it is the best of its K."""
        search = self.search
        candidate = improve(search.sample, with_noise(mixture, noise=self.noise), steps, search.min_size)
        rival = self.candidates.get(candidate.n_clusters)
        if rival is None or criterion.icl(candidate) > criterion.icl(rival) + _MARGIN:
            self.candidates[candidate.n_clusters] = candidate
            self.calibrate()
        if candidate.n_clusters < mixture.n_clusters:
            phase = "drop"
        fit = candidate.log_likelihood, self.score(candidate)
        search.trace.add(phase, candidate.mixture, search.sample.n_curves, fit, self.cut_price)
        return candidate

    def calibrate(self) -> None:
        if self.approximate and 1 in self.candidates:
            self.cut_price = criterion.cut_price(self.candidates.values())
            self._anchor = max(
                self.candidates.values(),
                key=lambda each: criterion.penalized_icl(each, each.n_clusters, self.cut_price),
            )

    def move(self, source: Candidate, partition: Partition, phase: str) -> Candidate:
        return self.enter(self._regroup(source, partition), phase, _PASSING_STEPS)

    def adopt(self, source: Candidate) -> Candidate:
        """Start from the partition that another noise model found."""
        partition = Partition(source.labels, np.arange(source.n_clusters))
        return self.enter(self._regroup(source, partition), "noise", _TRIAL_STEPS)

    def grow(self, candidate: Candidate) -> Candidate:
        """Split all clusters, again and again, until well past the best K."""
        enough = max(_OVERSHOOT, self.search.fewest + 1)
        while candidate.n_clusters < self._ceiling:
            count = candidate.n_clusters
            room = (enough * 4 // 3 if count < enough else self._ceiling) - count
            chosen = moves.splits(candidate, self.search.min_size)[:room]
            if not chosen:
                break
            # A round that gains little ends the growth as well: the climb can still go up.
            worthwhile = criterion.icl(candidate) + criterion.cluster_price(candidate) * len(chosen) / 2
            candidate = self.move(candidate, moves.after_splits(candidate, chosen), "split")
            slowing = criterion.icl(candidate) < worthwhile
            if candidate.n_clusters <= count or (slowing and candidate.n_clusters >= enough):
                break
        return candidate

    def descend(self, candidate: Candidate, to_one: bool = True) -> None:
        """Merge down to one cluster or, unless `to_one`, until far below a large best K."""
        while candidate.n_clusters > 1:
            if not to_one and candidate.n_clusters <= FEW <= self.best().n_clusters / 3:
                return
            ranked = moves.merges(candidate)
            count = max(1, int(candidate.n_clusters * _STRIDE))
            candidate = self.move(candidate, moves.after_merges(candidate, ranked, count), "merge")

    def ascend(self, highest: int) -> None:
        """Split each candidate in turn. With few clusters, this finds partitions that merging misses."""
        for count in range(1, highest):
            self._explore("split", count, _RIVALS)

    def climb(self) -> None:
        """Explore around the best candidate, and back from its neighbours, until nothing is left to try."""
        while True:
            count = self.best().n_clusters
            rivals = _RIVALS if count < FEW else 1
            plan = [(phase, count, rivals) for phase in ("drop", "split", "found", "merge")]
            # Many covariances make a step dear, and with many clusters these further moves gain least.
            if count < FEW or self.noise.detail != "each":
                plan = [("em", count, 1), *plan, ("merge", count + 1, 1), ("split", count - 1, 1)]
            if not any(self._explore(*step) for step in plan):
                return

    @property
    def _ceiling(self) -> int:
        return max(_MOST_CLUSTERS, self.search.fewest + 1)

    def _regroup(self, source: Candidate, partition: Partition) -> Mixture:
        source = replace(source, mixture=with_noise(source.mixture, noise=self.noise))
        return regroup(self.search.sample, source, partition)

    def _explore(self, phase: str, count: int, rivals: int) -> bool:
        """Try one kind of move from the candidate with `count` clusters, unless that has been done."""
        source = self.candidates.get(count)
        explored = self._explored.get((phase, count))
        if source is None or (explored is not None and (source.labels != explored.labels).mean() <= _SAME):
            return False
        if phase == "em":
            self.enter(source.mixture, phase, _FULL_STEPS if count < FEW else _TRIAL_STEPS)
        elif phase == "drop":
            # A mean that rests on few curves can lie far from the cluster they belong to: no merge finds it.
            if source.sizes.min() < _TINY * np.median(source.sizes):
                kept = np.delete(np.arange(count), source.sizes.argmin())
                self.enter(source.mixture.take(kept), phase, _TRIAL_STEPS)
        elif partitions := self._proposals(phase, source, rivals):
            sample = self.search.sample
            start, *others = (self._regroup(source, partition) for partition in partitions)
            if others:
                start = max(start, *others, key=lambda each: criterion.icl(assess(sample, each)))
            self.enter(start, phase, _TRIAL_STEPS)
            if start.n_clusters not in self.candidates:
                # EM emptied a cluster at once. The table of evidence should still show this K.
                self.enter(start, phase, steps=0)
        self._explored[phase, count] = self.candidates[count] if phase == "em" else source
        return True

    def _proposals(self, phase: str, source: Candidate, rivals: int) -> list[Partition]:
        min_size, count = self.search.min_size, source.n_clusters
        if phase == "merge":
            return [moves.after_merges(source, [merge]) for merge in moves.merges(source)[:rivals]]
        if count >= self._ceiling:
            return []
        if phase == "split":
            ranked = moves.splits(source, min_size, max(1, rivals + 1 - count), FEW)
            return [moves.after_splits(source, [split]) for split in ranked[:rivals]]
        n = len(source.labels)
        worst = np.argsort(-source.distances[0] / np.maximum(source.dims[0], 1), kind="stable")
        worst = worst[: min(_FOUNDERS, n // 2 + 1)]
        groups = moves.foundings(
            source.mixture, source.coefficients[worst], source.labels[worst], n, min_size
        )
        # The estimate of the gain is cautious, so while trials are cheap, half the price earns one.
        price = criterion.cluster_price(source) / (2 if count < FEW else 1)
        worthy = [replace(group, leaving=worst[group.leaving]) for group in groups if group.gain > price]
        return [moves.after_splits(source, [group]) for group in worthy[:rivals]]
