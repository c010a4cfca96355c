"""Yes and no, or true and false, as the values 1 and 0."""

from itertools import product

import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Mask
from robustem_cli.core.arrow import from_strings, to_mask

DIGITS = {"yes": "1", "true": "1", "no": "0", "false": "0"}
# For pyarrow's parser, which knows no letter case.
TRUE_TEXTS, FALSE_TEXTS = (
    [
        "".join(letters)
        for word in DIGITS
        if DIGITS[word] == digit
        for letters in product(*zip(word, word.upper(), strict=True))
    ]
    for digit in "10"
)


def _positions(cells: pa.Array) -> pa.Array:
    return pc.index_in(pc.ascii_lower(cells), value_set=from_strings(list(DIGITS)).cast(cells.type))


def are_truths(cells: pa.Array) -> Mask:
    return to_mask(_positions(cells).is_valid())


def as_digits(cells: pa.Array) -> pa.Array:
    """The same trimmed strings, with 1 and 0 for these words."""
    digits = from_strings(list(DIGITS.values())).cast(cells.type)
    return pc.coalesce(digits.take(_positions(cells)), cells)
