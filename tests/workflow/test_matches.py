"""--match auto chooses, and every kind of model predicts, resumes and streams."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from robustem_cli import RobustEM
from robustem_cli.reduction import survey
from robustem_cli.workflow.choosing import _choice
from tests.helpers import SingleSearch, fit_folder, long_frame, run, summary, tables, write_wide
from tests.reduction.test_patterns import waves
from tests.reduction.test_shifts import X, pulses

KINDS = {
    "shift": ["--match", "shift", "--y-col", "y"],
    "pattern": ["--match", "pattern", "--y-col", "y"],
    "channels": ["--y-col", "y,z"],
    "auto with channels": ["--match", "auto", "--y-col", "y,z"],
}


def coloured_noise():
    rng, classes = np.random.default_rng(0), np.arange(60) % 2
    noise = rng.standard_normal((60, 301))
    return noise[:, 1:] + np.array([1, -1])[classes, None] * noise[:, :-1], classes


@pytest.mark.parametrize(
    ("expected", "draw"), [("values", lambda: pulses(most=0)), ("shift", pulses), ("pattern", coloured_noise)]
)
def test_auto_takes_the_simplest_match_that_finds_the_groups(expected, draw):
    y, classes, *_ = draw()
    model = RobustEM(match="auto", stability=2).fit(y)
    assert model.summary_["match"] == expected
    assert adjusted_rand_score(classes, model.labels_) == 1
    comparison = model.summary_["match_comparison"]
    assert comparison["reason"].startswith(f"By {expected}")
    [own] = [each for each in comparison["candidates"] if each["match"] == expected]
    assert len(comparison["candidates"]) == 3
    assert (own["n_clusters"], own["stability"]) == (2, pytest.approx(model.summary_["stability"]))


def test_the_parts_that_k_cuts_from_one_group_do_not_end_the_choice():
    y, classes = coloured_noise()
    model = SingleSearch(2, match="auto").fit(y)
    assert (model.summary_["match"], adjusted_rand_score(classes, model.labels_)) == ("pattern", 1)


def test_a_fit_of_shifts_says_that_its_stability_is_optimistic():
    y = pulses()[0] * np.random.default_rng(0).lognormal(0, 0.5, (80, 1))
    assert any("optimistic" in note for note in RobustEM(match="shift", stability=1).fit(y).summary_["notes"])


def test_auto_gives_the_tables_of_the_match_that_it_chose(tmp_path):
    source = write_wide(tmp_path / "in.csv", X, pulses()[0])
    chosen, asked = (fit_folder(source, "--match", m, "--stability", 0, name=m) for m in ("auto", "shift"))
    assert tables(chosen) == tables(asked)


@pytest.fixture
def source(tmp_path):
    y = pulses(n=24)[0]
    y[::7, 10:20] = np.nan
    frame = long_frame(X, y)
    frame.assign(z=frame["y"] ** 2 + np.sin(np.arange(len(frame)) ** 2) / 10).to_csv(
        tmp_path / "in.csv", index=False
    )
    return tmp_path / "in.csv"


@pytest.mark.parametrize("kind", KINDS)
def test_predict_and_a_resumed_fit_repeat_the_result(source, kind):
    flags = [*KINDS[kind], "--stability", 1, "--checkpoint", source.parent / "saved"]
    out = fit_folder(source, *flags)
    assert run("predict", out, source).stdout == (out / "labels.csv").read_text()
    assert "resuming from" in run("fit", source, "-o", source.parent / "again", *flags).stderr
    assert tables(source.parent / "again") == tables(out)
    assert summary(source.parent / "again")["match_comparison"] == summary(out)["match_comparison"]


@pytest.mark.parametrize(
    ("kind", "path"),
    [
        ("shift", "alignment templates values"),
        ("pattern", "patterns loadings"),
        ("channels", "joint weights"),
        ("channels", "curves"),
    ],
)
def test_a_model_with_a_part_cut_short_is_a_clear_error(source, kind, path):
    model = fit_folder(source, *KINDS[kind], "--stability", 0) / "model.json"
    field = document = json.loads(model.read_text())
    for key in path.split():
        field = field[key]
    field.pop()
    model.write_text(json.dumps(document))
    assert "model.json is damaged" in run("predict", model, source, status=1).stderr


@pytest.mark.parametrize("match", ["shift", "pattern"])
def test_the_order_of_the_rows_does_not_matter(match):
    y, order = waves()[0], np.random.default_rng(0).permutation(60)
    first, second = (SingleSearch(match=match).fit(each) for each in (y, y[order]))
    np.testing.assert_array_equal(first.labels_[order], second.labels_)
    np.testing.assert_allclose(first.outlier_scores_[order], second.outlier_scores_, atol=1e-3)


def test_a_cluster_too_rare_for_the_sample_has_its_own_means(monkeypatch):
    monkeypatch.setattr(survey, "SAMPLE_SIZE", 100)
    y = np.random.default_rng(0).normal(0, 0.1, (6000, 2, 8))
    y[:3000] += 1
    y[-6:, 1] += np.arange(8)
    model = SingleSearch().fit(y)
    assert model.summary_["sizes"] == [3000, 2994, 6]
    np.testing.assert_allclose(model.means_[2], [np.zeros(8), np.arange(8)], atol=0.2)


DEGENERATE = {
    "one curve": np.arange(6.0)[None],
    "constant": np.ones((8, 6)),
    "identical": np.tile(np.arange(6.0) ** 2, (8, 1)),
    "single points": np.where(np.eye(6) > 0, np.arange(6.0), np.nan),
    "an empty curve": np.vstack([np.full(6, np.nan), np.random.default_rng(0).random((7, 6))]),
}


@pytest.mark.filterwarnings("ignore::robustem_cli.RobustemWarning")
@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_curves_give_finite_means_under_every_match(tmp_path, name, channels):
    y = DEGENERATE[name]
    y = y if channels == 1 else np.stack([y, y[:, ::-1]], axis=1)
    for match in ("shift", "pattern", "auto"):
        model = SingleSearch(match=match).fit(y)
        assert np.isfinite(model.means_).all()
        model._snapshot.write(tmp_path)
        assert np.isfinite(pd.read_parquet(tmp_path / "means.parquet")["mean"]).all()
        np.testing.assert_array_equal(model.predict(y), model.labels_)


@pytest.mark.parametrize(("stability", "expected"), [(0.95, "shift"), (None, "shift"), (0.85, "pattern")])
def test_one_cluster_ends_the_choice_only_if_the_refits_keep_it(stability, expected):
    def tried(match, count, stability):
        return SimpleNamespace(
            match=match, n_clusters=count, stability=stability, firmness=stability, is_adequate=count == 1
        )

    three = [tried("values", 5, 0.7), tried("shift", 1, stability), tried("pattern", 9, 0.8)]
    assert _choice(three, [0.2, 0, 0.3], has_shape=True)[0].match == expected
