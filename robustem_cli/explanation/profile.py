"""The clusters by the user's columns, with each curve in its likeliest cluster."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.reading.assembly.variables import Variable


class Described(NamedTuple):
    """A row of the table `profile`."""

    variable: str
    level: str  # empty for numbers
    cluster: int
    n: int  # curves with a value, or with this level
    missing: int
    mean: float
    sd: float
    share: float  # of the curves with a value: those with this level, or with 1 in a column of 0 and 1


def profile(variables: Iterable[Variable], labels: Integers, count: int) -> list[Described]:
    sizes = np.bincount(labels, minlength=count)
    # A cluster without enough values has NaN.
    with np.errstate(divide="ignore", invalid="ignore"):
        return [row for variable in variables for row in _described(variable, labels, sizes)]


def _described(variable: Variable, labels: Integers, sizes: Integers) -> Iterator[Described]:
    count, present, name = len(sizes), variable.present, variable.name
    labels, values = labels[present], variable.values[present]
    n = np.bincount(labels, minlength=count)
    missing = (sizes - n).tolist()
    if variable.levels:
        cells = np.bincount(values.astype(np.intp) * count + labels, minlength=len(variable.levels) * count)
        for level, own in zip(variable.levels, cells.reshape(-1, count), strict=True):
            for k in range(count):
                yield Described(name, level, k + 1, int(own[k]), missing[k], np.nan, np.nan, own[k] / n[k])
        return
    means = np.bincount(labels, values, count) / n
    squares = np.bincount(labels, (values - means[labels]) ** 2, count)
    sds = np.where(n > 1, np.sqrt(squares / (n - 1)), np.nan)
    shares = means if variable.is_yes_no else np.full(count, np.nan)
    for k in range(count):
        yield Described(name, "", k + 1, int(n[k]), missing[k], means[k], sds[k], shares[k])
