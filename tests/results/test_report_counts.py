"""The report and the plot of counts and yes/no outcomes."""

from dataclasses import replace

import numpy as np
import pytest

from robustem_cli.results.report import cluster_figures, estimates, load_result, mean_figures, methods
from tests.helpers import fit_folder, write_wide
from tests.results.pages import panels


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    y = np.random.default_rng(0).random((30, 20)) < np.repeat([[0.25], [0.75]], [18, 12], 0)
    return write_wide(tmp_path_factory.mktemp("outcomes") / "in.csv", range(20), y.astype(int))


def fitted(source, family):
    options = "--family", family, "--method", "em", "-k", 2, "--basis", "polynomial", "--degree", 0
    return load_result(fit_folder(source, *options, name=family))


def test_yes_and_no_are_dots_beside_probabilities_from_0_to_1(source):
    result = fitted(source, "binary")
    (means,) = panels(mean_figures.draw_means, result)
    assert means.get_ylim() == pytest.approx((0, 1), abs=0.06) and "probability" in means.get_ylabel()
    panel = panels(cluster_figures.draw_clusters, result)[0]
    *curves, mean, shares = panel.lines
    assert shares.get_ydata() == pytest.approx(result.clusters[0].observed)
    assert mean.get_ydata() == pytest.approx(0.25, abs=0.1)
    assert {line.get_linestyle() for line in curves} == {"None"}
    for line, curve in zip(curves, result.clusters[0].members, strict=True):
        assert line.get_ydata().clip(0, 1).tolist() == curve.y.tolist()
    assert len({line.get_ydata().min() for line in curves}) == len(curves)
    # Without levels there is no band for the curves.
    assert len(panel.figure.legends[0].get_patches()) == 1
    assert "logistic regressions" in methods.paragraph(result)


def test_a_random_slope_is_named_and_its_covariance_shown(source):
    options = "--method", "em", "-k", 1, "--basis", "polynomial", "--degree", 1, "--random-effects", "slope"
    result = load_result(fit_folder(source, *options, name="slope"))
    paragraph, section = methods.paragraph(result), "".join(estimates.estimates_section(result))
    assert "logistic regressions" in paragraph and "random intercept and slope" in paragraph
    assert "Slope variance" in section and "log odds by its random effects" in section
    assert "Noise variance" not in section


def test_the_methods_name_the_terms_of_a_count_model(source):
    result = fitted(source, "poisson")
    plain = methods.paragraph(result)
    assert "Poisson regressions" in plain and "log rate being a polynomial" in plain
    assert not any(word in plain for word in ("Gaussian", "intercept", "Overdispersion"))
    summary = replace(result.summary, method="auto", noise="poisson-level-dispersed")
    full = methods.paragraph(replace(result, summary=summary))
    assert "random intercept" in full and "Overdispersion" in full and "started from the robust" not in full
