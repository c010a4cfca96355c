"""Whether the default finds overlapping classes, and claims none in one population."""

from concurrent.futures import ProcessPoolExecutor

import pandas as pd
from sklearn.metrics import adjusted_rand_score

from robustem_cli import RobustEM
from tests.scenarios import cohort
from tests.studies import OUTCOMES, study

# Subjects, and each class's polynomial for x from 0 to 4, with the classes' shares.
COHORTS = {
    "Two courses": (500, [[0, 0], [0, 0.8]], [0.6, 0.4]),
    "Crossing lines": (800, [[0, 0], [0, 1.1], [4.4, -1.1], [4.4, 0]], [0.4, 0.2, 0.2, 0.2]),
    "A tenth decline": (600, [[0, 0, 0], [0, 0, -0.28]], [0.9, 0.1]),
    "A small trial": (100, [[0, 0.4], [1, -0.6]], None),
    "One population": (500, [[0, 0.5, -0.06]], None),
}
# No seed from here on informed the design.
FIRST_SEED = 1000


def _scored(table, classes, options):
    model = RobustEM(threads=1, **options).fit(table)
    found, count = model.n_clusters_, len(set(classes))
    is_claimed = found > 1 and model.summary_["verdict"]["kind"] in ("firm", "overlap")
    return {
        "K": count,
        "Right K": found == count,
        "Right and claimed": is_claimed and found == count,
        "Claims too many": is_claimed and found > count,
        "ARI": adjusted_rand_score(classes, model.labels_),
    }


def _cohort(name, seed):
    return {"Cohort": name} | _scored(*cohort(seed, *COHORTS[name]), {})


def _study(seed):
    # Half are single populations, and each outcome has each K.
    count = (1, 2, 1, 3)[seed // len(OUTCOMES) % 4]
    return {"Outcome": OUTCOMES[seed % len(OUTCOMES)]} | _scored(*study(seed, count))


def _show(rows, by):
    groups = pd.DataFrame(rows).groupby(by, sort=False)
    table = groups[["Right K", "Right and claimed", "Claims too many"]].sum()
    print(f"\n{table.assign(ARI=groups['ARI'].mean().round(2), Draws=groups.size()).to_string()}", flush=True)


def cohorts(runs):
    draws = [(name, FIRST_SEED + run) for name in COHORTS for run in range(runs)]
    with ProcessPoolExecutor(2) as pool:
        _show(pool.map(_cohort, *zip(*draws, strict=True)), "Cohort")


def studies(runs):
    with ProcessPoolExecutor(2) as pool:
        rows = list(pool.map(_study, range(FIRST_SEED, FIRST_SEED + runs * 2 * len(OUTCOMES))))
    _show(rows, "Outcome")
    _show(rows, "K")
