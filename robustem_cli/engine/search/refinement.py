"""The default method: from the robust EM's clusters to the best K and noise model, on the sample."""

from dataclasses import replace

from robustem_cli.engine.em.candidate import Candidate, assess, improve
from robustem_cli.engine.em.control import Choice, Settings, Trace
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.em.robust import robust_em
from robustem_cli.engine.model import student
from robustem_cli.engine.model.families.gaussian import with_noise
from robustem_cli.engine.model.grid import GridBlock
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import NOISE_MODELS, NoiseModel, PerCluster, Shared
from robustem_cli.engine.model.student import Tails
from robustem_cli.engine.search import criterion, geometry
from robustem_cli.engine.search.noise_choice import choose_noise, coupled_tails
from robustem_cli.engine.search.path import FEW, Search, SearchPath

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


def refine(
    searched: Sample, sample: Sample, settings: Settings, trace: Trace, start: Mixture | None
) -> Choice | None:
    """Find the partition on `searched`, and its noise on `sample`. None if -k cannot be met."""
    start = start or robust_em(searched.thinned(_SEEDS), settings, trace, _PATIENCE)[0]
    first = assess(searched, start)
    if settings.heavy_tails is not False:
        tails = Tails(student.ROBUST_FREEDOM, student.best_freedom(searched.rough, first.dims[1], 0.0))
        first = replace(first, mixture=with_noise(start, tails=tails))
    forced = NOISE_MODELS[settings.noise] if settings.noise else None
    search = Search(searched, trace, settings.min_size or 1, settings.fewest, settings.most)
    path = _best_path(search, first, forced)
    best = path.best()
    if best.n_clusters < settings.fewest:
        return None
    models = _noise_models(path, forced)
    mixture = choose_noise(sample, best.mixture, models, settings.heavy_tails, trace)
    return Choice(mixture, path.evidence())


def _warmed_up(path: SearchPath, first: Candidate) -> Candidate:
    """On incomplete curves, one EM step sees too little of a random effect to admit it, so impose some."""
    start, sample = path.adopt(first), path.search.sample
    if not path.noise.has_effects or all(isinstance(block, GridBlock) for block in sample.blocks):
        return start
    imposed = Shared.of_rank(_IMPOSED_RANK, start.mixture.covariance.p)
    warm = improve(sample, with_noise(start.mixture, noise=imposed), _WARM_UP_STEPS, path.search.min_size)
    return max(start, path.enter(warm.mixture, "noise", steps=2), key=criterion.icl)


def _best_path(search: Search, first: Candidate, forced: NoiseModel | None) -> SearchPath:
    plain = _shared_path(search, first, forced)
    best = plain.best(bounded=False)
    misfit = geometry.shapes_differ(best)
    if forced and not forced.has_effects:
        misfit = misfit or SearchPath(search, Shared()).adopt(best).mixture.covariance.effects is not None
    if (forced and forced.detail != "each") or best.mixture.covariance.p > _LARGEST_FLEXIBLE:
        plain.approximate = misfit
        plain.calibrate()
    elif misfit or best.n_clusters == 1 or not plain.groups(best).all_distinct:
        flexible = SearchPath(search, PerCluster(searching=True), approximate=True)
        wanted = max(_FLEXIBLE_START, best.n_clusters, search.fewest)
        flexible.descend(
            flexible.adopt(plain.candidates[min(plain.candidates, key=lambda count: abs(count - wanted))])
        )
        if misfit or _favours_another_k(flexible, best):
            leader = flexible.best()
            if leader.n_clusters < FEW or not flexible.groups(leader).mostly_distinct:
                flexible.ascend(_ASCENT)
            flexible.climb()
            return flexible
    plain.climb()
    return plain


def _favours_another_k(flexible: SearchPath, plain_best: Candidate) -> bool:
    flexible.adopt(plain_best)
    if any(criterion.beats_by_more_than_chance(each, plain_best) for each in flexible.candidates.values()):
        return True
    # Many small clusters of one shape can imitate a few of very different shapes, which half-shared
    # covariances do not show at their best.
    search = flexible.search
    free = improve(
        search.sample,
        with_noise(flexible.best(bounded=False).mixture, noise=PerCluster()),
        _FREE_STEPS,
        search.min_size,
    )
    return free.n_clusters < plain_best.n_clusters and criterion.beats_by_more_than_chance(free, plain_best)


def _shared_path(search: Search, first: Candidate, forced: NoiseModel | None) -> SearchPath:
    """Up past the best K and down again, with one shape for all clusters."""
    path = SearchPath(search, forced if forced and not forced.has_effects else Shared())
    top = path.grow(_warmed_up(path, first))
    # Only now are the clusters small enough for the deviations from them to be noise alone.
    if (tails := coupled_tails(search.sample, top)).coupling:
        path = SearchPath(search, path.noise)
        top = path.enter(with_noise(top.mixture, tails=tails), "noise", steps=2)
    path.descend(top, to_one=bool(forced or search.most) or top.mixture.covariance.p > _LARGEST_FLEXIBLE)
    best = path.best(bounded=False)
    # With few clusters, one mistaken merge would decide the test of their shapes, and the climb is cheap.
    if best.n_clusters < FEW and path.groups(best).distinct >= best.n_clusters / 2:
        path.climb()
    return path


def _noise_models(path: SearchPath, forced: NoiseModel | None) -> list[NoiseModel]:
    """Those to choose from for the path's best partition, simplest first."""
    best = path.best()
    if forced:
        return [forced]
    if path.noise.detail == "each" and not path.groups(best).all_distinct:
        # Borders between touching clusters would not keep under a simpler model.
        return [PerCluster()]
    affordable = best.n_clusters > 1 and best.mixture.covariance.p <= _LARGEST_FLEXIBLE
    return [model for model in NOISE_MODELS.values() if affordable or model.detail != "each"]
