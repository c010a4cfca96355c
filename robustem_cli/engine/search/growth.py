"""Growth mixtures: classes with simple means, whose curves have a level and perhaps a slope of their own.

They have few parameters, so where they describe the curves, BIC can tell classes apart that overlap.
"""

from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter

import numpy as np

from robustem_cli.engine.em.candidate import Candidate, Partition, assess, improve, regroup
from robustem_cli.engine.em.control import Choice, Settings, Trace
from robustem_cli.engine.em.ladder import Ladder, bic, icl
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.families.gaussian import Gaussian, with_noise
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import NoiseModel, PerCluster, RandomEffects, Shared
from robustem_cli.engine.model.noise.random_effects import OWN_TRENDS
from robustem_cli.engine.model.student import Tails
from robustem_cli.engine.model.trends import Trends
from robustem_cli.engine.search.noise_choice import fitted_tails

# Classes that overlap gain less than this per curve, in log-likelihood. A model that is farther behind with
# the clusters at hand cannot catch up by finding them.
_WITHIN_REACH = 2.0
_SCREENED = 300
# EM steps before two models are compared roughly.
_STEPS = 3
# Three classes in a row gain nothing as two, so K goes on for this long without a gain.
_PATIENCE = 2
# Cohorts show no more classes than this, and the cost grows with its square.
MOST_CLASSES = 8
MOST_PEAK = MOST_CLASSES - _PATIENCE
# The ladder is first climbed with parabolas, which hold most of what tells smooth classes apart, or with
# free means if the clusters at hand need those.
_FIRST_SIZE = 3
# An iteration that gains less in log-likelihood is the last: BIC could not tell.
_FLAT = 0.02


def is_growth(mixture: Mixture) -> bool:
    return isinstance(mixture.family, Gaussian) and isinstance(mixture.family.noise, RandomEffects)


def reach(sample: Sample, clusters: Candidate, settings: Settings) -> Callable[[Candidate], bool]:
    """Whether a growth mixture of these `clusters` could come to beat a rival."""
    few = sample.thinned(_SCREENED)
    ours = improve(few, _as(clusters.mixture, _effects(settings)[-1], None, Tails()), _STEPS, min_size=0)

    def could_beat(rival: Candidate) -> bool:
        lead = (assess(few, rival.mixture).log_likelihood - ours.log_likelihood) / few.n_curves
        return lead - (rival.log_likelihood - bic(rival)) / sample.n_curves < _WITHIN_REACH

    return could_beat


def search_growth(sample: Sample, rival: Candidate, settings: Settings, trace: Trace) -> Ladder:
    """The fits of the model that reaches the best BIC. The `rival`'s clusters are one more start."""
    effects, shapes = _effects(settings), _shapes(settings)
    tails = Gaussian.of(rival.mixture).tails if settings.heavy_tails else Tails()
    settings = replace(settings, least_gain=max(settings.least_gain, _FLAT / sample.n_curves))
    firsts = [each for each in shapes if each is None or each.size == _FIRST_SIZE]
    starts = (improve(sample, _as(rival.mixture, effects[-1], each, tails), _STEPS, 0) for each in firsts)
    source, ladder = max(starts, key=bic), Ladder(sample, settings)
    first = Gaussian.of(source.mixture).trends
    ladder.enter(regroup(sample, source, Partition.of(0 * rival.labels)))
    if 1 < rival.n_clusters <= MOST_CLASSES:
        ladder.enter(source.mixture)
    _show(ladder.fits[1], trace)
    _climb(ladder, trace)

    def best_of(models: list[tuple[NoiseModel, Trends | None, Tails]], also: int = 0) -> Ladder:
        """Each from the fits so far, near their best K and at `also`."""
        ladders, count = [ladder], ladder.best().n_clusters
        for model in models:
            ladders.append(other := Ladder(sample, settings))
            for near in sorted({also, count - 1, count, count + 1} & set(ladder.fits)):
                other.enter(_as(ladder.fits[near].mixture, *model))
        for each in filter(attrgetter("fits"), ladders[1:]):
            _show(each.best(), trace)
        best = max(filter(attrgetter("fits"), ladders), key=lambda each: bic(each.best()))
        if best is not ladder:
            winner = Gaussian.of(best.best().mixture)
            for count in set(ladder.fits) - set(best.fits):
                best.enter(_as(ladder.fits[count].mixture, winner.noise, winner.trends, winner.tails))
        return _climb(best, trace, max(best.fits))

    if first is None:
        # Growth charts follow one intricate curve, from which classes drift in a simple way.
        common = ladder.fits[1].mixture.means[0]
        shapes += [each.around(common) for each in shapes if each and each.size <= _FIRST_SIZE]
    ladder = best_of([(effects[-1], each, tails) for each in shapes if each is not first])
    shape = Gaussian.of(ladder.best().mixture).trends
    ladder = best_of([(each, shape, tails) for each in effects[:-1]])
    noise = Gaussian.of(ladder.best().mixture).noise
    # Otherwise a few wild curves would pass for a class, and a wide class for several.
    if (heavy := fitted_tails(ladder.fits[1], settings.heavy_tails)) != tails:
        ladder = best_of([(noise, shape, heavy)])
    if not settings.noise and ladder.best().n_clusters > 2:
        own = replace(effects[-1], name=PerCluster.name)
        ladder = best_of([(own, shape, tails)], also=rival.n_clusters)
    return ladder


