"""The default method: from the robust EM's clusters to the best K and noise model, on the sample."""

from dataclasses import dataclass, replace

from robustem_cli.engine.em.candidate import Candidate, assess, improve
from robustem_cli.engine.em.control import Evidence, Settings, Trace
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.em.robust import robust_em
from robustem_cli.engine.model import student
from robustem_cli.engine.model.grid import GridBlock
from robustem_cli.engine.model.mixture import Mixture, Tails
from robustem_cli.engine.model.noise import NOISE_MODELS, NoiseModel, PerCluster, Shared, White
from robustem_cli.engine.search import criterion, geometry
from robustem_cli.engine.search.noise_choice import choose_noise, coupled_tails
from robustem_cli.engine.search.path import FEW, Ladder, Search

# The robust EM costs n² and only has to give a start: it gets this many curves, and stops once K
# has stood for a few iterations.
_SEEDS = 1000
_PATIENCE = 3
# The search with a covariance per cluster comes down from at least this many clusters.
_FLEXIBLE_START = 10
# It also goes up from one cluster to this many, where λ is mostly decided.
_ASCENT = 6
# With more basis functions, a covariance per cluster takes gigabytes, and more curves than the sample has.
_LARGEST_FLEXIBLE = 64
# Level, slope and bend: the random effects that most curves have.
_IMPOSED_RANK = 3
_WARM_UP_STEPS = 10
_FREE_STEPS = 6


@dataclass(frozen=True)
class Choice:
    """What a search on the sample hands to the final EM."""

    mixture: Mixture
    noise: str
    evidence: tuple[Evidence, ...]


def refine(
    searched: Sample, sample: Sample, settings: Settings, trace: Trace, start: Mixture | None
) -> Choice | None:
    """Find the partition on `searched`, and its noise on `sample`. None if -k cannot be met."""
    start = start or robust_em(searched.thinned(_SEEDS), settings, trace, _PATIENCE)[0]
    first = assess(searched, start)
    if settings.heavy_tails is not False:
        tails = Tails(student.ROBUST_FREEDOM, student.best_freedom(searched.rough, first.dims[1], 0.0))
        first = replace(first, mixture=replace(start, tails=tails))
    search = Search(searched, trace, settings.min_size or 1, settings.fewest, settings.most)
    ladder = _best_ladder(search, first, settings.noise)
    best = ladder.best()
    if best.n_clusters < settings.fewest:
        return None
    models = _noise_models(ladder, settings.noise)
    mixture, noise = choose_noise(sample, best.mixture, models, settings.heavy_tails, trace)
    return Choice(mixture, noise.name, ladder.evidence())


def _warmed_up(ladder: Ladder, first: Candidate) -> Candidate:
    """On incomplete curves, one EM step sees too little of a random effect to admit it, so impose some."""
    start, sample = ladder.adopt(first), ladder.search.sample
    if ladder.noise.name == White.name or all(isinstance(block, GridBlock) for block in sample.blocks):
        return start
    imposed = Shared.of_rank(_IMPOSED_RANK, start.mixture.covariance.p)
    warm = improve(sample, start.mixture, imposed, _WARM_UP_STEPS, ladder.search.min_size)
    return max(start, ladder.enter(warm.mixture, "noise", steps=2), key=criterion.icl)


def _best_ladder(search: Search, first: Candidate, forced: str | None) -> Ladder:
    plain = _plain_ladder(search, first, forced)
    best = plain.best(bounded=False)
    misfit = geometry.shapes_differ(best)
    if forced == White.name:
        misfit = misfit or Ladder(search, Shared()).adopt(best).mixture.covariance.effects is not None
    if forced in (White.name, Shared.name) or best.mixture.covariance.p > _LARGEST_FLEXIBLE:
        plain.tempered = misfit
        plain.calibrate()
    elif misfit or best.n_clusters == 1 or not plain.groups(best).all_distinct:
        flexible = Ladder(search, PerCluster(searching=True), tempered=True)
        wanted = max(_FLEXIBLE_START, best.n_clusters, search.fewest)
        flexible.descend(flexible.adopt(plain.rungs[min(plain.rungs, key=lambda count: abs(count - wanted))]))
        if misfit or _favours_another_k(flexible, best):
            leader = flexible.best()
            if leader.n_clusters < FEW or not flexible.groups(leader).mostly_distinct:
                flexible.ascend(_ASCENT)
            flexible.climb()
            return flexible
    plain.climb()
    return plain


def _favours_another_k(flexible: Ladder, plain_best: Candidate) -> bool:
    flexible.adopt(plain_best)
    if any(criterion.beats_honestly(rung, plain_best) for rung in flexible.rungs.values()):
        return True
    # Many small clusters of one shape can imitate a few of very different shapes, which half-shared
    # covariances do not show at their best.
    search = flexible.search
    free = improve(
        search.sample, flexible.best(bounded=False).mixture, PerCluster(), _FREE_STEPS, search.min_size
    )
    return free.n_clusters < plain_best.n_clusters and criterion.beats_honestly(free, plain_best)


def _plain_ladder(search: Search, first: Candidate, forced: str | None) -> Ladder:
    """Up past the best K and down again, with one shape for all clusters."""
    ladder = Ladder(search, White() if forced == White.name else Shared())
    top = ladder.grow(_warmed_up(ladder, first))
    # Only now are the clusters small enough for the deviations from them to be noise alone.
    if (tails := coupled_tails(search.sample, top)).coupling:
        ladder = Ladder(search, ladder.noise)
        top = ladder.enter(replace(top.mixture, tails=tails), "noise", steps=2)
    ladder.descend(top, to_one=bool(forced or search.most) or top.mixture.covariance.p > _LARGEST_FLEXIBLE)
    best = ladder.best(bounded=False)
    # With few clusters, one mistaken merge would decide the test of their shapes, and the climb is cheap.
    if best.n_clusters < FEW and ladder.groups(best).distinct >= best.n_clusters / 2:
        ladder.climb()
    return ladder


def _noise_models(ladder: Ladder, forced: str | None) -> list[NoiseModel]:
    """Those to choose from for the ladder's best partition, simplest first."""
    best = ladder.best()
    if forced:
        return [NOISE_MODELS[forced]]
    if ladder.noise.name == PerCluster.name and not ladder.groups(best).all_distinct:
        # Borders between touching clusters would not keep under a simpler model.
        return [PerCluster()]
    affordable = best.n_clusters > 1 and best.mixture.covariance.p <= _LARGEST_FLEXIBLE
    return [model for model in NOISE_MODELS.values() if affordable or model.detail != "each"]
