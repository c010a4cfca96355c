"""The standard EM, from several starts, with K given or chosen by BIC."""

from dataclasses import replace

import numpy as np

from robustem_cli.engine.em.candidate import assess
from robustem_cli.engine.em.control import Choice, Settings, Trace
from robustem_cli.engine.em.ladder import Ladder
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.em.single import one_cluster, shared_noise
from robustem_cli.engine.em.starts import plus_plus_labels
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import NoiseModel, PerCluster, RandomEffects, Shared, White
from robustem_cli.engine.model.student import ROBUST_FREEDOM, Tails

STARTS = 10
# Random effects can absorb a class, so the likelihood has more maxima.
STARTS_WITH_EFFECTS = 30


def standard_em(sample: Sample, settings: Settings, trace: Trace) -> Choice | None:
    """The mixture with the best BIC, or None if no start gives an allowed number of clusters."""
    (n, p), ladder = sample.own_fits.shape, Ladder(sample, settings, trace)
    tails = Tails(ROBUST_FREEDOM, ROBUST_FREEDOM) if settings.heavy_tails else Tails()
    if settings.component:
        single = Mixture(np.ones(1), settings.component)
    else:
        single = one_cluster(p, noise=_noise(sample, settings), tails=tails)
    most = min(settings.most or settings.fewest, n)
    if settings.random_effects:
        ladder.enter(single)
        for count in range(2, most + 1):
            ladder.climb(count, settings.starts or STARTS_WITH_EFFECTS)
    else:
        source = replace(assess(sample, single), coefficients=sample.own_fits)
        for count in range(settings.fewest, most + 1):
            rng, tries = np.random.default_rng([settings.seed, count]), settings.starts or STARTS
            labels = (plus_plus_labels(sample.own_fits, count, rng) for _ in range(tries if count > 1 else 1))
            ladder.race(source, labels, count)
    if not ladder.fits or (best := ladder.best()).n_clusters < settings.fewest:
        return None
    others = tuple(fit.mixture for fit in ladder.fits.values())
    return Choice(best.mixture, ladder.evidence(), others=others)


def _noise(sample: Sample, settings: Settings) -> NoiseModel:
    if settings.random_effects:
        assert settings.trends, "random effects are those of one curve"
        return RandomEffects.of(settings.random_effects, settings.trends, settings.noise or Shared.name)
    if settings.noise in (None, White.name):
        return White()
    shared = shared_noise(sample)
    return shared if settings.noise == Shared.name else PerCluster(target=shared)
