"""Write a simulated year of hourly electric load, and the next day. Usage: python sample_data/load.py

Offices draw power on working days, heating in the mornings and evenings of cold days, and cooling in the
afternoons of hot ones. The weather drifts, so no gap parts the seasons.
"""

import gzip
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

SEED, FIRST, DAYS = 0, datetime(2023, 1, 1), 367
HEADER = "time,load_MW\n"


def peak(hour, width):
    return np.exp(-(((np.arange(24) - hour) / width) ** 2) / 2)


def main():
    rng, days = np.random.default_rng(SEED), np.arange(DAYS)[:, None]
    weather = np.convolve(rng.normal(0, 1.5, DAYS + 4), np.ones(5), "valid")[:, None]
    temperature = 14 - 11 * np.cos(2 * np.pi * (days - 15) / 365) + weather
    load = 500 + 120 * peak(19, 3) + (60 + 160 * ((FIRST.weekday() + days) % 7 < 5)) * peak(12, 4)
    load += np.maximum(12 - temperature, 0) * (8 + 14 * peak(7, 2) + 12 * peak(19, 2.5))
    load += np.maximum(temperature - 18, 0) * (5 + 32 * peak(16, 3.5)) + rng.normal(0, 8, load.shape)
    rows = [f"{FIRST + timedelta(hours=i):%d/%m/%Y %H:%M},{y:.0f}\n" for i, y in enumerate(load.ravel())]
    here = Path(__file__).parent
    (here / "load.csv.gz").write_bytes(gzip.compress((HEADER + "".join(rows[: 365 * 24])).encode(), mtime=0))
    (here / "load_new.csv").write_text(HEADER + "".join(rows[-24:]))


if __name__ == "__main__":
    main()
