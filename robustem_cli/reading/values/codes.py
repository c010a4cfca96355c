"""Codes that stand for a missing point in one input: those of --na, and Eurostat's."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Floats
from robustem_cli.core.arrow import from_strings, keep_only, matches, to_mask
from robustem_cli.reading.limits import MAX_MAGNITUDE
from robustem_cli.reading.values.truths import as_digits

# Eurostat writes ":" for a missing value, and letters after a value: b for a break, p for provisional.
FLAGS = r" +(?:[bcdefimnprsuz]{1,4}|[a-z]{0,4}[@|][A-Z])"
_EUROSTAT_CORNER = re.compile(r"[\w,]+\\(?:time|time_period|geo)", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
# How plate readers spell a signal beyond their range. To name one with --na is to name them all.
_OVERFLOW = ("overflow", "ovrflw", "over", "#sat")
# Codes from here down are no x either, whereas 0, -1 and 999 often are.
_HIGHEST_X_CODE = -99


@dataclass(frozen=True)
class Codes:
    words: tuple[str, ...] = ()  # as typed; any letter case will do
    numbers: tuple[float, ...] = ()
    flagged: bool = False
    yes_no: tuple[str, ...] = ()  # the input's own words for 1 and 0, in lower case

    @classmethod
    def of(cls, na: tuple[str, ...], cells: pa.Array, corner: str = "") -> "Codes":
        """The input's first `cells`, or the name in its `corner`, show whether it is Eurostat's."""
        na += _OVERFLOW * any(code.lower() in _OVERFLOW for code in na)
        values = {code: _value(code) for code in na}
        colons = cells.filter(pc.starts_with(cells, ":"))
        signed = _EUROSTAT_CORNER.fullmatch(corner) or matches(colons, f":(?:{FLAGS})?").any()
        flagged = ":" in na or bool(signed)
        return cls(
            tuple(code for code, value in values.items() if value is None) + (":",) * flagged,
            tuple(value for value in values.values() if value is not None),
            flagged,
        )

    def without_words(self, cells: pa.Array) -> pa.Array:
        """The same strings, null where there is a code."""
        if not self.words:
            return cells
        codes = pc.utf8_lower(from_strings(self.words)).cast(cells.type)
        return keep_only(cells, ~to_mask(pc.is_in(pc.utf8_lower(cells), value_set=codes)))

    def clean(self, cells: pa.Array) -> pa.Array:
        """Cells that should hold numbers, without codes and flags."""
        if self.flagged:
            cells = pc.replace_substring_regex(cells, rf"^([-+]?[0-9][0-9., ]*?|:){FLAGS}$", r"\1")
        if self.yes_no:
            cells = as_digits(cells, dict(zip(self.yes_no, "10", strict=True)))
        return self.without_words(cells)

    def mask_y(self, y: Floats) -> Floats:
        return _masked(y, self.numbers)

    def mask_x(self, x: Floats) -> Floats:
        return _masked(x, tuple(code for code in self.numbers if code <= _HIGHEST_X_CODE))


def _value(code: str) -> float | None:
    code = code.replace("\u2212", "-")
    return float(code) if _PLAIN_NUMBER.fullmatch(code) and abs(float(code)) <= MAX_MAGNITUDE else None


def spellings(code: float) -> list[float]:
    """-999.9 is another number once it has been a float32."""
    with np.errstate(over="ignore", under="ignore"):
        narrow = float(np.float32(code))
    return [code, narrow] if narrow else [code]


def _masked(values: Floats, codes: tuple[float, ...]) -> Floats:
    if not codes:
        return values
    return np.where(np.isin(values, [each for code in codes for each in spellings(code)]), np.nan, values)
