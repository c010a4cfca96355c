"""A curve as text in one cell: [1.5, 2, 4], as Python and JSON write it, or PostgreSQL's {1.5,2,4}."""

import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.arrow import blank, keep_only, matches
from robustem_cli.reading.values.numbers import missing

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_BETWEEN = r"\s*[,;|]\s*|\s+"
_BRACKETED = r"""c?[\[{(]\s*(?:(?:['"]?[-+.]?\d|(?i:na|null|none))[^\[\]{}()]*)?[\]})]"""
# Without brackets, two or three numbers may be a range, a place or a date.
LIST = rf"{_BRACKETED}|{_NUMBER}(?:(?:{_BETWEEN}){_NUMBER}){{3,}}"


def are_lists(cells: pa.Array) -> bool:
    """By majority, so that a damaged one is refused."""
    cells = cells[:100]
    return bool(2 * matches(cells, LIST).sum() > (~missing(cells)).sum())


def as_lists(cells: pa.Array) -> pa.Array:
    """Lists of strings. A column of lists stays as it is."""
    if not (pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)):
        return cells
    items = pc.replace_substring_regex(cells, r"^c?[\[{(]\s*|\s*[\]})]$|['\"]", "")
    items = keep_only(items, ~(blank(items) | missing(cells)))
    # Beside commas, a space may stand between a date and its time.
    parted = matches(items, r"(?s).*[,;|].*").any()
    return pc.split_pattern_regex(items, r"\s*[,;|]\s*" if parted else _BETWEEN)
