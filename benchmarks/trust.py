"""Whether stability, the verdict and the confidence band mean what they say."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from robustem_cli import RobustEM
from robustem_cli.engine.partitions import matching, overlap
from tests.helpers import fit_folder, read, write_wide
from tests.scenarios import COVERAGE, SCENARIOS, X, continuum, coverage


def calibration(sets):
    """Each set is fitted whole, and three times without a tenth of its curves."""
    rows = []
    for _, x, y, _ in sets:
        whole, rng = RobustEM().fit(y, x=x), np.random.default_rng(0)
        for _ in range(3):
            chosen = np.sort(rng.choice(len(y), int(0.9 * len(y)), replace=False))
            old, new, claimed = (
                whole.labels_[chosen],
                RobustEM().fit_predict(y[chosen], x=x),
                whole.stability_[chosen],
            )
            kept = matching(overlap(old, new))[new] == old
            rows.append(
                (adjusted_rand_score(old, new), claimed.mean(), kept.mean(), ((claimed - kept) ** 2).mean())
            )
    print(
        "\nagreement {:.3f}, claimed {:.3f}, kept {:.3f}, Brier score {:.3f}".format(*np.mean(rows, axis=0))
    )


def verdicts(runs):
    draws = {
        "separated groups": lambda seed: SCENARIOS["smooth deviations"](seed)[1],
        "bent continuum": continuum,
    }
    for name, draw in draws.items():
        kinds = [RobustEM().fit(draw(seed)).summary_["verdict"]["kind"] for seed in range(runs)]
        print(f"{name}: {pd.Series(kinds).value_counts().to_dict()}", flush=True)


def bands(runs):
    with tempfile.TemporaryDirectory() as work:
        for name, draw in COVERAGE.items():
            shares = []
            for y, truth in map(draw, range(runs)):
                out = fit_folder(write_wide(Path(work, "in.csv"), X, y), "--stability", 0)
                shares.append(coverage(read(out, "means"), truth))
            print(f"{name}: the band covers {np.mean(shares):.1%}", flush=True)
