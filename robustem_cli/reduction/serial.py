"""The serial covariance of a projection's coordinates."""

import numpy as np

from robustem_cli.engine.model.noise.serial import Serial
from robustem_cli.reduction.projection import Projection

# Places per coordinate that show a kernel as well as more would.
_PLACES = 4


def serial_noise(projection: Projection) -> Serial:
    basis, x, most = projection.basis, projection.grid, _PLACES * projection.n_coordinates
    if not 0 < len(x) <= most:
        x = np.linspace(basis.x_min, basis.x_max, most)
    places = (x - basis.x_min) / (basis.x_max - basis.x_min or 1)
    return Serial.of(
        projection.trends().axes[:, :3], places, np.asarray(np.linalg.pinv(projection.design(x)), float)
    )
