"""Curves with gaps or times of their own, each beside a complete twin: the inputs of those speed rows."""

import numpy as np
import pandas as pd

from benchmarks import archive
from robustem_cli.evaluation.simulate import Simulation, simulate_arrays
from tests.scenarios import cohort

REMOVED = 0.08
GESTURES = ("AllGestureWiimoteX", "GestureMidAirD1")


def _pair(work, name, gappy, whole, float_format="%.7g"):
    paths = work / f"{name}-gaps.csv", work / f"{name}-twin.csv"
    for frame, path in zip((gappy, whole), paths, strict=True):
        frame.to_csv(path, index_label="id", float_format=float_format)
    return paths


def with_points_removed(frame, share=REMOVED):
    return frame.mask(np.random.default_rng(0).random(frame.shape) < share)


def _ndvi(path):
    table = pd.read_csv(path, parse_dates=["Index"])
    series = table.groupby("sample_id")["Index"]
    table["day"] = (table["Index"] - series.transform("min")).dt.days
    table["usual"] = table["day"].groupby(series.cumcount()).transform("median")
    return [table.pivot(index="sample_id", columns=x, values="NDVI") for x in ("day", "usual")]


def pairs(work, data):
    """(name, the file with gaps, its twin, options, the most that the first may take over the second)."""
    x, y, _ = simulate_arrays(Simulation("groups", curves=10**5))
    whole = pd.DataFrame(y, columns=x)
    yield "100,000 with 10% gaps", *_pair(work, "many", with_points_removed(whole, 0.1), whole, "%.5f"), [], 3
    files = work / "cohort-gaps.csv", work / "cohort-twin.csv"
    for path, is_real in zip(files, (True, False), strict=True):
        visits, _ = cohort(0, 500, [[0, 0.5, -0.06]], visits=6, lost=0.1 * is_real, own_times=is_real)
        visits.round(3).to_csv(path, index=False)
    yield "one cohort of 2 to 6 visits", *files, [], 3
    if not data.is_dir():
        return
    genes = pd.read_csv(data / "genes" / "mfuzz.csv", index_col=0).dropna(how="all")
    genes.columns = [name.split("_")[1] for name in genes]
    files = _pair(work, "mfuzz", genes, genes.interpolate(axis=1, limit_direction="both"))
    yield "mfuzz", *files, [], 3
    yield "mfuzz, -k 16 --normalize zscore", *files, ["-k", "16", "--normalize", "zscore"], 3
    for name in ("yeast", "waveform", "phoneme"):
        whole = pd.read_csv(data / f"{name}.csv", index_col=0)
        yield f"{name} less 8%", *_pair(work, name, with_points_removed(whole), whole), [], 3
    yield "ndvi by days", *_pair(work, "ndvi", *_ndvi(data / "longitudinal" / "ndvi.csv")), [], 2
    for name, x, y, _ in archive.labelled_sets(GESTURES):
        curves = pd.DataFrame(y, columns=x)
        yield name, *_pair(work, name, curves, curves.ffill(axis=1)), [], 3