def has_peak(ladder: Ladder) -> bool:
    """Where the model is only an approximation, more classes go on fitting better."""
    return ladder.best().n_clusters <= MOST_PEAK


def on_other_scale(sample: Sample, ladder: Ladder) -> Candidate:
    """The best of the `ladder`'s fits up to its best K, on the same curves with y bent."""
    family, ladders = Gaussian.of(ladder.best().mixture), []
    # What was a line may be none on this scale, and heavy tails may have been skew.
    for trends in (family.trends, None) if family.trends else (None,):
        ladders.append(other := Ladder(sample, replace(ladder.settings, bounds=None)))
        noise = _effects(ladder.settings)[-1]
        for count in (each for each in ladder.fits if each <= ladder.best().n_clusters):
            source = replace(
                ladder.fits[count], mixture=_as(ladder.fits[count].mixture, noise, trends, Tails())
            )
            other.enter(regroup(sample, source, Partition(source.labels, np.arange(count))))
    return max((each.best() for each in ladders), key=bic)


def refit_growth(sample: Sample, first: Choice, settings: Settings) -> Mixture | None:
    """From the first search's mixtures with about as many classes."""
    ladder = Ladder(sample, settings, criterion=bic if first.is_adequate else icl)
    count = first.mixture.n_clusters
    allowed = range(max(count - 1, settings.fewest), min(count + 1, settings.most or count + 1) + 1)
    for each in first.others:
        if each.n_clusters in allowed:
            ladder.enter(each)
    return ladder.best().mixture if ladder.fits else None


def _climb(ladder: Ladder, trace: Trace, count: int = 1) -> Ladder:
    """On from `count` classes."""
    while count in ladder.fits:
        best = ladder.best().n_clusters
        if count >= max(best + _PATIENCE if best <= MOST_PEAK else best, ladder.settings.fewest):
            break
        count += 1
        # Two sets of slabs, a cut of each class, and a fresh start.
        ladder.climb(count, count + 2)
        _show(ladder.fits.get(count, ladder.fits[count - 1]), trace)
    return ladder


def _show(fit: Candidate, trace: Trace) -> None:
    trace.add("growth", fit.mixture, len(fit.labels), (fit.log_likelihood, bic(fit)))


def _effects(settings: Settings) -> list[RandomEffects]:
    """From the plainest."""
    assert settings.trends
    kinds = [kind for kind, size in OWN_TRENDS.items() if size <= settings.trends.size]
    kinds = [settings.random_effects] if settings.random_effects else kinds
    return [RandomEffects.of(kind, settings.trends, settings.noise or Shared.name) for kind in kinds]


def _shapes(settings: Settings) -> list[Trends | None]:
    """Lines, parabolas, cubics, and then any mean."""
    assert settings.trends
    sizes = range(2, min(settings.trends.size + 1, len(settings.trends.axes)))
    return [*(settings.trends.first(size) for size in sizes if settings.random_effects != "all"), None]


def _as(mixture: Mixture, noise: NoiseModel, trends: Trends | None, tails: Tails) -> Mixture:
    changed = with_noise(mixture, noise=noise, trends=trends, tails=tails)
    return changed.take(np.arange(mixture.n_clusters), mixture.means)
