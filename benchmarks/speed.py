"""Speed and memory, each as a ratio to a peer measured in the same run.

Exits 1 if a target is missed. The default's search may take up to a third longer than its targets.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_info, threadpool_limits

from benchmarks import cohort_models, explaining, gaps, kmeans, long_curves, peers
from robustem_cli.cli.advice import as_arguments
from robustem_cli.evaluation.simulate import Simulation, simulate_arrays
from robustem_cli.execution.threads import thread_count
from tests import cohort_models as simulated_cohorts

ROBUSTEM = [sys.executable, "-m", "robustem_cli"]
REPEATS = 3
SINGLE = ("--stability", 0)
# How many times slower than its target the default's search may be: a sound choice of K comes before speed.
SEARCH = 4 / 3
# A forked child inherits its parent's peak memory, so a small process stands between us and the command.
_MEASURE = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - start, usage.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status))
"""
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


def measure(command):
    """Wall seconds and peak megabytes of one process."""
    seconds, peak = subprocess.check_output(
        [sys.executable, "-S", "-c", _MEASURE, *map(str, command)]
    ).split()[-2:]
    return float(seconds), int(peak) * _RSS_UNIT / 1e6


def fit(source, work, *flags, repeats=REPEATS):
    """The fastest run's seconds, the highest peak, and the summary with the shortest fit."""
    runs = []
    for _ in range(repeats):
        out = Path(tempfile.mkdtemp(dir=work), "out")
        seconds, peak = measure([*ROBUSTEM, "fit", source, "-o", out, "-q", *flags])
        runs.append((seconds, peak, json.loads((out / "summary.json").read_text()) | {"folder": out}))
        (out / "posteriors.csv").unlink()
    times, peaks, summaries = zip(*runs, strict=True)
    return min(times), max(peaks), min(summaries, key=lambda summary: summary["seconds"]["fit"])


def simulated(work, n, suffix, *flags):
    path = work / f"{n}{''.join(flags)}.{suffix}"
    if not path.exists():
        command = [*ROBUSTEM, "simulate", "groups", "-n", str(n), *flags, "-o", path]
        subprocess.run(command, check=True, stderr=subprocess.DEVNULL)
    return path


def irregular(work, n):
    """A long table of the same groups, each curve at 5 to 30 times of its own."""
    rng = np.random.default_rng(0)
    grid, y, classes = simulate_arrays(Simulation("groups", curves=20_000, points=400))
    means = np.array([y[classes == k].mean(0) for k in np.unique(classes)])
    owners = np.repeat(np.arange(n), rng.integers(5, 31, n))
    x, groups = rng.random(len(owners)), rng.integers(len(means), size=n)[owners]
    values = np.choose(groups, [np.interp(x, grid, mean) for mean in means]) + 0.2 * rng.standard_normal(
        len(x)
    )
    path = work / "irregular.csv"
    pd.DataFrame({"id": owners, "x": x, "y": values}).to_csv(path, index=False, float_format="%.6f")
    return path


def unequal_lengths(work):
    """The same 1,000 curves of 1,300 points, whole and cut off after 100 to 1,300 points."""
    x, y, _ = simulate_arrays(Simulation("groups", curves=1000, points=1300, deviation=0.2))
    cut = np.where(np.arange(1300) < np.random.default_rng(0).integers(100, 1301, (1000, 1)), y, np.nan)
    times = []
    for name, values in (("whole", y), ("cut", cut)):
        pd.DataFrame(values, columns=x).to_csv(work / f"{name}.csv", index_label="id", float_format="%.5f")
        seconds, _, summary = fit(work / f"{name}.csv", work, *SINGLE)
        times.append(seconds)
    yield (
        "1,000 of unequal length against whole",
        f"{times[1]:.2f} s / {times[0]:.2f} s",
        times[1] / times[0],
        "≤",
        5,
    )
    yield "  clusters", "", summary["n_clusters"], "=", 8


def other_kinds(work, plain):
    """100,000 curves with channels, other matches and counts. `plain` is the seconds of Gaussian values."""
    n = 10**5
    # Both are long tables, the only layout that channels are simulated in.
    single = fit(simulated(work, n, "csv", "--points", "150", "--layout", "long"), work, *SINGLE)[0]
    seconds = fit(simulated(work, n, "csv", "--channels", "3"), work, *SINGLE, "--y-col", "a,b,c")[0]
    yield (
        "100,000 of 3 × 50 points against 150",
        f"{seconds:.2f} s / {single:.2f} s",
        seconds / single,
        "≤",
        2,
    )
    for match in ("shift", "pattern"):
        seconds, peak, _ = fit(simulated(work, n, "csv"), work, *SINGLE, "--match", match)
        yield (
            f"100,000 by {match} against values",
            f"{seconds:.2f} s / {plain:.2f} s",
            seconds / plain,
            "≤",
            5,
        )
        yield "  peak memory, MB", "", peak, "≤", 1000
    counts = "--family", "poisson"
    seconds = fit(simulated(work, n, "csv", *counts), work, *SINGLE, *counts)[0]
    yield "100,000 counts against Gaussian", f"{seconds:.2f} s / {plain:.2f} s", seconds / plain, "≤", 3


