"""A clone of a loaded estimator fits the stored model's form."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from robustem_cli import RobustEM
from tests.helpers import SingleSearch, simulated

pytestmark = pytest.mark.filterwarnings("ignore::robustem_cli.RobustemWarning")

Y = simulated(curves=30, points=24, clusters=2)[1]
NUMBERS = np.arange(24.0)
DAYS = pd.date_range("2024-03-01", periods=24)
HOURS = pd.date_range("2024-03-01", periods=24, freq="h", tz="Europe/Paris")
CLOCK = [f"{hour}:00" for hour in range(24)]
CASES = {
    "count": ({"knots": 3, "degree": 2, "noise": "per-cluster-t"}, NUMBERS, Y),
    "no knots": ({"knots": 0, "normalize": "center"}, NUMBERS, Y),
    "positions": ({"basis": "spline", "knot_positions": (2.5, 19.0)}, NUMBERS, Y),
    "days": ({"knot_positions": ("2024-03-04", "2024-03-20")}, DAYS, Y),
    "clock": ({"knot_positions": ("03:30:00", "20:00:00")}, CLOCK, Y),
    "period": ({"basis": "fourier", "period": 30, "harmonics": 2}, NUMBERS, Y),
    "period in days": ({"basis": "fourier", "period": 28, "harmonics": 2}, DAYS, Y),
    "shift": ({"match": "shift", "max_shift": 2, "knots": 4}, DAYS, Y),
    "pattern": ({"match": "pattern", "knots": 4}, NUMBERS, Y),
    "polynomial": ({"basis": "polynomial", "degree": 2, "random_effects": "slope"}, NUMBERS, Y),
    "channels": ({"knots": 2}, NUMBERS, np.stack([Y, Y[:, ::-1]], 1)),
    "counts": ({"family": "poisson", "knots": 1}, NUMBERS, np.rint(np.exp(Y))),
    "chosen": ({}, NUMBERS**2, Y),
    "chosen, with a zone": ({}, HOURS[NUMBERS != 5], Y[:, NUMBERS != 5]),
}


def _bases(model, path):
    model.save(path)
    document = json.loads(path.read_text())
    return [each["basis"] for each in document.get("curves", [document])]


@pytest.mark.parametrize("name", CASES)
def test_a_clone_fits_the_same_form(tmp_path, name):
    given, x, y = CASES[name]
    path = tmp_path / "model.json"
    bases = _bases(SingleSearch(**given).fit(y, x=x), path)
    twin = clone(RobustEM.load(path))
    assert {key: twin.get_params()[key] for key in given} == given
    for old, new in zip(bases, _bases(twin.set_params(stability=0).fit(y, x=x), path), strict=True):
        np.testing.assert_allclose(new.pop("knots", []), old.pop("knots", []), rtol=1e-12)
        assert new == pytest.approx(old)


def test_a_basis_too_large_to_ask_for_is_chosen_again(tmp_path):
    rng = np.random.default_rng(0)
    y = rng.standard_normal((2, 260))[np.arange(30) % 2] + rng.normal(0, 0.05, (30, 260))
    [basis] = _bases(SingleSearch().fit(y), tmp_path / "model.json")
    loaded = RobustEM.load(tmp_path / "model.json")
    assert (len(basis["knots"]) > 200, loaded.knots, loaded.knot_positions) == (True, "auto", None)
