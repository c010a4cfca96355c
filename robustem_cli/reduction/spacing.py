"""How far apart a curve's points lie."""

import numpy as np

from robustem_cli.core.curves import RaggedCurves
from robustem_cli.reduction import points


def usual_step(curves: RaggedCurves) -> float:
    """The median distance from a point to the curve's next x; 0 if no curve has two."""
    steps = np.diff(curves.x)[np.diff(points.owners(curves)) == 0]
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
