"""More stages than are found unaided: the error names the limit, and its remedy works."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from robustem_cli import RobustemError
from tests.helpers import SingleSearch, run

STAGES = ["".join(parts) for parts in product(["ka", "lo", "mi", "nu", "pe"], repeat=3)][:101]
Y = np.random.default_rng(0).normal(size=(6, 101))
LIMIT = "more than 100 different names, the limit for stages"


def _long(y):
    frame = pd.DataFrame(y, columns=STAGES).rename_axis(index="id", columns="stage")
    return frame.unstack().rename("y").reset_index()


TABLES = {
    "long": lambda: _long(Y).sort_values("id", kind="stable"),
    "columns": lambda: pd.DataFrame({"stage": STAGES} | dict(zip("abcdef", Y, strict=True))),
    # Far beyond the rows from which the layout is told.
    "the last comes late": lambda: _long(np.tile(Y, (400, 1))),
}


@pytest.mark.parametrize("name", TABLES)
def test_in_a_file(tmp_path, name):
    TABLES[name]().to_csv(tmp_path / "in.csv", index=False)
    words = ["inspect", tmp_path / "in.csv", "--x-col", "stage"]
    error = run(*words, status=1).stderr
    assert [part for part in ("in.csv", "'stage'", LIMIT, "--stages") if part not in error] == []
    assert "101 values" in run(*words, "--stages", ",".join(STAGES)).stdout


def test_beside_an_array():
    with pytest.raises(RobustemError, match=LIMIT):
        SingleSearch().fit(Y, x=STAGES)
    assert len(SingleSearch(stages=STAGES).fit(Y, x=STAGES).x_) == 101
