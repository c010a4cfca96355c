"""One column of the user's table, with a value per curve or point: numbers, yes and no, or levels."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.core.arrow import matches, to_integers
from robustem_cli.reading.formats.typed import as_text
from robustem_cli.reading.values.channels import in_order
from robustem_cli.reading.values.dates import wall_clock
from robustem_cli.reading.values.labels import CALENDAR_NAMES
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
    base: int | None = None  # the level to compare the others with, if the user or the file has put one first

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
            coded = as_text(local(cells)).dictionary_encode(null_encoding="encode")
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


def local(cells: pa.Array) -> pa.Array:
    """Timestamps as the clock of their zone shows them, and any other cells as they are."""
    return wall_clock(cells)[0] if pa.types.is_timestamp(cells.type) else cells


def with_levels(name: str, codes: Floats, texts: list[str], labels: Mapping[str, str]) -> Variable:
    """`codes` are positions in `texts`, and `labels` are the file's. Words for yes and no become NO_YES."""
    present, named = ~np.isnan(codes), [labels.get(text, text).strip() or text for text in texts]
    seen = {named[code] for code in np.flatnonzero(np.bincount(codes[present].astype(np.intp)))}
    declared = [label.strip() for label in labels.values() if label.strip() in seen]
    levels = tuple(dict.fromkeys([*declared, *_in_order(seen)]))
    places = {level: place for place, level in enumerate(levels)}
    if all(level.lower() in DIGITS for level in seen):
        levels, places = NO_YES, {level: int(DIGITS[level.lower()]) for level in seen}
    renumbered = np.array([*(places.get(each, np.nan) for each in named), np.nan])
    return Variable(
        name, renumbered[np.where(present, codes, -1).astype(np.intp)], levels, 0 if declared else None
    )


def of_numbers(name: str, values: Floats, labels: Mapping[str, str] | None) -> Variable:
    """Levels if the file declares every value a category. A scale may have labels at its ends alone."""
    if labels is not None and len(distinct := np.unique(values[~np.isnan(values)])) <= MOST_LEVELS:
        texts = [f"{each:.15g}" for each in distinct]
        if not labels or labels.keys() >= set(texts):
            codes = np.where(np.isnan(values), np.nan, np.searchsorted(distinct, values))
            return with_levels(name, codes, texts, labels or {text: text for text in texts})
    return Variable(name, values)


def _in_order(levels: set[str]) -> list[str]:
    texts = list(in_order(levels))
    if all(text.lower() in CALENDAR_NAMES for text in texts):
        texts.sort(key=lambda text: CALENDAR_NAMES[text.lower()])
    return texts
