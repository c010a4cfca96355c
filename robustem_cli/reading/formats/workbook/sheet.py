"""What every workbook format gives: sheets of cells, cut down to where their table is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import compress
from typing import Any, NamedTuple, Protocol

import numpy as np

from robustem_cli.core.array_types import Integers, Mask
from robustem_cli.reading.limits import MAX_EMPTY_CELLS, MAX_EMPTY_PER_FILLED_CELL

Place = tuple[int, int]  # row and column, from 0

# Fewer empty cells than this are read within a second, wherever they lie.
_HARMLESS_EMPTY = 500_000
# A table has no gaps of this many empty rows, and empty columns, with next to nothing beyond them.
_GAPS = 100, 10
_MOST_STRAYS = 100
# Rows and columns enough to tell whether a sheet holds a table.
_CORNER = 100, 20
# No duration lasts 27 years. A larger number of days is a date whose format shows only the time.
_LONGEST_DURATION = timedelta(10_000)


class Box(NamedTuple):
    """A rectangle of cells, with both its corners."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def around(cls, rows: Integers, columns: Integers) -> "Box":
        return cls(int(rows.min()), int(columns.min()), int(rows.max()), int(columns.max()))

    def area(self) -> int:
        return (self.bottom - self.top + 1) * (self.right - self.left + 1)

    def holds(self, rows: Integers, columns: Integers) -> Mask:
        return (self.top <= rows) & (rows <= self.bottom) & (self.left <= columns) & (columns <= self.right)


@dataclass
class Sheet:
    title: str
    rows: list[list[Any]] = field(default_factory=list)  # of equal lengths, "" where a cell is empty
    start: Place = (0, 0)  # where rows[0][0] stands
    cells: dict[Place, Any] = field(default_factory=dict)  # the filled ones, until `fill` makes rows of them
    merged: list[Box] = field(default_factory=list)
    errors: dict[Place, str] = field(default_factory=dict)
    uncalculated: list[Place] = field(default_factory=list)
    strays: list[Place] = field(default_factory=list)
    too_far: Place | None = None  # a cell that makes the sheet too large: `rows` is only its corner

    def frame(self, rows: Integers, columns: Integers) -> Mask:
        """Which of the filled cells to read. One far cell can stretch a sheet to billions of empty ones."""
        keep = np.ones(len(rows), bool)
        if not len(rows) or Box.around(rows, columns).area() - len(rows) <= _HARMLESS_EMPTY:
            return keep
        for positions, gap in zip((rows, columns), _GAPS, strict=True):
            keep[keep] = _within_table(positions[keep], gap)
        self.strays = list(zip(rows[~keep].tolist(), columns[~keep].tolist(), strict=True))
        box, filled = Box.around(rows[keep], columns[keep]), int(keep.sum())
        if box.area() - filled <= max(MAX_EMPTY_CELLS, MAX_EMPTY_PER_FILLED_CELL * filled):
            return keep
        farthest = int(np.argmax(keep * (rows - box.top + 1) * (columns - box.left + 1)))
        self.too_far = int(rows[farthest]), int(columns[farthest])
        return Box(box.top, box.left, box.top + _CORNER[0], box.left + _CORNER[1]).holds(rows, columns)

    def fill(self) -> "Sheet":
        rows, columns = np.array(list(self.cells), np.int64).reshape(-1, 2).T
        if (keep := self.frame(rows, columns)).any():
            top, left, bottom, right = Box.around(rows[keep], columns[keep])
            self.start, self.rows = (top, left), [[""] * (right - left + 1) for _ in range(top, bottom + 1)]
            for (row, column), value in compress(self.cells.items(), keep.tolist()):
                self.rows[row - top][column - left] = value
        self.cells.clear()
        return self

    def fill_merged(self, first_row: int) -> bool:
        """Repeat merged cells downwards from this row on, in the rows that hold data. Tells if any did."""
        filled = False
        for top, left, bottom, _ in self.merged:
            if top >= first_row and (source := self._row((top, left))):
                column = left - self.start[1]
                for row in self.rows[top - self.start[0] + 1 : bottom - self.start[0] + 1]:
                    if row[column] == "" and any(cell != "" for cell in row):
                        row[column], filled = source[column], True
        return filled

    def clear(self, place: Place) -> None:
        if row := self._row(place):
            row[place[1] - self.start[1]] = ""

    def _row(self, place: Place) -> list[Any]:
        """Empty if the place lies outside the rows."""
        row, column = place[0] - self.start[0], place[1] - self.start[1]
        return self.rows[row] if 0 <= row < len(self.rows) and 0 <= column < len(self.rows[row]) else []


class Book(Protocol):
    visible: dict[str, bool]  # by title, in the workbook's order

    def load(self, titles: Sequence[str]) -> list[Sheet]: ...


def _within_table(positions: Integers, gap: int) -> Mask:
    """Gaps part the rows, or the columns, into blocks. Small blocks at either end are strays."""
    used = np.unique(positions)
    blocks = np.searchsorted(used[1:][np.diff(used) > gap], positions, side="right")
    sizes = np.bincount(blocks)
    large = np.flatnonzero((sizes > _MOST_STRAYS) | (sizes == sizes.max()))
    within: Mask = (large[0] <= blocks) & (blocks <= large[-1])
    return within


def letters(column: int) -> str:
    """0 is A, and 26 is AA."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def name_of(place: Place) -> str:
    return f"{letters(place[1])}{place[0] + 1}"


def is_time_format(code: str) -> bool:
    """Whether a number format shows a time and no year, as h:mm and [mm]:ss do."""
    code = re.sub(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]', "", code.lower())
    return "y" not in code and re.search(r"[hms]\]?:[ms]|\[[hms]+\]", code) is not None


def duration_or_date(elapsed: timedelta, since_1904: bool) -> timedelta | date:
    """What a cell with such a format holds."""
    if elapsed < _LONGEST_DURATION:
        return elapsed
    return without_midnight((datetime(1904, 1, 1) if since_1904 else datetime(1899, 12, 30)) + elapsed)


def without_midnight(moment: datetime) -> date:
    return moment.date() if moment.time() == datetime.min.time() else moment
