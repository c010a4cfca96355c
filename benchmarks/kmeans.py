"""--method kmeans against scikit-learn's KMeans(n_init=10), in speed and in the variance explained."""

import sys

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans

CLUSTERS = 8
# Reads the file as fast as Python can, and writes no result.
_PEER = f"""
import sys, numpy, pyarrow.csv, sklearn.cluster
y = numpy.column_stack([each.to_numpy() for each in pyarrow.csv.read_csv(sys.argv[1]).columns[1:]])
sklearn.cluster.KMeans({CLUSTERS}, n_init=10, random_state=0).fit(y)
"""


def explained(y, labels):
    within = sum(y[labels == k].var(0).sum() * (labels == k).sum() for k in np.unique(labels))
    return 1 - within / (y.var(0).sum() * len(y))


def million_curves(path, work, measure, fit):
    theirs = measure([sys.executable, "-c", _PEER, path])[0]
    ours, peak, _ = fit(path, work, "--method", "kmeans", "-k", CLUSTERS, repeats=1)
    yield "1M × 50 by k-means against KMeans", f"{ours:.2f} s / {theirs:.2f} s", ours / theirs, "≤", 1
    yield "  peak memory, MB", "", peak, "≤", 500


def _days(path, time, value, **reading):
    rows = pd.read_csv(path)
    times = pd.to_datetime(rows[time], **reading)
    return rows.pivot_table(value, times.dt.strftime("%Y-%m-%d"), times.dt.hour)


def public_sets(data):
    """Each set's file, its options, and its curves by id."""
    path = data / "days" / "pjme.csv.gz"
    yield path, ["--cut", "day"], _days(path, "Datetime", "PJME_MW", dayfirst=True)
    path, flags = data / "days" / "i94.csv.gz", ["--cut", "day", "--y-col", "traffic_volume"]
    yield path, flags, _days(path, "date_time", "traffic_volume")
    yield (path := data / "satellite.csv"), [], pd.read_csv(path, index_col=0).rename(index=str)
    rows = pd.read_csv(path := data / "genes" / "diauxic.txt", sep="\t", index_col=0)
    ratios = rows.set_index("ORF").iloc[:, -7:]
    yield path, ["--replicates", "--transform", "log"], np.log(ratios).groupby("ORF").mean()


def against_kmeans(work, data, fit):
    """Judged on the complete curves, which are all that the peer can take. The worst of three K."""
    for path, flags, curves in public_sets(data) if data.is_dir() else ():
        y, ratios = curves.dropna().to_numpy(), []
        for count in (3, 6, 12):
            folder = fit(path, work, *flags, "--method", "kmeans", "-k", count, repeats=1)[2]["folder"]
            labels = pd.read_csv(folder / "labels.csv", dtype={"id": str}, index_col="id")["cluster"]
            theirs = KMeans(count, n_init=10, random_state=0).fit_predict(y)
            ratios.append(explained(y, labels[curves.dropna().index].to_numpy()) / explained(y, theirs))
        yield f"k-means on {path.name}, explained over KMeans", "", min(ratios), "≥", 0.99
