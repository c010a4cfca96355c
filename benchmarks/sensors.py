"""How many held-out days of a real series are flagged as they are, and as a broken sensor would give them."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

from robustem_cli.cli.main import cli

SERIES = {"i94": ("date_time", "traffic_volume"), "pjme": ("Datetime", "PJME_MW")}
FAULTS = {
    "as they are": lambda y, days: y,
    "zero": lambda y, days: 0 * y,
    "a tenth": lambda y, days: y / 10,
    "fivefold": lambda y, days: 5 * y,
    "stuck": lambda y, days: y.groupby(days).transform("mean"),
}


def run(*words):
    result = CliRunner().invoke(cli, [*map(str, words), "-q"], catch_exceptions=False)
    assert result.exit_code == 0, result.output


def flagged(series, seed, work):
    """`series` has a column of times and one of values. A fifth of its days are held out."""
    (x, y), rng = series.columns, np.random.default_rng(seed)
    days = series[x].str[:10]
    held = days.isin(rng.choice(days.unique(), days.nunique() // 5, replace=False))
    series[~held].to_csv(work / "known.csv", index=False)
    run("fit", work / "known.csv", "--cut", "day", "--y-col", y, "--id-col", "none", "-o", work / "fit")
    for name, fault in FAULTS.items():
        series[held].assign(**{y: fault(series[y][held], days[held])}).to_csv(work / "new.csv", index=False)
        run("predict", work / "fit", work / "new.csv", "-o", work / "labels.csv")
        reasons = pd.read_csv(work / "labels.csv")["outlier_reason"]
        yield name, reasons.notna().mean(), (reasons == "level").mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=Path, default=Path(__file__).resolve().parents[2] / "shared/data/days")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if not args.days.is_dir():
        raise SystemExit(f"{args.days} is absent. Give the folder of i94.csv.gz and pjme.csv.gz with --days.")
    print(f"{'series':8} {'days':12} {'flagged':>8} {'by level':>9}")
    for name, columns in SERIES.items():
        series = pd.read_csv(args.days / f"{name}.csv.gz")[list(columns)]
        with tempfile.TemporaryDirectory() as work:
            for fault, share, by_level in flagged(series, args.seed, Path(work)):
                print(f"{name:8} {fault:12} {share:8.1%} {by_level:9.1%}", flush=True)


if __name__ == "__main__":
    main()
