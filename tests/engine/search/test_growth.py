"""The ladder of growth mixtures, where a K has no fit with large enough classes."""

from dataclasses import replace

import numpy as np
import pytest

from robustem_cli import RobustEM
from robustem_cli.engine.em.candidate import assess
from robustem_cli.engine.em.control import Settings, Trace
from robustem_cli.engine.em.single import one_cluster
from robustem_cli.engine.search import selection
from robustem_cli.engine.search.growth import on_other_scale, search_growth
from tests.scenarios import cohort


def test_a_missing_rung_is_passed_over(project):
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 6)
    y = np.repeat([-9, 0, 9], 20)[:, None] * x + rng.normal(size=(60, 1)) + rng.normal(0, 0.3, (60, 6))
    projection, sample, _ = project(x, y)
    settings = Settings(trends=projection.trends(), min_size=3, tol=1e-3)
    ladder = search_growth(sample, assess(sample, one_cluster(5)), settings, Trace())
    del ladder.fits[2]
    assert on_other_scale(sample, ladder).n_clusters == ladder.best().n_clusters == 3


@pytest.mark.parametrize(("asked", "without_skew"), [(2, 1), (1, 2)])
def test_refits_keep_to_k_whatever_skew_allows(monkeypatch, asked, without_skew):
    search = selection.select

    def with_skew(*arguments):
        choice, sample = search(*arguments)
        return replace(choice, most=without_skew), sample

    monkeypatch.setattr(selection, "select", with_skew)
    frame = cohort(0, 80, [[0, 0], [0, 2]])[0]
    found = RobustEM(asked, random_effects="slope", stability=2).fit(frame).summary_
    assert (found["n_clusters"], found["n_refits"], found["stability"] > 0.95) == (asked, 2, True)
