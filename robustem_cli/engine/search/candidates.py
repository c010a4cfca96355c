"""The models that compete: a form of the means, a way for curves to stray, and tails."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from robustem_cli.engine.em.candidate import Candidate
from robustem_cli.engine.em.control import Settings
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.families.base import component_of
from robustem_cli.engine.model.families.gaussian import Gaussian, with_noise
from robustem_cli.engine.model.families.linked import Linked
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import NoiseModel, PerCluster, RandomEffects, Shared, White
from robustem_cli.engine.model.noise.random_effects import OWN_TRENDS
from robustem_cli.engine.model.noise.serial import Serial
from robustem_cli.engine.model.student import Tails
from robustem_cli.engine.model.trends import Trends
from robustem_cli.engine.search.noise_choice import coupled_tails, fitted_tails, noises_for

# A parabola holds most of what tells smooth classes apart.
_PARABOLA = 3

# In each row, a candidate is nested in those before it.
Rows = list[list[Mixture]]


def general(fit: Candidate, settings: Settings) -> Mixture:
    """A start in the most general candidate that the options allow."""
    if not isinstance(family := fit.mixture.family, Gaussian):
        return fit.mixture
    noise = noises_for(settings, False)[0] if settings.random_effects else family.noise
    return with_noise(fit.mixture, noise=noise, tails=fitted_tails(fit, settings.heavy_tails))


def _other_strays(sample: Sample, fit: Candidate, settings: Settings) -> Rows:
    mixture = fit.mixture
    if not isinstance(family := mixture.family, Gaussian):
        variants = component_of(family).variants()
        return [[replace(mixture, family=each)] for each in variants if each.label != family.label]
    noises: list[NoiseModel] = [] if settings.random_effects else [Shared(), White()]
    return [[with_noise(mixture, noise=each)] for each in noises if _name(each) != _name(family.noise)]


def _sparing_strays(sample: Sample, fit: Candidate, settings: Settings) -> Rows:
    family, trends = fit.mixture.family, settings.trends
    if not (isinstance(family, Gaussian) and trends and settings.serial):
        return []
    effects = [RandomEffects.of(kind, trends) for kind, size in OWN_TRENDS.items() if size <= trends.size]
    noises = [each for each in (settings.serial, *effects[::-1]) if _name(each) != _name(family.noise)]
    return [[with_noise(fit.mixture, noise=each) for each in noises]]


def _other_forms(sample: Sample, fit: Candidate, settings: Settings) -> Rows:
    mixture = fit.mixture
    if isinstance(family := mixture.family, Gaussian):
        # For one class, the last row's forms are the first's.
        return [
            [_in_form(mixture, each) for each in forms if _shape(each) != _shape(family.trends)]
            for forms in _forms(mixture, settings)[: mixture.n_clusters + 1]
        ]
    if not isinstance(family, Linked) or len(family.layout.trends) == 1:
        return []
    degrees = [None, *range(1, min(_PARABOLA, mixture.means.shape[1] - 1))]
    return [[replace(mixture, family=family.bound_to(each))] for each in degrees if each != family.degree]


def _own_effects(sample: Sample, fit: Candidate, settings: Settings) -> Rows:
    noise = getattr(fit.mixture.family, "noise", None)
    if fit.n_clusters == 1 or settings.random_effects or not isinstance(noise, RandomEffects):
        return []
    return [[with_noise(fit.mixture, noise=replace(noise, name=PerCluster.name))]]


def _other_tails(sample: Sample, fit: Candidate, settings: Settings) -> Rows:
    if not isinstance(family := fit.mixture.family, Gaussian):
        return []
    options = [fitted_tails(fit, settings.heavy_tails), *([] if settings.heavy_tails else [Tails()])]
    if not (family.tails.coupling or settings.noise or settings.random_effects):
        options.append(coupled_tails(sample, fit))
    return [[with_noise(fit.mixture, tails=each)] for each in dict.fromkeys(options) if each != family.tails]


# Each gives starts for the candidates that differ from a fit in one respect, and says whether those can only
# save parameters.
RESPECTS = {
    _other_strays: False,
    _sparing_strays: True,
    _other_forms: True,
    _own_effects: False,
    _other_tails: False,
}


def with_room(mixture: Mixture, settings: Settings) -> Mixture:
    """In a form in which one more class is cheap, and can differ from the others by a parabola."""
    if isinstance(family := mixture.family, Linked) and family.degree:
        return replace(mixture, family=family.bound_to(min(_PARABOLA, mixture.means.shape[1]) - 1))
    if not isinstance(family, Gaussian):
        return mixture
    if isinstance(family.noise, Shared):
        mixture = with_noise(mixture, noise=Shared())
    if family.trends is None and mixture.n_clusters > 1:
        return mixture
    size, is_fitted = _shape(family.trends) or (0, True)
    wanted = max(size, _PARABOLA), is_fitted
    return _in_form(
        mixture, next((e for e in chain(*_forms(mixture, settings)) if _shape(e) == wanted), None)
    )


def freed(mixture: Mixture) -> Mixture | None:
    """With means of any form, unless it has those."""
    if isinstance(family := mixture.family, Linked) and family.degree:
        return replace(mixture, family=family.bound_to(None))
    return with_noise(mixture, trends=None) if isinstance(family, Gaussian) and family.trends else None


def _forms(mixture: Mixture, settings: Settings) -> list[Sequence[Trends | None]]:
    """Any curves; cubics, parabolas or lines; or any one curve, plus a parabola or a line for each class."""
    trends = settings.trends
    if trends is None or settings.random_effects == "all":
        return [[None]]
    polynomials = [trends.first(size) for size in range(min(trends.size, len(trends.axes) - 1), 1, -1)]
    common = mixture.proportions @ mixture.means
    return [[None], polynomials, [each.around(common) for each in polynomials if each.size <= _PARABOLA]]


def _in_form(mixture: Mixture, form: Trends | None) -> Mixture:
    return with_noise(mixture, trends=form).take(np.arange(mixture.n_clusters), mixture.means)


def _shape(form: Trends | None) -> tuple[int, bool] | None:
    return (form.size, form.is_fitted) if form else None


def _name(noise: NoiseModel) -> tuple[type, str, str]:
    return type(noise), noise.name, noise.kind if isinstance(noise, RandomEffects) else ""


def name_of(mixture: Mixture) -> str:
    """Like its label, which calls every covariance that all clusters share "shared"."""
    label, noise = mixture.family.label, getattr(mixture.family, "noise", None)
    if noise and mixture.covariance.effects is None:
        return label.replace(Shared.name, White.name)
    if isinstance(noise, RandomEffects):
        return f"{noise.kind}-{label}".replace(f"-{Shared.name}", "")
    return label.replace(Shared.name, "serial") if isinstance(noise, Serial) else label
