"""--match shift and pattern, finding K, against aeon's KASBA and tslearn's k-Shape, told K.

Exits 1 unless each takes at most a fifth of the faster peer's total time.
"""

import sys
import time
import warnings
from functools import partial

from aeon.clustering import KASBA
from sklearn.metrics import adjusted_rand_score
from tslearn.clustering import KShape

from benchmarks.archive import labelled_sets
from robustem_cli import RobustEM

SETS = ("CBF", "FacesUCR", "Fish")
TARGET = 1 / 5


def ours(match, y, _count):
    return RobustEM(match=match, stability=0).fit_predict(y)


PEERS = {
    "KASBA": lambda y, count: KASBA(count, random_state=0).fit_predict(y[:, None]),
    "k-Shape": lambda y, count: KShape(count, random_state=0).fit_predict(y[:, :, None]),
}
OURS = {match: partial(ours, match) for match in ("shift", "pattern")}


def main():
    warnings.simplefilter("ignore")
    sets = [(y, classes) for _, _, y, classes in labelled_sets(SETS, most=None)]
    print(f"| | {' | '.join(SETS)} | Total |\n|---{'|--:' * (len(SETS) + 1)}|")
    totals = {}
    for name, method in (OURS | PEERS).items():
        method(sets[0][0][:30], 2)  # compiles the peers' code, and loads ours
        cells, totals[name] = [], 0
        for y, classes in sets:
            start = time.perf_counter()
            labels = method(y, len(set(classes)))
            seconds = time.perf_counter() - start
            totals[name] += seconds
            cells.append(f"{seconds:.2f} s, ARI {adjusted_rand_score(classes, labels):.2f}")
        print(f"| {name} | {' | '.join(cells)} | {totals[name]:.2f} s |", flush=True)
    shares = {name: totals[name] / min(totals[peer] for peer in PEERS) for name in OURS}
    for name, share in shares.items():
        print(f"{name}: {share:.3f} of the faster peer's time, {'ok' if share <= TARGET else 'MISSED'}")
    sys.exit(max(shares.values()) > TARGET)


if __name__ == "__main__":
    main()
