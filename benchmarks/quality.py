"""Does the default find the right clusters? On our own scenarios, and on labelled data against peers."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from benchmarks import peers
from robustem_cli import RobustEM
from tests.scenarios import SCENARIOS


def scenarios(runs):
    print("| Scenario | K | Right K | ARI |\n|---|--:|--:|--:|")
    for name, draw in SCENARIOS.items():
        right, scores = 0, []
        for seed in range(runs):
            x, y, classes = draw(seed)
            model = RobustEM().fit(y, x=x)
            right += model.n_clusters_ == len(set(classes))
            scores.append(adjusted_rand_score(classes, model.labels_))
        print(f"| {name} | {len(set(classes))} | {right}/{runs} | {np.mean(scores):.3f} |", flush=True)


def labelled(folder):
    titles = ["default", "`--method paper`", "GaussianMixture, BIC", "k-means, silhouette", "k-means, true K"]
    print(f"\n| Data (classes) | {' | '.join(titles)} |\n|---{'|--:' * len(titles)}|")
    scores = []
    for truth in sorted(folder.glob("*.truth.csv")):
        path = truth.with_name(truth.name.replace(".truth", ""))
        if path.stem == "phoneme1000":  # a part of phoneme
            continue
        classes, frame, (x, y) = peers.read_classes(path), pd.read_csv(path), peers.read_curves(path)
        count = len(set(classes))
        found = [RobustEM(method=method).fit_predict(frame) for method in ("auto", "paper")]
        found += [
            peers.gaussian_mixture_sweep(peers.coefficients(x, y)),
            peers.k_means_by_silhouette(y),
            peers.k_means(y, count),
        ]
        scores.append([(adjusted_rand_score(classes, each), len(set(each)), count) for each in found])
        print(
            f"| {path.stem} ({count}) | {' | '.join(f'{ari:.2f} ({k})' for ari, k, _ in scores[-1])} |",
            flush=True,
        )
    ari, k, count = np.transpose(scores)
    near = ((count / 2 <= k) & (k <= 2 * count)).sum(1)
    print(f"| **mean ARI** | {' | '.join(f'{each:.3f}' for each in ari.mean(1))} |")
    print(f"| **K within a factor of 2** | {' | '.join(f'{each}/{len(scores)}' for each in near)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    parser.add_argument("--runs", type=int, default=20, help="draws per scenario; 0 skips them")
    args = parser.parse_args()
    if args.runs:
        scenarios(args.runs)
    if any(args.data.glob("*.truth.csv")):
        labelled(args.data)
    else:
        print(f"\nSkipping the labelled data sets: {args.data} has none.")


if __name__ == "__main__":
    main()
