"""Write a simulated trial with outcomes of several kinds. Usage: python sample_data/trial.py

150 older subjects are seen yearly for up to six years, or until they die. A third decline: their memory score
falls, and they fall, are depressed and die more often. The treatment adds 2 points to everyone's score.
"""

import csv
from pathlib import Path

import numpy as np

SEED = 0
SUBJECTS, YEARS, DECLINING = 150, 6, 1 / 3
# A row per class, with the value at entry and its change per year.
MEMORY = np.array([[27.0, -0.2], [25.0, -3.0]])
LOG_FALLS = np.array([[0.0, 0.0], [0.4, 0.3]])
LOG_ODDS = np.array([[-2.0, 0.0], [-1.0, 0.8]])
WEIBULL = np.array([[20.0, 1.2], [7.0, 2.0]])  # the scale in years, and the shape
TREATMENT, NOISE, DISPERSION, BEST_SCORE = 2.0, 2.5, 0.4, 30


def visits(rng):
    kind, is_treated = int(rng.random() < DECLINING), rng.random() < 0.5
    death = WEIBULL[kind, 0] * rng.weibull(WEIBULL[kind, 1])
    for year in range(int(min(death, YEARS)) + 1):
        memory = rng.normal(MEMORY[kind] @ [1, year] + TREATMENT * is_treated, NOISE)
        yield [
            year,
            "drug" if is_treated else "control",
            round(np.clip(memory, 0, BEST_SCORE)),
            rng.poisson(np.exp(LOG_FALLS[kind] @ [1, year]) * rng.gamma(1 / DISPERSION, DISPERSION)),
            "yes" if rng.logistic() < LOG_ODDS[kind] @ [1, year] else "no",
            f"{min(death, YEARS):.2f}",
            int(death < YEARS),
        ]


def main(folder):
    rng = np.random.default_rng(SEED)
    rows = [["id", "year", "arm", "memory", "falls", "depressed", "followed", "died"]]
    rows += [[f"p{number}", *row] for number in range(1, SUBJECTS + 1) for row in visits(rng)]
    with (folder / "trial.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main(Path(__file__).parent)
