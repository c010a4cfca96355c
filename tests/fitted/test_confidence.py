"""The confidence band covers the true mean as often as it says."""

import numpy as np
import pytest

from tests.helpers import fit_folder, read, write_wide
from tests.scenarios import COVERAGE, X, coverage


@pytest.mark.parametrize("name", ["white noise", "random effects", "long gaps"])
def test_the_band_covers_the_true_mean(tmp_path, name):
    covered = []
    for seed in range(15):
        y, truth = COVERAGE[name](seed)
        out = fit_folder(write_wide(tmp_path / "in.csv", X, y), "--stability", 0)
        covered.append(coverage(read(out, "means"), truth))
    assert 0.92 <= np.mean(covered) <= 0.98
