"""Whether hints find the view that shows groups, and what they cost beside the fit. Exits 1 if too much."""

import argparse
import sys
import time
import warnings
from collections import Counter
from unittest.mock import patch

import numpy as np
from sklearn.metrics import adjusted_rand_score

from robustem_cli import RobustEM
from robustem_cli.workflow import fitting
from tests.views import CLASSES, KINDS


def timed_fit(frame, **parameters):
    """The estimator, and the CPU time of its hints over that of the rest of its fit."""
    spent, suggest = [0.0], fitting.suggestions

    def timed(*arguments):
        start, found = time.process_time(), list(suggest(*arguments))
        spent[0] = time.process_time() - start
        return found

    start = time.process_time()
    with patch.object(fitting, "suggestions", timed):
        fitted = RobustEM(threads=1, **parameters).fit(frame)
    return fitted, spent[0] / (time.process_time() - start - spent[0])


def is_right(fitted):
    return fitted.n_clusters_ == 3 and adjusted_rand_score(CLASSES, fitted.labels_) > 0.9


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    args, worst = parser.parse_args(), 0
    warnings.simplefilter("ignore")
    for draw in KINDS:
        outcomes, costs = Counter(), []
        for run in range(args.runs):
            fitted, cost = timed_fit(frame := draw(np.random.default_rng([args.seed, run])))
            costs.append(cost)
            views = [each for each in fitted.summary_["suggestions"] if "method" not in each["parameters"]]
            if is_right(fitted):
                outcomes["right at once"] += 1
            elif views:
                followed = RobustEM(threads=1, **views[0]["parameters"]).fit(frame)
                outcomes[f"{'right' if is_right(followed) else 'wrong'} after {views[0]['options']}"] += 1
            else:
                outcomes[f"{fitted.summary_['verdict']['kind']}, no view"] += 1
        worst = max(worst, np.mean(costs))
        print(
            f"{draw.__name__:10} cost {np.mean(costs):.2f} (most {max(costs):.2f})  {dict(outcomes)}",
            flush=True,
        )
    sys.exit(bool(worst > 0.5))


if __name__ == "__main__":
    main()
