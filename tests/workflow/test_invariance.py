"""What must not change the labels, and the inputs at the edge of what can be fitted."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from robustem_cli import RobustEM, RobustemError
from tests.helpers import fit_folder, long_frame, simulated, tables, write_wide
from tests.scenarios import SCENARIOS

METHODS = {
    "auto": {"stability": 1},
    "paper": {"method": "paper"},
    "em": {"method": "em", "n_clusters": (1, 4)},
}
each_method = pytest.mark.parametrize("options", METHODS.values(), ids=METHODS)


@pytest.fixture(params=["overlapping", "gaps", "bent"])
def curves(request):
    """Data without a clear-cut answer, where a change in rounding has the best chance to show."""
    if request.param == "bent":
        return SCENARIOS["time shifts"](seed=1)[:2]
    return simulated(
        curves=90, points=24, clusters=3, deviation=0.35, missing=0.4 * (request.param == "gaps")
    )[:2]


@each_method
def test_labels_do_not_depend_on_layout_units_or_row_order(curves, options):
    x, y = curves
    model = RobustEM(**options)
    labels = model.fit_predict(long_frame(x, y))
    assert model.n_clusters_ > 1
    order = np.random.default_rng(0).permutation(len(y))
    for a, b, stretched in [(1e-9, 0, 1.7e9 + 86_400 * x), (1e9, 1e17, 1e-6 * x)]:
        found = model.fit_predict(a * y[order] + b, x=stretched)
        np.testing.assert_array_equal(found, labels[order], f"y → {a}·y + {b}, x from {stretched[0]}")


@pytest.mark.parametrize(
    "flags",
    [
        ["--stability", 5],
        ["--method", "paper"],
        ["--method", "em", "-k", 3],
        ["--format", "parquet", "--stability", 1],
    ],
)
def test_a_rerun_gives_the_same_bytes(tmp_path, flags):
    source = write_wide(
        tmp_path / "in.csv", *simulated(curves=90, clusters=3, deviation=0.5, missing=0.02)[:2]
    )
    assert tables(fit_folder(source, *flags, name="a")) == tables(fit_folder(source, *flags, name="b"))


def test_equal_groups_are_numbered_by_their_means():
    rng = np.random.default_rng(0)
    level = np.repeat([5.0, 0.0], 20)
    y = level[:, None] + 0.1 * rng.standard_normal((40, 20))
    for _ in range(4):
        order = rng.permutation(40)
        np.testing.assert_array_equal(RobustEM(stability=0).fit_predict(y[order]), level[order] > 0)


WAVE = np.sin(np.linspace(0, 3, 20))
EDGES = {
    "one curve": ([WAVE + np.cos(np.arange(20) * 9) / 9], 1),
    "two curves": ([WAVE, 2 - WAVE], None),
    "three curves": ([WAVE, 2 - WAVE, WAVE**2], None),
    "identical curves": ([WAVE] * 12, 1),
    "zeros": (np.zeros((12, 20)), 1),
    "one constant": (np.full((12, 20), 0.1), 1),
    "two constants": (np.repeat([[1.0], [2.0]], 9, axis=0) * np.ones(20), None),
    "all constants differ": (np.arange(15.0)[:, None] * np.ones(20), None),
    "noise-free lines": (np.repeat([[1.0], [2.0], [-1.0]], 8, axis=0) * np.arange(20), None),
    "one point each": (np.where(np.eye(20, dtype=bool), WAVE, np.nan), None),
    "as many points as functions": (np.random.default_rng(0).standard_normal((30, 4)), None),
    "a fill value": (np.vstack([WAVE + np.random.default_rng(0).random((20, 20)), [9.97e36] * 20]), None),
}


@pytest.mark.filterwarnings("ignore::robustem_cli.RobustemWarning")
@pytest.mark.parametrize(
    "options",
    [
        *METHODS.values(),
        *(
            {"stability": 1} | each
            for each in ({"normalize": "zscore"}, {"noise": "shared"}, {"noise": "per-cluster"})
        ),
    ],
    ids=str,
)
@pytest.mark.parametrize("name", EDGES)
def test_degenerate_curves_give_a_finite_result(name, options):
    y, count = EDGES[name]
    model = RobustEM(**options).fit(np.array(y))
    figures = [model.summary_[key] for key in ("log_likelihood", "bic", "icl", "relative_entropy")]
    for values in (
        model.means_,
        model.model_.curves[0].band(),
        model.probabilities_,
        model.outlier_scores_,
        figures,
    ):
        assert np.isfinite(values).all()
    assert count in (None, model.n_clusters_)


@pytest.mark.parametrize(("name", "count"), [("two constants", 2), ("noise-free lines", 3)])
def test_noise_free_groups_are_found(name, count):
    assert RobustEM().fit(EDGES[name][0]).n_clusters_ == count


def test_a_value_beyond_all_proportion_is_refused():
    y = np.random.default_rng(0).random((20, 20))
    y[3, 3] = 1e90
    with pytest.raises(RobustemError, match=r"1e\+90 dwarfs"):
        RobustEM().fit(y)


def _no_points(y):
    y[0] = np.nan


def _one_point(y):
    y[0, 1:] = np.nan


def _five_flat(y):
    y[:5] = 0.7


def _far_too_large(y):
    y[0] *= 1000


@pytest.mark.filterwarnings("ignore::robustem_cli.RobustemWarning")
@pytest.mark.parametrize("scenario", ["paper", "smooth deviations", "time shifts"])
@pytest.mark.parametrize("spoil", [_no_points, _one_point, _five_flat, _far_too_large])
def test_odd_curves_do_not_cost_the_others_their_groups(scenario, spoil):
    x, y, classes = simulated("nonlinear") if scenario == "paper" else SCENARIOS[scenario](seed=0)
    spoil(y)
    assert adjusted_rand_score(classes[5:], RobustEM(stability=1).fit_predict(y, x=x)[5:]) == 1


def test_float32_values_that_differ_in_their_last_digits():
    _, y, classes = simulated(curves=90, clusters=3)
    assert adjusted_rand_score(classes, RobustEM().fit_predict((9999 + 0.01 * y).astype(np.float32))) == 1


def test_repeated_x_are_replicates():
    x, y, classes = simulated(curves=60, points=12, clusters=3)
    frame = long_frame(np.repeat(x, 2), np.repeat(y, 2, axis=1) + np.tile([-0.3, 0.3], 12))
    model = RobustEM(noise="white").fit(frame)
    assert adjusted_rand_score(classes, model.labels_) == 1
    np.testing.assert_allclose(model.model_.curves[0].variances()[1], 0.2**2 + 0.3**2, rtol=0.15)


@pytest.mark.parametrize("how", ["center", "zscore"])
def test_normalizing_clusters_by_shape(how):
    _, y, classes = simulated("linear", curves=60, missing=0.1)
    rng = np.random.default_rng(0)
    y[classes == 2] *= -1
    moved = y * (rng.uniform(1, 50, (60, 1)) if how == "zscore" else 1) + rng.uniform(-99, 99, (60, 1))
    model = RobustEM(2, normalize=how)
    np.testing.assert_array_equal(model.fit_predict(moved), model.fit_predict(y))
    assert adjusted_rand_score(classes, model.labels_) == 1