def large_files(work, huge):
    million = simulated(work, 10**6, "csv")
    reading = [sys.executable, "-c", "import sys, pyarrow.csv; pyarrow.csv.read_csv(sys.argv[1])", million]
    # Turn about, as the machine's speed drifts. The peer runs in a row, which is when it is fastest.
    reads, singles = [], []
    for _ in range(2):
        reads += [measure(reading)[0] for _ in range(REPEATS)]
        singles.append(fit(million, work, *SINGLE))
    read = min(reads)
    seconds, peak, _ = fit(million, work)
    yield (
        "1M × 50 CSV with refits against read_csv",
        f"{seconds:.2f} s / {read:.2f} s",
        seconds / read,
        "≤",
        4,
    )
    yield "  peak memory, MB", "", peak, "≤", 700
    yield from explaining.million_curves(million, work, measure)
    times, peaks, (summary, _) = zip(*singles, strict=True)
    seconds, peak = min(times), max(peaks)
    yield "1M × 50 CSV against read_csv", f"{seconds:.2f} s / {read:.2f} s", seconds / read, "≤", 1.8
    yield "  peak memory, MB", "", peak, "≤", 427
    yield "  clusters", "", summary["n_clusters"], "=", 8
    small = fit(simulated(work, 10**5, "csv"), work, *SINGLE)[0]
    yield "1M against 100,000 curves", f"{seconds:.2f} s / {small:.2f} s", seconds / small, "≤", 11
    seconds, _, summary = fit(irregular(work, 10**5), work, *SINGLE)
    yield "100,000 irregular against regular", f"{seconds:.2f} s / {small:.2f} s", seconds / small, "≤", 10
    yield "  clusters", "", summary["n_clusters"], "=", 8
    yield from other_kinds(work, small)
    yield from unequal_lengths(work)
    if huge:
        small = fit(simulated(work, 10**6, "parquet"), work, *SINGLE)[0]
        seconds, peak, summary = fit(simulated(work, 10**7, "parquet"), work, *SINGLE, repeats=1)
        yield "10M against 1M, Parquet", f"{seconds:.2f} s / {small:.2f} s", seconds / small, "≤", 11
        yield "  peak memory, MB", "", peak, "≤", 3000
        yield "  clusters", "", summary["n_clusters"], "=", 8


def summaries(work, data):
    yield from kmeans.million_curves(simulated(work, 10**6, "csv"), work, measure, fit)
    yield from kmeans.against_kmeans(work, data, fit)


def small_files(work):
    (folder := work / "files").mkdir()
    days = pd.date_range("2024-01-01", periods=30).date
    for i, y in enumerate(np.random.default_rng(0).normal(size=(10_000, 30)).round(3)):
        (folder / f"{i}.csv").write_text("date,level\n" + "".join(map("{},{}\n".format, days, y)))
    each = "import os, sys, pyarrow.csv as c; [c.read_csv(each.path) for each in os.scandir(sys.argv[1])]"
    theirs = min(measure([sys.executable, "-c", each, folder])[0] for _ in range(REPEATS))
    ours = min(measure([*ROBUSTEM, "inspect", folder])[0] for _ in range(REPEATS))
    yield "10,000 files against read_csv on each", f"{ours:.2f} s / {theirs:.2f} s", ours / theirs, "≤", 3


def incomplete(work, data):
    """The whole default command, turn about with its twin."""
    for name, gappy, twin, flags, target in gaps.pairs(work, data):
        turns = [[fit(each, work, *flags, repeats=1) for each in (gappy, twin)] for _ in range(2)]
        ours, theirs = (min(run[0] for run in runs) for runs in zip(*turns, strict=True))
        detail = f"{ours:.2f} s / {theirs:.2f} s"
        yield f"{name} against its twin", detail, ours / theirs, "≤", target, SEARCH
        if name.startswith("100,000"):
            yield "  peak memory, MB", "", max(turn[0][1] for turn in turns), "≤", 1000


