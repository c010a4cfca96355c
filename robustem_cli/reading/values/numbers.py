"""Cells to numbers: missing values, decimal marks and thousands separators."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Floats, Mask
from robustem_cli.core.arrow import from_strings, keep_only, matches, to_floats, to_mask
from robustem_cli.reading.values.codes import Codes

# What Excel, R, pandas, SQL, SAS and Stata write for a missing value; any letter case will do.
MISSING = ("", ".", "NA", "N/A", "#N/A", "#NA", "<NA>", "NaN", "-NaN", "NaT", "NULL", "None", "\\N")
MISSING_LOWER = frozenset(word.lower() for word in MISSING)
OTHER_MARK = {".": ",", ",": "."}
# Spaces of three widths and Swiss apostrophes: they group digits and never mark decimals.
_GROUPERS = " \u00a0\u202f\u2009'\u2019"
_SIGN = "[-+\u2212]"
# 1.234 and 1,234 are each a fraction or a thousand, depending on the country.
_TWO_FACED = rf"{_SIGN}?[1-9][0-9]{{0,2}}[%s][0-9]{{3}}"


@cache
def number_pattern(decimal: str) -> str:
    marks = _GROUPERS + OTHER_MARK[decimal]
    grouped = (
        rf"[1-9][0-9]{{0,2}}(?:[{marks}][0-9]{{3}})+|[1-9][0-9]?(?:[{marks}][0-9]{{2}})+[{marks}][0-9]{{3}}"
    )
    digits = rf"(?:[0-9]+|{grouped})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return rf"{_SIGN}?(?:{digits})(?:(?:[eE]{_SIGN}?|[dD][-+])[0-9]+)?"  # D is Fortran's exponent


# Infinity is refused later, but it does not make its row a header or its column text.
ANY_NUMBER = rf"{number_pattern('.')}|{number_pattern(',')}|{_SIGN}?(?i:inf|infinity)"
_any_number = re.compile(ANY_NUMBER).fullmatch


def is_number(cell: str) -> bool:
    return _any_number(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING_LOWER


def missing(cells: pa.Array) -> Mask:
    known = pc.is_in(pc.ascii_lower(cells), value_set=from_strings(sorted(MISSING_LOWER)))
    return to_mask(known) | to_mask(cells.is_null())


@dataclass(frozen=True)
class NumberStyle:
    decimal: str = "."
    grouped: bool = False  # a lone other mark before three digits is known to mean thousands
    codes: Codes = field(default_factory=Codes)

    def parse(self, cells: pa.Array) -> tuple[Floats, Mask]:
        """The values of trimmed cells, NaN where there is none, and which cells hold stray text."""
        present = ~missing(cells := self.codes.clean(cells))
        if self.decimal == ".":
            with suppress(pa.ArrowInvalid):
                return to_floats(keep_only(cells, present)), np.zeros(len(cells), bool)
        other = OTHER_MARK[self.decimal]
        good = matches(cells, number_pattern(self.decimal))
        if not self.grouped:
            good = good & ~matches(cells, _TWO_FACED % other)
        cells = keep_only(cells, good)
        # Often the only text was a column of ids. A plain cast then spares three searches of every cell.
        if self.decimal == ".":
            with suppress(pa.ArrowInvalid):
                return to_floats(cells), present & ~good
        for old, new in ((f"[{_GROUPERS}{other}]|^[+]", ""), ("\u2212", "-"), ("[dD]", "e")):
            cells = pc.replace_substring_regex(cells, old, new)
        return to_floats(pc.replace_substring(cells, ",", ".")), present & ~good


@dataclass(frozen=True)
class StyleGuess:
    style: NumberStyle
    doubt: int | None = None  # a cell that could be read both ways
    harmless: bool = False  # the other reading would scale all values alike


def guess_style(cells: pa.Array, columns: int, sep: str | None) -> StyleGuess:
    """The style of `cells`, which hold `columns` equally long columns one after the other."""
    fits = {mark: matches(cells, number_pattern(mark)).reshape(columns, -1) for mark in ".,"}
    only = {mark: fits[mark] & ~fits[OTHER_MARK[mark]] for mark in ".,"}
    two_faced = {mark: matches(cells, _TWO_FACED % mark).reshape(columns, -1) for mark in ".,"}
    usual = "," if sep == ";" else "."

    decimal = max(usual, OTHER_MARK[usual], key=lambda mark: int(only[mark].sum()))
    if only[decimal].any():
        other = OTHER_MARK[decimal]
        grouping_seen = only[decimal].ravel() & to_mask(pc.match_substring(cells, other))
        # Among 0,5 and 2,25 a lone 1.234 is more likely a slip than a thousand.
        suspects = two_faced[other].any(axis=1)
        own_columns = suspects.any() and not only[decimal][suspects].any()
        return StyleGuess(NumberStyle(decimal, bool(grouping_seen.any() or own_columns)))

    mark = max(usual, OTHER_MARK[usual], key=lambda mark: int(two_faced[mark].sum()))
    marked = two_faced[mark]
    if not marked.any() or (mark == "." and sep in (",", None) and not two_faced[","].any()):
        return StyleGuess(NumberStyle(usual))
    example = int(marked.argmax())
    if two_faced[OTHER_MARK[mark]].any():
        return StyleGuess(NumberStyle(mark), example)
    whole = fits[mark] & ~marked
    if not whole[marked.any(axis=1)].any():
        return StyleGuess(NumberStyle(mark), None if mark == usual else example, harmless=True)
    if matches(cells, rf"{_SIGN}?[0-9]{{4,}}").reshape(columns, -1)[marked.any(axis=1)].any():
        return StyleGuess(NumberStyle(mark))  # thousands are written without a mark here
    # A writer that shortens 987.000 to 987 also shortens 1.230, so there the mark groups thousands.
    if matches(cells, rf".*[{mark}][0-9][0-9]0").any() and mark != usual:
        return StyleGuess(NumberStyle(usual, grouped=True))
    return StyleGuess(NumberStyle(mark), example)
