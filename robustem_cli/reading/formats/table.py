"""What every format is turned into: named columns, a sample to inspect, and rows in batches."""

import difflib
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.core.arrow import matches, number_column, to_integers
from robustem_cli.core.errors import listing, show
from robustem_cli.reading.limits import MAX_COLUMNS, MAX_MAGNITUDE
from robustem_cli.reading.remedies import Refusal, Remedy, Respelt
from robustem_cli.reading.values.codes import Codes
from robustem_cli.reading.values.numbers import ANY_NUMBER, OTHER_MARK, NumberStyle, is_number, missing
from robustem_cli.reading.values.truths import are_truths, as_digits

AS_MISSING = "if it marks a missing point"


def sample_rows(width: int) -> int:
    """How many rows detection looks at: many curves of a long table, and milliseconds of a wide one."""
    return 20_000 if width <= 16 else max(32, 50_000 // width)


@dataclass(frozen=True)
class Places:
    """Where rows stand in their input."""

    FILE_BITS: ClassVar[int] = 32

    origin: str | list[str]  # "data.csv, line"; or one for each file, whose number is above FILE_BITS
    numbers: range | Integers

    def __getitem__(self, row: int) -> str:
        if isinstance(self.origin, str):
            return f"{self.origin} {self.numbers[row]}"
        file, number = divmod(int(self.numbers[row]), 1 << self.FILE_BITS)
        return f"{self.origin[file]} {number}"

    def only(self, keep: Mask | slice) -> "Places":
        if isinstance(keep, slice):
            return Places(self.origin, self.numbers[keep])
        if isinstance(self.numbers, range):
            return Places(self.origin, self.numbers.start + np.flatnonzero(keep))
        return Places(self.origin, self.numbers[keep])


@dataclass(frozen=True)
class Wanted:
    """The columns to read, by position."""

    labels: tuple[int, ...] = ()  # as trimmed text, or in their own type if they have one
    numbers: tuple[int, ...] = ()
    open_ended: bool = False  # cells beyond the sample's widest row are numbers too
    truths: frozenset[int] = frozenset()  # those of the numbers that may be yes and no


@dataclass(frozen=True)
class Rows:
    labels: list[pa.Array]
    values: Floats  # (rows, numbers), finite or NaN
    places: Places


class Sample:
    """The first rows as text. `cells` holds the columns one after the other."""

    def __init__(self, cells: pa.Array, width: int, style: NumberStyle) -> None:
        self.cells, self._codes = cells, style.codes
        self._keys: dict[tuple[int, ...], Integers] = {(): np.zeros(len(cells) // width, np.int64)}
        self.rows = len(cells) // width
        self.present = ~missing(clean := style.codes.clean(cells)).reshape(width, -1)
        self.values = style.parse(cells)[0].reshape(width, -1)
        numbers = matches(clean, ANY_NUMBER).reshape(width, -1).sum(axis=1)
        filled = self.present.sum(axis=1)
        self.empty: Mask = filled == 0
        # By majority, so that a stray word is refused and does not turn its column into text.
        self.numeric: Mask = 2 * numbers >= filled
        truths = (are_truths(clean).reshape(width, -1) & self.present).sum(axis=1)
        self.binary: Mask = ~self.numeric & (2 * (truths + numbers) >= filled) & (truths > 0)
        self.whole: Mask = (np.floor(self.values) < self.values).sum(axis=1) == 0

    def count_as_numbers(self, binary: list[int]) -> None:
        self.numeric[binary], self.values = True, self.values.copy()
        for column in binary:
            self.values[column] = NumberStyle().parse(as_digits(self.column(column)))[0]

    def column(self, column: int) -> pa.Array:
        return self.cells.slice(column * self.rows, self.rows)

    def texts(self, column: int) -> list[str]:
        """The distinct cells that are not missing, in order of appearance."""
        cells = self._codes.without_words(self.column(column).unique())
        return [cell for cell, gap in zip(cells.to_pylist(), missing(cells), strict=True) if not gap]

    def codes(self, *columns: int) -> Integers:
        """Numbers from 0 in order of appearance, equal for the rows that agree in all these columns."""
        if columns not in self._keys:
            own = to_integers(self.column(columns[-1]).dictionary_encode(null_encoding="encode").indices)
            joint = number_column(self.codes(*columns[:-1]) * self.rows + own)
            self._keys[columns] = to_integers(joint.dictionary_encode().indices)
        return self._keys[columns]

    def distinct(self, *columns: int) -> int:
        return int(self.codes(*columns).max(initial=-1)) + 1


@dataclass(frozen=True)
class Columns:
    """A table's columns, as the user knows them."""

    names: list[str]  # "" where there is none
    describe_position: Callable[[int], str] | None = None  # None where columns go by name alone

    def describe(self, column: int) -> str:
        name = self.names[column] if column < len(self.names) else ""
        if self.describe_position is None:
            return f"column {show(name)}" if name else f"column {column + 1}"
        return f"column {self.describe_position(column)}" + (f" ({show(name)})" if name else "")

    def title(self, column: int) -> str:
        name = " ".join(self.names[column].split())
        return name or f"column {column + 1}"

    def titles(self, columns: Sequence[int]) -> str:
        return listing([self.title(column) for column in columns])

    @cached_property
    def counts(self) -> Counter[str]:
        return Counter(self.names)

    def reference(self, column: int) -> str:
        """What a flag must say to mean this column and no other."""
        name = self.names[column]
        plain = name and name.isprintable() and not set(name) & set(",=") and self.counts[name] == 1
        return name if plain else "#" * (str(column + 1) in self.counts) + str(column + 1)

    def references(self, columns: Sequence[int]) -> str:
        return ",".join(map(self.reference, columns))


class Table(ABC):
    """One input. Subclasses set `columns`, `has_header`, `style` and `sample` when they open it."""

    columns: Columns
    sample: Sample
    has_header = True
    portable = False  # other machines can read it
    style = NumberStyle()
    lists: tuple[int, ...] = ()  # the columns whose cells are lists
    temporal: tuple[int, ...] = ()  # the columns of a date or time type
    index: tuple[int, ...] = ()  # the columns that pandas kept as its index
    spent: tuple[int, ...] = ()  # the columns that an option has used up
    joined = ""  # what --x-col calls the columns that were joined into x
    channel_count: int = 0  # of a format that has several channels; each fills as many adjacent columns

    def __init__(self, name: str) -> None:
        self.name = name
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.reasons: dict[int, str] = {}  # why a column is left out, where its cells do not show it
        # Of the columns that the file declares as such: the labels of some or all cells' texts, in order.
        self.categories: dict[int, dict[str, str]] = {}
        self.implied: dict[str, Any] = {}  # the options that follow from how the table was put together

    @abstractmethod
    def rows(self, wanted: Wanted) -> Iterator[Rows]:
        """Every row, in order. A stream can do this only once."""

    def error(self, cause: str, *remedies: Remedy, by_hand: str = "") -> Refusal:
        return Refusal(f"{self.name}: {cause}", *remedies, by_hand=by_hand)

    def recode(self, codes: Codes) -> None:
        self.style = replace(self.style, codes=codes)
        self.sample = Sample(self.sample.cells, len(self.columns.names), self.style)

    def check_width(self, width: int) -> None:
        if width > MAX_COLUMNS:
            raise self.error(
                f"{width:,} columns are more than the limit of {MAX_COLUMNS:,}; use a long table (id, x, y)"
            )

    def find(self, reference: str, flag: str) -> list[int]:
        """The columns that a flag names: one, or several with commas between them."""
        names = self.columns.names
        for fold in (str, str.casefold):
            found = [i for i, name in enumerate(names) if fold(name) == fold(reference.strip())]
            if len(found) > 1 and flag != "--ignore-cols":
                raise self.error(f"{len(found)} columns are called {show(reference)}; give {flag} a number")
            if found:
                return found
        number = reference.removeprefix("#")  # for where another column has that number as its name
        if number.isascii() and number.isdigit() and 1 <= float(number) <= len(names):
            return [int(number) - 1]
        if "," in reference and flag in ("--id-col", "--ignore-cols", "--y-col"):
            return [column for each in reference.split(",") for column in self.find(each, flag)]
        if flag == "--ignore-cols" and (found := self._range(reference)):
            return found
        if flag in ("--ignore-cols", "--y-col") and (found := self.matching(reference)):
            return found
        close = difflib.get_close_matches(reference, names[:1000], n=1)
        known = (
            f"the columns are {self.columns.titles(range(len(names)))}"
            if self.has_header
            else f"there is no header, so give a number from 1 to {len(names)}"
        )
        hint = f" (did you mean {show(close[0])}?)" if close else ""
        respelt = (Remedy({flag[2:].replace("-", "_"): Respelt(reference, name)}) for name in close)
        raise self.error(f"there is no column {show(reference)} for {flag}{hint}; {known}", *respelt)

    def _range(self, reference: str) -> list[int]:
        """3-10 by number; or else from one name to another, as in 1960-1989."""
        names = self.columns.names
        if ends := re.fullmatch(r"(\d{1,9})-(\d{0,9})", reference, re.ASCII):
            first, last = int(ends[1]), int(ends[2] or len(names))
            if 1 <= first <= last <= len(names):
                columns = list(range(first - 1, last))
                if ends[1] in names and ends[2] in names:
                    self.notes.append(f"{reference} counts columns from 1: {self.columns.titles(columns)}")
                return columns
        for dash in re.finditer("-", reference):
            start, end = reference[: dash.start()], reference[dash.end() :]
            if start and end and start in names and end in names:
                return list(range(names.index(start), names.index(end) + 1))
        return []

    def matching(self, pattern: str) -> list[int]:
        """As in a shell, in any letter case. Brackets are tried as text first, since units stand in them."""
        names, pattern = [name.casefold() for name in self.columns.names], pattern.casefold()
        found = (
            [i for i, name in enumerate(names) if fnmatchcase(name, each)]
            for each in (pattern.replace("[", "[[]"), pattern)
        )
        return next(filter(None, found), [])


def out_of_range(values: Floats) -> bool:
    """Whether any value is infinite or too large, without an array of flags."""
    largest = np.fmax.reduce(values, axis=None, initial=0.0)
    return bool(float(max(largest, -np.fmin.reduce(values, axis=None, initial=0.0))) > MAX_MAGNITUDE)


def is_code(text: str) -> bool:
    """Whether --na is a remedy for this text. "2 kg" is a value, which it would throw away."""
    return re.fullmatch(r"(?![-+]?\d)[^,]{1,40}", text) is not None and text.isprintable()


class BadCell(Refusal):
    """Other cells may have the same fault."""


def bad_number(place: str, cell: object, style: NumberStyle) -> BadCell:
    """The error for a cell that should hold a number."""
    text, other = str(cell), OTHER_MARK[style.decimal]
    cause, remedies = "is not a number", [Remedy({"na": (text,)}, AS_MISSING)] * is_code(text)
    if is_number(text) and "inf" in text.lower():
        cause = "is infinite"
    elif is_number(text) and other in text:
        cause = f"does not fit the decimal mark {style.decimal!r} (--decimal)"
        remedies = [Remedy({"decimal": other}), Remedy({"decimal": style.decimal})]
    elif is_number(text):
        cause = f"is beyond the limit of {MAX_MAGNITUDE:g}"
    return BadCell(f"{place}: {show(text)} {cause}", *remedies, by_hand="correct it")
