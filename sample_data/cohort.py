"""Write a simulated cohort and its true classes. Usage: python sample_data/cohort.py

200 subjects have a symptom score at entry and at up to five yearly visits. They are stable, worsening or
recovering, each with a level and a slope of their own. Older subjects worsen more often, smokers recover less
often, and those who worsen are admitted to hospital most often.
"""

import csv
from pathlib import Path

import numpy as np

SEED = 0
SUBJECTS, VISITS = 200, 6
# A row per class: stable, worsening, recovering.
LINES = np.array([[30.0, 0.0], [36.0, 5.0], [55.0, -4.5]])  # the score at entry, and its change per year
LOG_ODDS = np.array([[0.0, 0.0, 0.0], [-0.6, 0.06, 0.0], [-0.4, 0.0, -1.0]])  # constant, age - 60, smoker
ADMITTED = np.array([0.1, 0.5, 0.2])
OWN_LEVEL, OWN_SLOPE, NOISE = 5.0, 0.8, 3.0  # standard deviations
DROP_OUT = 0.08  # before each visit
LATE = 0.2  # the most years by which a visit misses its date


def subject(rng):
    """The class from 1, the visits' years and scores, and the columns that are the same at each visit."""
    age, smokes = round(rng.normal(60, 9)), rng.random() < 0.35
    kind = np.argmax(LOG_ODDS @ [1, age - 60, smokes] + rng.gumbel(size=len(LINES)))
    level, slope = rng.normal(LINES[kind], [OWN_LEVEL, OWN_SLOPE])
    years = np.arange(min(rng.geometric(DROP_OUT), VISITS), dtype=float)
    years[1:] += rng.uniform(-LATE, LATE, len(years) - 1)
    scores = rng.normal(level + slope * years, NOISE)
    answers = ["yes" if each else "no" for each in (smokes, rng.random() < ADMITTED[kind])]
    return kind + 1, zip(years, scores, strict=True), [age, *answers]


def main(folder):
    rng = np.random.default_rng(SEED)
    visits, truth = [["id", "year", "score", "age", "smoker", "admitted"]], [["id", "class"]]
    for name in (f"s{number}" for number in range(1, SUBJECTS + 1)):
        kind, points, constants = subject(rng)
        visits += [[name, f"{year:.2f}", f"{score:.1f}", *constants] for year, score in points]
        truth.append([name, kind])
    for name, rows in (("cohort.csv", visits), ("cohort.truth.csv", truth)):
        with (folder / name).open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main(Path(__file__).parent)
