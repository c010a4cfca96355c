"""--stability: the refits, their figures and the verdict."""

import json

import numpy as np
import pandas as pd
import pytest

from robustem_cli import RobustEM
from tests.helpers import fit_folder, read, run, simulated, summary, tables, write_wide
from tests.scenarios import X, continuum


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    y = continuum(n=120)
    y[7] = np.nan
    return write_wide(tmp_path_factory.mktemp("unsteady") / "in.csv", X, y)


@pytest.fixture(scope="module")
def out(source):
    return fit_folder(source, "--threads", 1, "--stability", 8)


def test_separated_groups_are_firm_after_few_refits():
    model = RobustEM().fit(simulated(curves=150, clusters=4, deviation=0.2)[1])
    assert (model.summary_["verdict"]["kind"], model.summary_["n_refits"], model.votes_) == (
        "firm",
        4,
        {4: 1},
    )
    assert (model.stability_ == 1).all() and (model.cluster_stability_ == 1).all()


def test_a_bent_continuum_is_not_firm_however_certain_its_labels():
    model = RobustEM().fit(continuum(n=200))
    assert model.probabilities_.mean() > 0.95 > model.stability_.mean()
    assert (model.summary_["verdict"]["kind"], model.summary_["n_refits"]) == ("continuum", 24)


def test_the_figures_of_the_tables_agree(out):
    labels, stability, stated = read(out, "labels"), read(out, "stability"), summary(out)
    assert stability["id"].equals(labels["id"])
    assert stability["stability"].isna().tolist() == labels["cluster"].isna().tolist()
    assert (
        stated["stability"] == pytest.approx(stability["stability"].mean(), abs=1e-4)
        and 0.5 < stated["stability"] < 1
    )
    np.testing.assert_allclose(
        read(out, "variances")["stability"],
        stability["stability"].groupby(labels["cluster"]).mean(),
        atol=1e-4,
    )
    assert read(out, "selection")["votes"].sum() == pytest.approx(1)
    assert np.sum(stated["rival"]["overlap"], axis=1).tolist() == stated["sizes"]
    assert read(out, "rival")["cluster"].max() == stated["rival"]["n_clusters"] != stated["n_clusters"]


def test_predict_reproduces_the_consensus(source, out):
    assert summary(out)["consensus"]
    assert run("predict", out, source).stdout_bytes == (out / "labels.csv").read_bytes()


def test_the_seed_matters_and_the_row_order_does_not():
    y, order = continuum(n=120), np.random.default_rng(0).permutation(120)
    first, shuffled, other = (
        RobustEM(stability=3, random_state=seed).fit(rows).stability_
        for seed, rows in ((0, y), (0, y[order]), (1, y))
    )
    np.testing.assert_array_equal(shuffled, first[order])
    assert (other != first).any()


def test_a_checkpoint_keeps_the_refits(source, out, tmp_path):
    words = [
        "fit",
        source,
        "--stability",
        8,
        "--threads",
        1,
        "--checkpoint",
        tmp_path / "saved",
        "-o",
        tmp_path / "out",
    ]
    assert run(*words).stderr.count("\nrefit ") == 8
    assert len(json.loads((tmp_path / "saved" / "checkpoint.json").read_text())["progress"]["refits"]) == 8
    assert "\nrefit " not in run(*words).stderr
    assert tables(tmp_path / "out") == tables(out)


def test_without_refits_the_figures_are_empty_and_their_files_go(source):
    fit_folder(source, "--stability", 1, name="again")
    out = fit_folder(source, "--stability", 0, name="again")
    assert sorted(path.name for path in out.iterdir()) == sorted(summary(out)["files"])
    assert not {"stability.csv", "rival.csv"} & set(summary(out)["files"])
    assert (summary(out)["stability"], summary(out)["verdict"]) == (None, None)
    assert pd.concat([read(out, "variances")["stability"], read(out, "selection")["votes"]]).isna().all()


def test_a_weak_result_passes_strict(tmp_path):
    out = fit_folder(write_wide(tmp_path / "in.csv", X, continuum(n=120)), "--strict", "--stability", 3)
    assert summary(out)["verdict"]["advice"]


@pytest.mark.parametrize("options", [{"method": "paper"}, {"method": "em", "n_clusters": 3}], ids=str)
def test_other_methods_are_only_checked_and_only_on_request(options):
    plain, checked = (RobustEM(stability=count, **options).fit(continuum(n=120)) for count in (None, 2))
    np.testing.assert_array_equal(plain.means_, checked.means_)
    assert np.isnan(plain.stability_).all() and 0.5 < checked.stability_.mean() <= 1
