"""A sheet of an Excel or OpenDocument workbook as a table."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from robustem_cli.core.arrow import from_strings
from robustem_cli.core.errors import counted, listing, show
from robustem_cli.reading.formats.cells import Cells, convert, inspect, is_remark, name_columns
from robustem_cli.reading.formats.heading import find_heading
from robustem_cli.reading.formats.streams import Stream
from robustem_cli.reading.formats.table import Columns, Places, Rows, Table, Wanted
from robustem_cli.reading.formats.workbook.books import open_book
from robustem_cli.reading.formats.workbook.sheet import Sheet, letters, name_of
from robustem_cli.reading.limits import BATCH_POINTS
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.remedies import Refusal, Remedy
from robustem_cli.reading.values.numbers import guess_style, is_number
from robustem_cli.reading.values.truths import DIGITS

# Rows enough for the heading and the sample.
_HEAD_ROWS = 20_000


class WorkbookTable(Table):
    def __init__(self, stream: Stream, options: ReadOptions) -> None:
        super().__init__(stream.name)
        self._uncalculated = ""
        with open_book(self.name, stream.read(), self.notes) as book:
            sheets = book.load(self._titles(book.visible, options.sheet))
        sheet = self._choose(sheets)
        self._report(sheet)
        self._sheet, self._origin = sheet.rows, f"{self.name}, sheet {show(sheet.title)}, row"
        self._top, left = sheet.start
        while self._sheet and all(cell == "" for cell in self._sheet[-1]):
            self._sheet.pop()
        # A table need not start in column A.
        used = (i for i, column in enumerate(zip(*self._sheet, strict=True)) if any(c != "" for c in column))
        self._margin = next(used, 0)
        self._step = max(1, BATCH_POINTS // 4 // max(1, len(self._sheet[0]) if self._sheet else 1))
        self._decimal = options.decimal or self._decimal_of_text()
        self._drop_remarks()

        top = self._cells(0, min(_HEAD_ROWS, self._step))
        names, self._first = find_heading(self, top, options, comment=[])
        self.has_header = names is not None
        if sheet.fill_merged(self._top + self._first):
            top = self._cells(0, len(top))
        body = top.only(slice(self._first, None))
        self.columns = Columns(name_columns(names, body), lambda i: letters(left + self._margin + i))
        inspect(self, body, self._decimal, sep=None, form=None)

    def error(self, cause: str, *remedies: Remedy, by_hand: str = "") -> Refusal:
        """A sheet of nothing but uncalculated formulas looks empty, so their warning goes with any error."""
        cause += self._uncalculated and f" ({self._uncalculated})"
        return super().error(cause, *remedies, by_hand=by_hand)

    def _titles(self, visible: dict[str, bool], wanted: str | None) -> list[str]:
        each = [Remedy({"sheet": title}) for title in visible]
        if wanted is None:
            if not any(visible.values()):
                raise self.error("the workbook has no visible sheet; choose a hidden one with --sheet", *each)
            return [title for title in visible if visible[title]]
        titles = list(visible)
        named = [title for title in titles if title.casefold() == wanted.casefold()]
        if found := named[:1] or [title for i, title in enumerate(titles, 1) if str(i) == wanted]:
            return found
        raise self.error(f"there is no sheet {show(wanted)} for --sheet; it has {listing(titles)}", *each)

    def _choose(self, sheets: list[Sheet]) -> Sheet:
        tables = [sheet for sheet in sheets if _holds_table(sheet.rows)]
        if len(tables) > 1:
            titles = listing([sheet.title for sheet in tables])
            each = (Remedy({"sheet": sheet.title}) for sheet in tables)
            raise self.error(f"several sheets hold numbers ({titles}); choose one with --sheet", *each)
        chosen = tables[0] if tables else max(sheets, key=lambda sheet: len(sheet.uncalculated))
        if len(sheets) > 1:
            self.notes.append(f"read sheet {show(chosen.title)}, the only one with a table of numbers")
        return chosen

    def _report(self, sheet: Sheet) -> None:
        if sheet.too_far:
            raise self.error(
                f"sheet {show(sheet.title)} reaches as far as cell {name_of(sheet.too_far)}, with millions "
                "of empty cells between; delete the rows and columns that are not part of the table"
            )
        if strays := listing([*map(name_of, sheet.strays)]):
            self.warnings.append(f"left out cells far from the table: {strays}")
        if errors := [f"{name_of(place)} {text}" for place, text in sheet.errors.items() if text != "#N/A"]:
            self.warnings.append(f"cells with errors count as missing: {listing(errors)}")
        if formulas := listing([*map(name_of, sheet.uncalculated)]):
            self._uncalculated = (
                f"formulas that were never calculated count as missing: {formulas}; "
                "open the workbook in a spreadsheet, recalculate and save it"
            )
            self.warnings.append(self._uncalculated)

    def _drop_remarks(self) -> None:
        """Those that an empty row sets off below the table, such as a source or an end time."""
        end = len(self._sheet)
        for i in range(end - 1, 0, -1):
            row = [self._text(cell).strip() for cell in self._sheet[i][self._margin :]]
            if not any(row):
                end = i
            elif not is_remark(row, len(row)):
                break
        remarks = sum(any(cell != "" for cell in row) for row in self._sheet[end:])
        # Without a number above them, they are the table.
        if remarks and _holds_table(self._sheet[:end]):
            self.notes.append(f"skipped {counted(remarks, 'closing remark')}")
            del self._sheet[end:]

    def _decimal_of_text(self) -> str | None:
        """The mark in the numbers that are stored as text, which true numbers must then be spelled with."""
        texts = [cell.strip() for row in self._sheet[: self._step] for cell in row if isinstance(cell, str)]
        guess = guess_style(from_strings(texts or [""]), 1, None)
        return "," if guess.style.decimal == "," and guess.doubt is None else None

    def _cells(self, start: int, stop: int) -> Cells:
        rows = [[self._text(cell) for cell in row[self._margin :]] for row in self._sheet[start:stop]]
        first = self._top + start + 1
        return Cells.from_lists(rows, Places(self._origin, range(first, first + len(rows))))

    def _text(self, cell: Any) -> str:
        if isinstance(cell, float):
            return repr(cell).removesuffix(".0").replace(".", self._decimal or ".")
        return _duration_text(cell) if isinstance(cell, timedelta) else str(cell)

    def rows(self, wanted: Wanted) -> Iterator[Rows]:
        for start in range(self._first, len(self._sheet), self._step):
            yield convert(self, self._cells(start, start + self._step), wanted)


def _duration_text(elapsed: timedelta) -> str:
    """Hours go on past 24."""
    hours, rest = divmod(abs(elapsed), timedelta(hours=1))
    return f"{'-' * (elapsed < timedelta())}{hours:02}{str(rest).removeprefix('0')}"


def _is_value(cell: object) -> bool:
    return is_number(text := str(cell)) or text.lower() in DIGITS


def _holds_table(sheet: list[list[Any]]) -> bool:
    """Two rows of two numbers: a sheet of notes has a number here and there, not a block."""
    rows = (row for row in sheet[:_HEAD_ROWS] if sum(map(_is_value, row[:20])) > 1)
    single = sum(any(is_number(str(cell)) for cell in row[:20]) for row in sheet[:100])
    return single > 10 or (next(rows, None) is not None and next(rows, None) is not None)
