"""A model reads new curves as its fit did."""

import io

import numpy as np
import pandas as pd
import pytest

from robustem_cli import RobustEM
from robustem_cli.core.errors import RobustemError
from tests.helpers import fit_folder, run

GROUPS = np.arange(24) % 2
Y = np.where(GROUPS[:, None], [1, 2, 3, 6], [6, 3, 2, 1]) + np.random.default_rng(0).uniform(0, 0.3, (24, 4))
STAGES = ["egg", "=larva", "pupa", "adult"]
QUICK = {"stability": 0, "method": "em"}


def test_stages_keep_their_names_and_are_matched_by_them(tmp_path):
    frame = pd.DataFrame(Y, pd.Index([f"g{i}" for i in range(24)], name="id"), STAGES)
    frame.to_csv(tmp_path / "fit.csv")
    out = fit_folder(tmp_path / "fit.csv", "-k", 2, "--stability", 0, "--method", "em")
    means = pd.read_csv(out / "means.csv")
    assert list(zip(means.x, means.stage, strict=True))[:2] == [(1, "egg"), (2, "'=larva")]
    frame[["adult", "pupa", "egg"]].to_csv(tmp_path / "new.csv")
    labels = pd.read_csv(io.StringIO(run("predict", out, tmp_path / "new.csv").stdout))
    assert labels.cluster.equals(pd.read_csv(out / "labels.csv").cluster)
    with pytest.raises(RobustemError, match="the fit had no stage 'nymph'"):
        RobustEM.load(out).predict(frame.rename(columns={"pupa": "nymph"}))


def test_the_origin_and_the_differences_are_stored(tmp_path):
    totals, x = 100 + Y.cumsum(axis=1), np.arange(4.0)
    fitted = RobustEM(2, x_origin="first", differences=True, **QUICK).fit(totals, x=x + 1990)
    assert list(fitted.x_) == [0, 1, 2] and list(fitted.predict(totals + 500)) == list(fitted.labels_)
    fitted.save(tmp_path / "model.json")
    loaded = RobustEM.load(tmp_path / "model.json")
    assert list(loaded.predict(totals, x=x + 2020)) == list(fitted.labels_)
    pd.DataFrame(totals, columns=x + 7).rename_axis("id").to_csv(tmp_path / "new.csv")
    labels = pd.read_csv(io.StringIO(run("predict", tmp_path / "model.json", tmp_path / "new.csv").stdout))
    assert list(labels.cluster - 1) == list(fitted.labels_)
