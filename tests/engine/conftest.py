import numpy as np
import pytest

from robustem_cli.bases.bspline import BSplines
from robustem_cli.engine.em.population import Sample
from robustem_cli.reading.memory import source_from_memory
from robustem_cli.reduction import points
from robustem_cli.reduction.projection import plan_projection
from robustem_cli.reduction.survey import shared_grid


@pytest.fixture
def project():
    """Curves to (projection, sample, the rows in the sample's order), for cubic B-splines."""

    def reduce(x, y, knots=(0.5,)):
        [batch] = source_from_memory(y, x).parts[0].batches()
        curves = points.select(batch, np.arange(len(y)))
        projection = plan_projection(BSplines("bspline", 3, knots, x[0], x[-1]), curves, shared_grid(curves))
        rows, blocks = zip(*projection.reduce(curves), strict=True)
        return projection, Sample.of(blocks), np.concatenate(rows)

    return reduce
