"""The default method: from the robust EM's clusters to the best K and noise model, on the sample."""

from dataclasses import dataclass, replace

from robustem_cli.engine import criterion, student
from robustem_cli.engine.candidate import Candidate, assess, improve
from robustem_cli.engine.control import Evidence, Settings, Trace
from robustem_cli.engine.grid import GridBlock
from robustem_cli.engine.ladder import FEW, Ladder, Search
from robustem_cli.engine.mixture import Mixture, Tails
from robustem_cli.engine.noise import NOISE_MODELS, PerCluster, Shared, White
from robustem_cli.engine.noise_choice import choose_noise, coupled_tails
from robustem_cli.engine.population import Sample
from robustem_cli.engine.robust import robust_em

# The robust EM costs n² and only has to give a start: it gets this many curves, and stops once K
# has stood for a few iterations.
_SEEDS = 1000
_PATIENCE = 3
# The search with a covariance per cluster comes down from at least this many clusters.
_FLEXIBLE_START = 10
# It also goes up from one cluster to this many, where λ is mostly decided.
_ASCENT = 6
# Level, slope and bend: the random effects that most curves have.
_IMPOSED_RANK = 3
_WARM_UP_STEPS = 10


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
    forced = settings.noise or (PerCluster.name if ladder.cut_price and best.n_clusters > 1 else None)
    models = [NOISE_MODELS[forced]] if forced else list(NOISE_MODELS.values())
    mixture, noise = choose_noise(sample, best.mixture, models, settings.heavy_tails, trace)
    return Choice(mixture, noise.name, ladder.evidence())


def _warmed_up(ladder: Ladder, first: Candidate) -> Candidate:
    """On incomplete curves, one EM step sees too little of a random effect to admit it, so try imposing some."""
    start, sample = ladder.adopt(first), ladder.search.sample
    if ladder.noise.name == White.name or all(isinstance(block, GridBlock) for block in sample.blocks):
        return start
    imposed = Shared.of_rank(_IMPOSED_RANK, start.mixture.covariance.p)
    warm = improve(sample, start.mixture, imposed, _WARM_UP_STEPS, ladder.search.min_size)
    return max(start, ladder.enter(warm.mixture, "noise", steps=2), key=criterion.icl)


def _best_ladder(search: Search, first: Candidate, forced: str | None) -> Ladder:
    plain = Ladder(search, White() if forced == White.name else Shared())
    top = plain.grow(_warmed_up(plain, first))
    # Only now are the clusters small enough for the deviations from them to be noise alone.
    if (tails := coupled_tails(search.sample, top)).coupling:
        plain = Ladder(search, plain.noise)
        top = plain.enter(replace(top.mixture, tails=tails), "noise", steps=2)
    plain.descend(top, to_one=forced is not None or search.most is not None)
    # With few clusters, one mistaken merge decides the test of their shapes, and the climb is cheap.
    if (best := plain.best(bounded=False)).n_clusters < FEW and criterion.distinct_share(best) >= 0.5:
        plain.climb()
    best = plain.best(bounded=False)
    misfit = criterion.shapes_differ(best)
    if forced in (White.name, Shared.name):
        strays = (
            forced == White.name
            and Ladder(search, Shared()).adopt(best).mixture.covariance.effects is not None
        )
        plain.tempered = misfit or strays
        plain.calibrate()
    elif misfit or best.n_clusters == 1 or criterion.distinct_share(best) < 1:
        flexible = Ladder(search, PerCluster(searching=True), tempered=True)
        wanted = max(_FLEXIBLE_START, best.n_clusters, search.fewest)
        flexible.descend(flexible.adopt(plain.rungs[min(plain.rungs, key=lambda count: abs(count - wanted))]))
        if not misfit:
            flexible.adopt(best)
        if misfit or any(criterion.beats_honestly(rung, best) for rung in flexible.rungs.values()):
            flexible.ascend(_ASCENT)
            flexible.climb()
            return flexible
    plain.climb()
    return plain
