"""Does the default find the right clusters? On our own scenarios, and on labelled data against peers."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from benchmarks import archive, cohorts, peers, trust
from robustem_cli import RobustEM
from tests.scenarios import SCENARIOS


def scenarios(runs):
    print("\n| Scenario | K | Right K | ARI |\n|---|--:|--:|--:|")
    for name, draw in SCENARIOS.items():
        right, scores = 0, []
        for seed in range(runs):
            x, y, classes = draw(seed)
            model = RobustEM().fit(y, x=x)
            right += model.n_clusters_ == len(set(classes))
            scores.append(adjusted_rand_score(classes, model.labels_))
        print(f"| {name} | {len(set(classes))} | {right}/{runs} | {np.mean(scores):.3f} |", flush=True)


def local_sets(folder):
    for truth in sorted(folder.glob("*.truth.csv")):
        path = truth.with_name(truth.name.replace(".truth", ""))
        if path.stem != "phoneme1000":  # a part of phoneme
            frame = pd.read_csv(path).iloc[:, 1:]
            yield path.stem, frame.columns.to_numpy(float), frame.to_numpy(), peers.read_classes(path)


def labelled(sets):
    titles = ["default", "`--method paper`", "GaussianMixture, BIC", "k-means, silhouette", "k-means, true K"]
    print(f"\n| Data (classes) | {' | '.join(titles)} |\n|---{'|--:' * len(titles)}|")
    scores = []
    for name, x, y, classes in sets:
        count = len(set(classes))
        found = [RobustEM(method=method).fit_predict(y, x=x) for method in ("auto", "paper")]
        filled = np.array([np.interp(x, x[np.isfinite(row)], row[np.isfinite(row)]) for row in y])
        found += [
            peers.gaussian_mixture_sweep(peers.coefficients(x, filled)),
            peers.k_means_by_silhouette(filled),
            peers.k_means(filled, count),
        ]
        scores.append([(adjusted_rand_score(classes, each), len(set(each)), count) for each in found])
        print(
            f"| {name} ({count}) | {' | '.join(f'{ari:.2f} ({k})' for ari, k, _ in scores[-1])} |", flush=True
        )
    ari, k, count = np.transpose(scores)
    near = ((count / 2 <= k) & (k <= 2 * count)).sum(1)
    print(f"| **mean ARI** | {' | '.join(f'{each:.3f}' for each in ari.mean(1))} |")
    print(f"| **K within a factor of 2** | {' | '.join(f'{each}/{len(scores)}' for each in near)} |")


def matches(sets):
    """Each --match, and the choice among them, finding K and told K."""
    runs = {match: (match, False) for match in ("values", "shift", "pattern", "auto")} | {
        "auto, told K": ("auto", True)
    }
    print(f"\n| Data (classes) | {' | '.join(runs)} |\n|---{'|--:' * len(runs)}|")
    scores = []
    for name, x, y, classes in sets:
        count = len(set(classes))
        found = [
            RobustEM(count if told else None, match=match).fit_predict(y, x=x)
            for match, told in runs.values()
        ]
        scores.append([adjusted_rand_score(classes, each) for each in found])
        print(f"| {name} ({count}) | {' | '.join(f'{ari:.2f}' for ari in scores[-1])} |", flush=True)
    print(f"| **mean ARI** | {' | '.join(f'{each:.3f}' for each in np.mean(scores, axis=0))} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    parser.add_argument("--runs", type=int, default=20, help="draws per scenario")
    parser.add_argument(
        "--only", choices=["archive", "matches", "simulated", "cohorts", "studies", "local", "trust"]
    )
    args = parser.parse_args()
    if args.only in (None, "archive"):
        labelled(archive.labelled_sets())
    if args.only in (None, "matches"):
        matches(archive.labelled_sets())
    if args.only in (None, "simulated"):
        scenarios(args.runs)
    if args.only in (None, "cohorts"):
        cohorts.cohorts(args.runs)
    if args.only in (None, "studies"):
        cohorts.studies(args.runs)
    if not (local := list(local_sets(args.data))):
        print(f"\nSkipping the further labelled sets: {args.data} has none.")
    if local and args.only in (None, "local"):
        labelled(local)
    if args.only in (None, "trust"):
        trust.verdicts(args.runs)
        trust.bands(2 * args.runs)
        if local:
            trust.calibration(local)


if __name__ == "__main__":
    main()
