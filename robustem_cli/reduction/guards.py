"""What the sample says about the limits of a sensible cluster."""

import numpy as np

from robustem_cli.core.curves import RaggedCurves
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.families.gaussian import Guards
from robustem_cli.engine.model.noise.base import VARIANCE_FLOOR
from robustem_cli.reduction import points
from robustem_cli.reduction.channels import Channels
from robustem_cli.reduction.projection import Projection
from robustem_cli.reduction.reducer import Reducer

# Values that show the step of rounding. If there is one that matters, far fewer have shown it.
_VALUES = 20_000
# A mean may lie as far from the centre as this share of the curves do.
_ORDINARY = 0.95


def guards_for(reducer: Reducer, curves: RaggedCurves, sample: Sample) -> Guards:
    """`sample` holds the `curves`, reduced."""
    if isinstance(reducer, Projection):
        return _on_curves(reducer, curves)
    most = max(float(np.quantile((sample.own_fits**2).sum(1), _ORDINARY)), reducer.reference_points)
    least = reducer.least_variance if isinstance(reducer, Channels) else 0
    return Guards(
        max(least, VARIANCE_FLOOR), most, np.eye(reducer.n_coordinates) * reducer.n_coordinates / most
    )


def _on_curves(projection: Projection, sample: RaggedCurves) -> Guards:
    basis, (x, place) = projection.basis, sample.distinct_x
    centre = (basis.evaluate(x) @ projection.centre)[place]
    y = (sample.y - projection.offset) / projection.scale - centre
    variance = max(float(np.quantile(points.curve_sums(sample, y**2) / points.lengths(sample), _ORDINARY)), 1)
    # Even in x, so that the prior is as strong where points are few. On average it allows
    # `variance` per point.
    design = projection.design(np.linspace(basis.x_min, basis.x_max, 4 * basis.size))
    prior = design.T @ design * design.shape[1] / (len(design) * variance)
    return Guards(rounding_variance(projection, sample), variance * projection.reference_points, prior)


def rounding_variance(projection: Projection, sample: RaggedCurves) -> float:
    """Of an error that is uniform over the smallest step between values. Two values alone show no step."""
    values = np.unique(sample.y[:: len(sample.y) // _VALUES + 1])
    step = float(np.diff(values).min()) / projection.scale if len(values) > 2 else 0.0
    return max(step**2 / 12, VARIANCE_FLOOR)
