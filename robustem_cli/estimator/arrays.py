"""Bare arrays: their faults, in the words that scikit-learn looks for, and the x of their columns."""

from typing import Any

import numpy as np
from scipy.sparse import issparse

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import Axes
from robustem_cli.core.errors import OptionError, RobustemError, counted
from robustem_cli.core.x_values import show_x, x_column
from robustem_cli.fitted.model import Model
from robustem_cli.reading.read_options import Layout

# The reading options that mean something without columns.
OF_ARRAYS = ("na", "cut", "stages", "x_origin", "differences", "stretch")


def is_frame(X: Any) -> bool:
    return hasattr(X, "columns")


def checked(X: Any) -> Any:
    """A DataFrame or aeon's list of 2-D arrays as it is, and anything else as an array."""
    if is_frame(X) or (isinstance(X, list) and X and all(getattr(each, "ndim", 0) == 2 for each in X)):
        return X
    if issparse(X):
        raise RobustemError("X is a sparse matrix; pass X.toarray(), with NaN for gaps")
    try:
        array = np.asanyarray(X)
    except (TypeError, ValueError) as error:
        raise RobustemError(
            f"X is no array ({error}); pass rows of equal length with NaN for gaps, a list of "
            "(channels, points) arrays, or a DataFrame"
        ) from None
    if array.dtype.kind == "c":
        raise RobustemError("Complex data not supported; pass X.real or abs(X)")
    if array.ndim < 2:
        raise RobustemError(
            f"X has shape {array.shape}. Reshape your data to a row per curve and a column per point: "
            "X.reshape(1, -1) is one curve"
        )
    if not array.shape[-1]:
        raise RobustemError(
            f"X has 0 feature(s) (shape={array.shape}) while a minimum of 1 is required; pass a column "
            "per point"
        )
    return array


def point_count(array: Any, layout: Layout) -> int:
    if isinstance(array, list):
        return max(int(each.shape[-1]) for each in array)
    return int(array.shape[0 if layout == "columns" else -1])


def x_of_columns(count: int, fitted_x: Any, model: Model) -> Any:
    """Where an array's `count` points lie. Counting from 1 again could silently differ from the fit."""
    if fitted_x is not None and len(fitted_x) == count:
        return fitted_x
    if fitted_x is None and model.reading.get("differences"):
        # An increase has the x of its first reading, so the last one's was not kept.
        raise OptionError("the model was fitted on differences; give the x values of the readings with x=")
    for x in (model.curves[0].grid, model.x) if fitted_x is None else ():
        if len(x) == count:
            return _as_typed(x, model.axes)
    expected = len(model.x if fitted_x is None else fitted_x)
    raise OptionError(
        f"X has {count} features, but RobustEM is expecting {expected} features as input, one for each x of "
        f"the fit; to use curves of {counted(count, 'point')}, give their x values with x="
    )


def _as_typed(x: Floats, axes: Axes) -> Any:
    """Times beyond one day have no Arrow type, so clock times are given as text."""
    return [show_x(each, axes) for each in x] if axes.x_kind == "clock" else x_column(x, axes)
