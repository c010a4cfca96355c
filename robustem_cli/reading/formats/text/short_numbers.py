"""Lines of short decimal numbers, as instruments export them, parsed in C faster than by pyarrow."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import AnyArray, Floats
from robustem_cli.core.arrow import from_integers

try:
    from robustem_cli.reading.formats.text._short_numbers import parse
except ImportError:  # installed without a C compiler
    IS_BUILT = False
else:
    IS_BUILT = True

_NUMBER, _LABEL = 1, 2  # as in the C file


def parse_short(
    text: bytes, shape: tuple[int, int], sep: str, decimal: str, labels: Sequence[int], numbers: Sequence[int]
) -> tuple[list[pa.Array], Floats] | None:
    """The columns `labels` as text, and the values of the columns `numbers`. `shape` is (lines, cells).

    None unless every line has all its cells, without quotes, and every number is empty or has, after any
    minus, at most 15 digits and a decimal mark.
    """
    lines, width = shape
    # With one column, an empty line would pass for an empty cell.
    if not IS_BUILT or not numbers or width < 2 or sep in ("-", decimal):
        return None
    roles = np.zeros(width, np.uint8)
    roles[list(numbers)] |= _NUMBER
    roles[list(labels)] |= _LABEL
    if not (found := parse(text, lines, roles.tobytes(), sep.encode(), decimal.encode())):
        return None
    values, bounds = np.frombuffer(found[0]).reshape(-1, lines), np.frombuffer(found[1], np.int32)
    texts = [_texts(text, own) for own in _in_order(bounds.reshape(-1, 2 * lines), labels)]
    return texts, _in_order(values, numbers).T


def _in_order(found: AnyArray, columns: Sequence[int]) -> AnyArray:
    """`found` has a row for each distinct one of the `columns`, from the left."""
    places = np.unique(columns, return_inverse=True)[1]
    return found if (np.diff(places) == 1).all() else found[places]


def _texts(text: bytes, bounds: AnyArray) -> pa.Array:
    with_gaps = pa.StringArray.from_buffers(bounds.size - 1, pa.py_buffer(bounds), pa.py_buffer(text))
    return with_gaps.take(from_integers(np.arange(0, bounds.size, 2)))
