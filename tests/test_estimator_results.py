"""RobustEM's criteria and tables, and the docstring that lists them."""

import inspect
import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from robustem_cli import RobustEM, RobustemError, RobustemWarning
from tests.helpers import fit_folder, long_frame, simulated, summary

X, Y, _ = simulated(curves=30, points=8, clusters=2, deviation=0.3, missing=0.05)
FILES = {
    "selection_": "selection",
    "coefficients_": "coefficients",
    "variances_": "variances",
    "mean_curves_": "means",
    "alternatives_": "alternatives",
}


def _documented(section):
    body = inspect.getdoc(RobustEM).split(f"{section}\n{'-' * len(section)}\n")[1].split("\n\n")[0]
    return re.findall(r"^(\w+) : .+\n    \S", body, re.MULTILINE)


def test_the_docstring_describes_every_parameter_and_attribute():
    assert _documented("Parameters") == list(inspect.signature(RobustEM).parameters)
    names = dir(RobustEM(1, method="em").fit(Y))
    assert set(_documented("Attributes")) == {name for name in names if re.fullmatch("[a-z].*_", name)}


def test_the_criteria_are_the_summarys_and_count_only_curves_with_points():
    y = np.vstack([Y, np.full(8, np.nan)])
    with pytest.warns(RobustemWarning) as caught:
        model = RobustEM(2, method="em").fit(y)
        scores, bic, aic = model.score_samples(y), model.bic(y), model.aic(y)
    assert {each.filename for each in caught} == {__file__}
    assert np.isnan(scores).tolist() == [False] * 30 + [True]
    expected = [model.summary_[name] for name in ("log_likelihood", "bic", "aic")]
    assert [np.nansum(scores), bic, aic] == pytest.approx(expected)
    price = model.summary_["n_parameters"] * np.log(10)
    assert model.bic(Y[:10]) == pytest.approx(price - 2 * scores[:10].sum())
    with pytest.raises(RobustemError, match="no curve with a usable point"), pytest.warns(RobustemWarning):
        model.bic(y[-1:])


def test_scores_are_of_y_itself_whatever_the_transform():
    plain, logged = (RobustEM(1, method="em", transform=each) for each in ("none", "log"))
    expected = plain.fit(Y).score_samples(Y) - np.nansum(Y, axis=1)
    np.testing.assert_allclose(logged.fit(np.exp(Y)).score_samples(np.exp(Y)), expected, atol=1e-6)


@pytest.mark.parametrize(
    "x",
    [
        np.arange(8),
        pd.date_range("2024-03-30", periods=8).astype(str),
        pd.date_range("2024-03-30", periods=8, freq="7h", tz="UTC").astype(str),
        [f"{hour:02}:30" for hour in range(8)],
    ],
    ids=["numbers", "dates", "times", "clock"],
)
def test_the_tables_are_the_commands_also_after_pickling_and_loading(tmp_path, x):
    long_frame(x, Y).to_csv(source := tmp_path / "in.csv", index=False)
    options = {"method": "em", "basis": "polynomial", "random_effects": "intercept", "starts": 1}
    flags = ["-k", "1:2", *(f"--{name.replace('_', '-')}={value}" for name, value in options.items())]
    out = fit_folder(source, *flags)
    model, loaded = RobustEM((1, 2), **options).fit(pd.read_csv(source)), RobustEM.load(out)
    assert loaded.random_effects == "intercept"
    assert loaded.bic(pd.read_csv(source)) == pytest.approx(summary(out)["bic"])
    headers = {name: list(pd.read_csv(out / f"{file}.csv")) for name, file in FILES.items()}
    shutil.rmtree(out)
    model, loaded = pickle.loads(pickle.dumps((model, loaded)))
    for name, header in headers.items():
        table = getattr(model, name)
        assert list(table) == header and len(table)
        table.iloc[0, 0] = -1  # the caller's own copy
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(model, name))


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_channels_keep_their_names_and_have_no_alternatives(tmp_path, format):
    frame = long_frame(X, Y).assign(**{"007": lambda rows: rows["y"] ** 2}).rename(columns={"y": "08"})
    frame.to_csv(source := tmp_path / "in.csv", index=False)
    flags = ["--method", "em", "-k", 1, "--id-col", "id", "--x-col", "x", "--y-col", "08,007"]
    loaded = RobustEM.load(fit_folder(source, *flags, "--format", format))
    model = RobustEM(1, method="em", id_col="id", x_col="x", y_col=["08", "007"]).fit(frame)
    for each in (model, loaded):
        assert set(each.mean_curves_["channel"]) == set(each.coefficients_["channel"]) == {"08", "007"}
        assert each.alternatives_.empty
        assert list(each.alternatives_) == ["n_clusters", "cluster", "size", "x", "mean"]


def test_a_stored_model_says_which_table_it_lacks(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "fixtures" / "v1" / "result", tmp_path / "result")
    assert not hasattr(RobustEM(), "selection_")
    alone = RobustEM.load(folder / "model.json")
    assert not hasattr(alone, "selection_")
    with pytest.raises(RobustemError, match="load a whole result folder"):
        _ = alone.selection_
    (folder / "means.csv").unlink()
    (folder / "variances.csv").write_text("cluster,size\n1,many\n")
    loaded = RobustEM.load(folder)
    assert loaded.selection_["chosen"].sum() == 1
    for name, fault in {
        "mean_curves_": "means.csv is missing",
        "variances_": "variances.csv is damaged",
    }.items():
        with pytest.raises(RobustemError, match=fault):
            getattr(loaded, name)
