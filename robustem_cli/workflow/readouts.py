"""The curves behind the engine's coordinates, for the fences around their level and amplitude."""

from typing import cast

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.engine.model.fences import Readout
from robustem_cli.reduction import points
from robustem_cli.reduction.channels import Channels
from robustem_cli.reduction.linked import LinkedReducer
from robustem_cli.reduction.projection import Projection
from robustem_cli.reduction.shards import Reduction

# Points enough to average a curve over. A prime, so that they do not fall in step with a grid.
_PLACES = 2003


def readouts(reduction: Reduction, curves: RaggedCurves) -> list[Readout]:
    """None under pattern, whose features have no level."""
    reducer, has_level = reduction.reducer, reduction.normalize == "none"
    if reducer.component:
        linked = cast(LinkedReducer, reducer)
        # Their coordinates are on a stabilised scale already.
        return [Readout(np.zeros(len(linked.probes)), linked.design(linked.probes), has_level, False)]
    lifts = [np.eye(reducer.n_coordinates)]
    if isinstance(reducer, Channels):
        lifts = [
            loadings / weight for loadings, weight in zip(reducer.loadings, reducer.weights, strict=True)
        ]
    channels = zip(reducer.by_channel, lifts, points.channels(curves, len(lifts)), strict=True)
    return [
        _of_channel(each.projection, lift, own, has_level) for each, lift, own in channels if each.projection
    ]


def _of_channel(projection: Projection, lift: Floats, curves: RaggedCurves, has_level: bool) -> Readout:
    x = projection.grid if len(projection.grid) else curves.x
    x = x if len(x) <= _PLACES else np.sort(x[np.arange(_PLACES) * len(x) // _PLACES])
    base = projection.basis.evaluate(x) @ projection.coefficients(np.zeros((1, len(lift))))[0]
    return Readout(base, projection.scale * projection.design(x) @ lift, has_level, bool(curves.y.min() >= 0))
