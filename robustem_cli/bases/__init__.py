"""The functions of x that a mean curve is built from: one file per kind, behind `Basis`."""

from collections.abc import Callable

from robustem_cli.bases.base import Basis
from robustem_cli.bases.bspline import BSplines
from robustem_cli.bases.fourier import Fourier
from robustem_cli.bases.polynomial import Polynomial
from robustem_cli.bases.truncated_power import TruncatedPowers

# By the name that --basis takes. Each is called with the fields that model.json stores.
KINDS: dict[str, Callable[..., Basis]] = {
    "polynomial": Polynomial,
    "spline": TruncatedPowers,
    "bspline": BSplines,
    "fourier": Fourier,
}
