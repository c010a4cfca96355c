"""What a Python user does today: spline coefficients, then scikit-learn."""

import warnings

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.metrics import silhouette_score
from sklearn.mixture import GaussianMixture

from robustem_cli.bases.bspline import BSplines
from robustem_cli.reading.inputs import open_source
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reduction import points


def read_curves(path):
    """x, and an (n, m) array on the union of all x, with gaps interpolated as the peers need."""
    with open_source([str(path)], ReadOptions()) as source:
        batches = [batch for part in source.parts for batch in part.batches()]
    curves = points.join([points.select(batch, np.arange(len(batch.ids))) for batch in batches])
    x, ends = np.unique(curves.x), curves.offsets[1:-1]
    return x, np.array(
        [np.interp(x, *each) for each in zip(np.split(curves.x, ends), np.split(curves.y, ends), strict=True)]
    )


def read_classes(path):
    truth = path.with_suffix(".truth.csv")
    return pd.read_csv(truth)["class"].to_numpy() if truth.exists() else None


def coefficients(x, y):
    """Cubic B-splines with min(10, m/4) equally spaced knots."""
    knots = np.linspace(x[0], x[-1], min(10, len(x) // 4) + 2)[1:-1]
    design = BSplines("bspline", 3, tuple(knots), x[0], x[-1]).evaluate(x).toarray()
    return np.linalg.lstsq(design, y.T)[0].T


def gaussian_mixture_sweep(c):
    """Labels of the best BIC over K 1 to 12 and four covariance types."""
    with warnings.catch_warnings(action="ignore"):
        models = [
            GaussianMixture(k, covariance_type=kind, random_state=0).fit(c)
            for k in range(1, min(12, len(c)) + 1)
            for kind in ("full", "tied", "diag", "spherical")
        ]
    return min(models, key=lambda model: model.bic(c)).predict(c)


def k_means(y, k):
    return KMeans(k, n_init=10, random_state=0).fit_predict(y)


def k_means_by_silhouette(y):
    return max((k_means(y, k) for k in range(2, 13)), key=lambda labels: silhouette_score(y, labels))