def many_points(work):
    """The whole default command on long curves, against the same with a tenth of the points."""
    curves, points = long_curves.CURVES, long_curves.POINTS
    for name, write, memory in (
        ("wide", long_curves.wide, ("MB", 1, 700)),
        ("long", long_curves.long, ("MB", 1, 700)),
        ("own x", partial(long_curves.long, own_x=True), ("bytes a point", 1e6 / (curves * points), 150)),
    ):
        small = fit(write(work, points // 10), work, repeats=1)[0]
        seconds, peak, summary = fit(path := write(work, points), work, repeats=1)
        detail, (unit, factor, most) = f"{seconds:.2f} s / {small:.2f} s", memory
        yield f"{curves} × {points:,} points against a tenth, {name}", detail, seconds / small, "≤", 10
        yield f"  peak memory, {unit}", "", peak * factor, "≤", most
        yield "  clusters", "", summary["n_clusters"], "=", long_curves.CLUSTERS
        result = summary["folder"]
        for command, *words in (("predict", result, path), ("report", result)):
            peak = measure([*ROBUSTEM, command, *words, "-q", "-o", work / f"{command}-{name}"])[1]
            yield f"  peak memory of {command}, {unit}", "", peak * factor, "≤", most


def sweep(c, threads):
    """The peer's labels and seconds."""
    with threadpool_limits(threads):
        start = time.perf_counter()
        return peers.gaussian_mixture_sweep(c), time.perf_counter() - start


def duel(path, work, flags):
    """Turn about, so that both meet the same load. The peer gets one thread or all, whichever is best."""
    c = peers.coefficients(*peers.read_curves(path))
    turns = [(sweep(c, threads), fit(path, work, *flags, repeats=1)[2]) for threads in (1, None, 1, 1, 1)]
    labels, theirs = min((turn[0] for turn in turns), key=lambda each: each[1])
    return labels, theirs, min((turn[1] for turn in turns), key=lambda each: each["seconds"]["fit"])


def real_files(work, folder):
    for path in sorted(folder.glob("*.csv")):
        if path.name.endswith(".truth.csv") or path.stem in ("peers", "published"):
            continue
        runs = [(path.stem, SINGLE, 2 if path.stem == "phoneme" else 1, SEARCH)]
        runs += [
            ("phoneme with refits", [], 1, SEARCH),
            ("phoneme, --method paper --knots 10", ["--method", "paper", "--knots", 10], 10, 1),
        ] * (path.stem == "phoneme")
        for name, flags, target, allowance in runs:
            labels, theirs, summary = duel(path, work, flags)
            ours = summary["seconds"]["fit"]
            detail = f"{theirs:.2f} s / {ours:.2f} s"
            yield f"sweep against {name}", detail, theirs / ours, "≥", target, allowance
            if name == "phoneme":
                found = pd.read_csv(summary["folder"] / "labels.csv")["cluster"]
                ari, their_ari = (
                    adjusted_rand_score(peers.read_classes(path), each) for each in (found, labels)
                )
                yield "  ARI, ours over theirs", f"{ari:.3f} / {their_ari:.3f}", ari / their_ari, "≥", 1


def models(work, data):
    """Each model of single points against the same command without it, and on ten times the subjects."""
    path = work / "cohort.csv"
    for name in cohort_models.MODELS if data.is_dir() else ():
        frame, plain, own = cohort_models.load(name, data.parent)
        frame.to_csv(path, index=False)
        without, ours = (
            fit(path, work, "-k", "1:3", *as_arguments(each))[0] for each in (plain, plain | own)
        )
        yield f"{name} over the fit without it", f"{ours:.1f} s / {without:.1f} s", ours / without, "≤", 3
    usual = simulated_cohorts.COLUMNS | {
        "method": "em",
        "basis": "polynomial",
        "degree": 1,
        "clusters": "1:3",
    }
    for name, own in simulated_cohorts.OPTIONS.items():
        runs, effects = [], {} if own.keys() & {"floor", "family"} else {"random_effects": "slope"}
        for n in (10_000, 100_000):
            simulated_cohorts.cohort(name, 0, n)[0].to_csv(path, index=False)
            runs.append(fit(path, work, *as_arguments(usual | own | effects), repeats=1))
        (few, _, _), (many, peak, _) = runs
        yield f"{name}, 100,000 subjects over 10,000", f"{many:.1f} s / {few:.1f} s", many / few, "≤", 10
        yield "  peak MB", "", peak, "≤", 1000


def judged(value, relation, target, allowance=1):
    if {"≤": value <= target, "≥": value >= target, "=": value == target}[relation]:
        return "ok"
    slower = value / target if relation == "≤" else target / value
    return "missed, by less than a third" if relation != "=" and slower <= allowance else "MISSED"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    parser.add_argument("--huge", action="store_true", help="also ten million curves (5 GB of disk)")
    parser.add_argument("--only", choices=["large", "files", "gaps", "long", "kmeans", "models", "real"])
    args = parser.parse_args()
    kernels = {pool.get("architecture") for pool in threadpool_info() if pool["user_api"] == "blas"}
    print(f"{thread_count()} threads, BLAS kernel {kernels}, load {os.getloadavg()[0]:.1f}\n")
    missed = 0
    with tempfile.TemporaryDirectory() as work:
        suites = {
            "large": large_files(Path(work), args.huge),
            "files": small_files(Path(work)),
            "gaps": incomplete(Path(work), args.data),
            "long": many_points(Path(work)),
            "models": models(Path(work), args.data),
            "kmeans": summaries(Path(work), args.data),
            "real": real_files(Path(work), args.data),
        }
        if not args.data.is_dir():
            print(f"Skipping the public data sets: {args.data} is absent.\n")
        rows = (row for key in suites if args.only in (None, key) for row in suites[key])
        for name, detail, value, relation, target, *allowance in rows:
            said = judged(value, relation, target, *allowance)
            missed += said == "MISSED"
            print(f"{name:50} {detail:18} {value:7.4g} {relation} {target:<5} {said}", flush=True)
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
