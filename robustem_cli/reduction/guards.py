"""What the sample says about the limits of a sensible cluster."""

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.families.gaussian import Guards
from robustem_cli.engine.model.noise.base import VARIANCE_FLOOR

# Values that show the step of rounding. If there is one that matters, far fewer have shown it.
_VALUES = 20_000
# A mean may lie as far from the centre as this share of the curves do.
_ORDINARY = 0.95


def of_coordinates(sample: Sample, reference_points: float, least_variance: float = 0) -> Guards:
    most = max(float(np.quantile((sample.own_fits**2).sum(1), _ORDINARY)), reference_points)
    p = sample.own_fits.shape[1]
    return Guards(max(least_variance, VARIANCE_FLOOR), most, np.eye(p) * p / most)


def of_curves(squares: Floats, design: Floats, reference_points: float, rounding: float) -> Guards:
    """From each curve's mean square about the centre. The `design` is even in x, so that the prior is as
    strong where points are few.
    """
    variance = max(float(np.quantile(squares, _ORDINARY)), 1)
    # On average it allows `variance` per point.
    prior = design.T @ design * design.shape[1] / (len(design) * variance)
    return Guards(rounding, variance * reference_points, prior)


def rounding_variance(scale: float, sample: RaggedCurves) -> float:
    """Of an error that is uniform over the smallest step between values. Two values alone show no step."""
    values = np.unique(sample.y[:: len(sample.y) // _VALUES + 1])
    step = float(np.diff(values).min()) / scale if len(values) > 2 else 0.0
    return max(step**2 / 12, VARIANCE_FLOOR)
