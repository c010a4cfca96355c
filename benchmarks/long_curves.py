"""Few curves of very many points: the inputs of those speed rows."""

import numpy as np
import pyarrow as pa
from pyarrow import csv

from robustem_cli.evaluation.simulate import Simulation, simulate_arrays

CURVES, POINTS, CLUSTERS = 150, 80_000, 8
_LONG = pa.schema([("id", pa.int64()), ("x", pa.float64()), ("y", pa.int64())])


def _curves(points, own_x):
    """The x and y of each. They are the simulated groups, as whole numbers of three digits."""
    rng = np.random.default_rng(0)
    grid, y, classes = simulate_arrays(Simulation("groups", curves=800, points=2000, deviation=1e-6))
    means = [y[classes == k].mean(0) for k in np.unique(classes)]
    for curve in range(CURVES):
        x = np.round(np.arange(points) + (rng.random(points) if own_x else 0.0), 4)
        values = np.interp(x / points, grid, means[curve % CLUSTERS]) + 0.2 * rng.standard_normal(points)
        yield x, np.rint(500 + 100 * values).astype(int)


def wide(work, points):
    path = work / f"wide-{points}.csv"
    with path.open("w") as file:
        print("id", *range(points), sep=",", file=file)
        for curve, (_, y) in enumerate(_curves(points, own_x=False)):
            print(f"c{curve}", ",".join(map(str, y.tolist())), sep=",", file=file)
    return path


def long(work, points, own_x=False):
    path = work / f"{'own' if own_x else 'long'}-{points}.csv"
    with csv.CSVWriter(path, _LONG) as writer:
        for curve, (x, y) in enumerate(_curves(points, own_x)):
            writer.write(pa.table([np.full(points, curve), x, y], schema=_LONG))
    return path
