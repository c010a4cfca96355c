"""Yes and no, or true and false, as the values 1 and 0."""

from itertools import product

import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Mask
from robustem_cli.core.arrow import from_strings, to_mask

DIGITS = {"yes": "1", "true": "1", "no": "0", "false": "0"}
# In every mix of letter cases, for pyarrow's parser.
_SPELLINGS = ["".join(mix) for word in DIGITS for mix in product(*zip(word, word.upper(), strict=True))]
TRUE_TEXTS, FALSE_TEXTS = ([text for text in _SPELLINGS if DIGITS[text.lower()] == digit] for digit in "10")


def are_truths(cells: pa.Array) -> Mask:
    return to_mask(pc.is_in(cells, value_set=from_strings(_SPELLINGS).cast(cells.type)))


def as_digits(cells: pa.Array, digits: dict[str, str] = DIGITS) -> pa.Array:
    """The same trimmed strings, with 1 and 0 for these words."""
    words, meanings = (from_strings(list(each)).cast(cells.type) for each in (digits, digits.values()))
    return pc.coalesce(meanings.take(pc.index_in(pc.utf8_lower(cells), value_set=words)), cells)
