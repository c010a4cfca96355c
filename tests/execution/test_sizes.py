"""The sizes that Dask is told."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pytest
from dask.sizeof import sizeof

from robustem_cli.execution.sizes import Sized

MB = 1_000_000


@dataclass
class Plain:
    content: object


@dataclass(slots=True)
class Slotted:
    content: object


def megabyte():
    return np.zeros(MB // 8)


CASES = {
    "nested": (lambda: Plain((Slotted([megabyte()]), {"key": megabyte()})), 2),
    "unequal items": (lambda: (*[None] * 99, megabyte()), 1),
    "arrow": (lambda: (pa.array(["id" * 48] * 10_000), pa.table({"y": megabyte()})), 2),
    "shared": (lambda: [megabyte()] * 3, 1),
    "views": (lambda: np.split(megabyte(), 10)[:2], 1),
    "objects": (lambda: np.array(["x" * MB, None], dtype=object), 1),
    "code": (lambda: Plain((np, Plain, megabyte, megabyte())), 1),
}


@pytest.mark.parametrize(("make", "megabytes"), CASES.values(), ids=CASES)
def test_dask_is_told_all_that_a_value_keeps_alive(make, megabytes):
    assert sizeof(Sized(make())) == pytest.approx(megabytes * MB, rel=0.01)
