"""Reading the fields of a stored document, which may be damaged."""

from typing import Any

import numpy as np

from robustem_cli.core.array_types import Floats


def array(fields: dict[str, Any], key: str, *shape: int | None) -> Floats:
    """Finite numbers of this shape, in which None allows any length."""
    found = np.array(fields[key], float)
    fits = found.ndim == len(shape) and all(
        want in (None, have) for want, have in zip(shape, found.shape, strict=True)
    )
    require(fits and np.isfinite(found).all(), f"{key!r} has the wrong shape or is not all numbers")
    return found


def require(condition: object, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


def number(fields: dict[str, Any], key: str) -> float:
    return float(array(fields, key))


def positive(fields: dict[str, Any], key: str) -> float:
    require(number(fields, key) > 0, f"{key!r} is not positive")
    return number(fields, key)
