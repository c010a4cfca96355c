"""RobustEM.plot"""

import pickle
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from robustem_cli import RobustEM, RobustemError
from robustem_cli.results.drawing.canvas import encode
from tests.helpers import SingleSearch, fit_folder, simulated, write_wide

X, Y, _ = simulated(curves=30, clusters=2, deviation=0.3, missing=0.02)


def test_it_is_the_commands_figure_also_after_pickling_and_loading(tmp_path):
    source = write_wide(tmp_path / "in.csv", X, Y)
    options = ["--stability", 2, "--normalize", "center", "--format", "parquet"]
    out = fit_folder(source, *options, "--plot", tmp_path / "plot.svg")
    model = RobustEM(stability=2, normalize="center").fit(pd.read_csv(source))
    for each in (pickle.loads(pickle.dumps(model)), RobustEM.load(out)):
        assert encode(each.plot(), "svg") == (tmp_path / "plot.svg").read_bytes()


def test_a_notebook_shows_the_curves_as_they_were_fitted():
    y = Y.copy()
    model = SingleSearch(1, tol=np.float32(0.01)).fit(y)
    y += 1000
    figure = model.plot()
    assert isinstance(figure, Figure)
    assert figure.axes[0].get_ylim()[1] < 100
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_what_is_kept_for_it_does_not_grow_with_the_curves():
    def kept(count):
        model = SingleSearch(1, method="em").fit(np.random.default_rng(0).normal(size=(count, 5)))
        return len(pickle.dumps(model._snapshot))

    assert kept(10_000) < 1.2 * kept(500)


def test_a_fit_writes_nothing_for_it(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    model = SingleSearch(2).fit(Y)
    assert model.n_clusters_ == 2
    with pytest.raises(RobustemError, match="gone"):
        model.plot()


def test_a_stored_model_says_what_it_lacks(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "fixtures" / "v1" / "result", tmp_path / "result")
    with pytest.raises(RobustemError, match="load a whole result folder"):
        RobustEM.load(folder / "model.json").plot()
    (folder / "means.csv").unlink()
    with pytest.raises(RobustemError, match=r"result.means\.csv is missing"):
        RobustEM.load(folder).plot()
