"""One column of the user's table, with a value per curve: numbers, yes and no, or levels."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.core.arrow import matches, to_integers
from robustem_cli.evaluation.scoring import natural_order
from robustem_cli.reading.formats.typed import as_text
from robustem_cli.reading.values.numbers import NumberStyle, missing
from robustem_cli.reading.values.truths import DIGITS

# More than these are names, dates or free text, and too many for a table of a paper.
MOST_LEVELS = 60
NO_YES = ("no", "yes")


@dataclass(frozen=True)
class Variable:
    name: str
    values: Floats  # NaN where missing; for text, positions in `levels`
    levels: tuple[str, ...] = ()
    base: int | None = None  # the level that the user chose to compare the others with

    @property
    def present(self) -> Mask:
        return ~np.isnan(self.values)

    @property
    def is_yes_no(self) -> bool:
        if self.levels:
            return self.levels == NO_YES
        return bool(((self.values == 0) | (self.values == 1) | np.isnan(self.values)).all())

    def level_counts(self, rows: Mask) -> Integers:
        return np.bincount(self.values[rows].astype(np.intp), minlength=len(self.levels))


class LevelCoder:
    """Numbers the texts of a column in their order of appearance, batch by batch."""

    def __init__(self, style: NumberStyle) -> None:
        self.texts: dict[str, int] = {}
        self.overflows = False
        self._style = style

    def codes(self, cells: pa.Array) -> Floats:
        """NaN for a missing cell, and for all once there are too many levels."""
        if not self.overflows:
            coded = as_text(cells).dictionary_encode(null_encoding="encode")
            texts = pc.utf8_trim_whitespace(coded.dictionary)
            absent = self._absent(texts)
            self.overflows = (~absent).sum() > MOST_LEVELS
        if self.overflows:
            return np.full(len(cells), np.nan)
        known = [
            np.nan if gap else self.texts.setdefault(text, len(self.texts))
            for text, gap in zip(texts.to_pylist(), absent, strict=True)
        ]
        self.overflows = len(self.texts) > MOST_LEVELS
        return np.array(known, float)[to_integers(coded.indices)]

    def _absent(self, texts: pa.Array) -> Mask:
        words = (codes := self._style.codes).without_words(texts)
        # Among categories, none is a value: no treatment, no symptoms.
        absent = missing(words) & ~matches(words, "(?i)none")
        if codes.numbers:
            numbers = self._style.parse(texts)[0]
            absent |= np.isnan(codes.mask_y(numbers)) & ~np.isnan(numbers)
        return absent

    def variable(self, name: str, codes: Floats) -> Variable:
        """With the levels that occur among these `codes`, sorted. Words for yes and no become NO_YES."""
        texts, present = list(self.texts), ~np.isnan(codes)
        seen = [texts[code] for code in np.flatnonzero(np.bincount(codes[present].astype(np.intp)))]
        names = tuple(sorted(seen, key=natural_order))
        places = {text: place for place, text in enumerate(names)}
        if all(text.lower() in DIGITS for text in seen):
            names, places = NO_YES, {text: int(DIGITS[text.lower()]) for text in seen}
        renumbered = np.array([*(places.get(text, np.nan) for text in texts), np.nan])
        return Variable(name, renumbered[np.where(present, codes, -1).astype(np.intp)], names)
