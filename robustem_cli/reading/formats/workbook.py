"""A sheet of an Excel or OpenDocument workbook as a table."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from robustem_cli.core.arrow import from_strings
from robustem_cli.core.errors import listing, show
from robustem_cli.reading.formats.cells import Cells, convert, inspect, name_columns
from robustem_cli.reading.formats.heading import find_heading
from robustem_cli.reading.formats.streams import Stream
from robustem_cli.reading.formats.table import Columns, Places, Rows, Table, Wanted
from robustem_cli.reading.limits import BATCH_POINTS
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.values.numbers import guess_style, is_number

Sheet = list[list[Any]]

# Rows enough for the heading and the sample.
_HEAD_ROWS = 20_000
_ERROR_CELL = re.compile(rb'<c r="(\w+)"[^>]* t="e"[^>]*>(?:<f[^>]*>(?:[^<]*</f>)?)?<v>([!-;?-Z]+)</v>')


class WorkbookTable(Table):
    def __init__(self, stream: Stream, options: ReadOptions) -> None:
        super().__init__(stream.name)
        title, self._sheet = self._choose(self._load(stream, options.sheet), options.sheet)
        self._origin = f"{self.name}, sheet {show(title)}, row"
        while self._sheet and all(cell == "" for cell in self._sheet[-1]):
            self._sheet.pop()
        # A table need not start in column A.
        used = (i for i, column in enumerate(zip(*self._sheet, strict=True)) if any(c != "" for c in column))
        self._margin = next(used, 0)
        self._step = max(1, BATCH_POINTS // 4 // max(1, len(self._sheet[0]) if self._sheet else 1))
        self._decimal = options.decimal or self._decimal_of_text()

        top = self._cells(0, min(_HEAD_ROWS, self._step))
        heading = find_heading(self, top, options.header)
        self.has_header, self._first = heading.names is not None, heading.first_data
        body = top.between(self._first, len(top))
        self.columns = Columns(name_columns(heading.names, body), lambda i: _letters(i + self._margin))
        inspect(self, body, self._decimal, None)

    def _load(self, stream: Stream, wanted: str | None) -> dict[str, Sheet]:
        from python_calamine import CalamineWorkbook, SheetVisibleEnum

        content = stream.read()
        try:
            self._warn_of_errors(content)
            book = CalamineWorkbook.from_filelike(io.BytesIO(content))
            return {
                sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                for sheet in book.sheets_metadata
                if sheet.visible == SheetVisibleEnum.Visible or wanted is not None
            }
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in calamine's Rust code is not an Exception
            raise self.error(
                f"this is a damaged or locked workbook, or an archive of other files ({error}); "
                "save it again as xlsx or CSV, or unpack it"
            ) from None

    def _warn_of_errors(self, content: bytes) -> None:
        """calamine returns #DIV/0! and its like as empty cells, which would pass unnoticed."""
        if not content.startswith(b"PK"):
            return
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/sheet")]
            cells = [cell for name in sheets for cell in _ERROR_CELL.findall(archive.read(name))]
        if errors := [f"{place.decode()} {error.decode()}" for place, error in cells if error != b"#N/A"]:
            self.warnings.append(f"cells with errors count as missing: {listing(errors)}")

    def _choose(self, sheets: dict[str, Sheet], wanted: str | None) -> tuple[str, Sheet]:
        if wanted is not None:
            for names in (sheets, map(str, range(1, len(sheets) + 1))):
                for name, title in zip(names, sheets, strict=True):
                    if name.casefold() == wanted.casefold():
                        return title, sheets[title]
            raise self.error(f"there is no sheet {show(wanted)} for --sheet; it has {listing(list(sheets))}")
        tables = [title for title, sheet in sheets.items() if _holds_table(sheet)] or list(sheets)[:1]
        if not tables:
            raise self.error("the workbook has no visible sheet; choose a hidden one with --sheet")
        if len(tables) > 1:
            raise self.error(f"several sheets hold numbers ({listing(tables)}); choose one with --sheet")
        if len(sheets) > 1:
            self.notes.append(f"read sheet {show(tables[0])}, the only one with a table of numbers")
        return tables[0], sheets[tables[0]]

    def _decimal_of_text(self) -> str | None:
        """The mark in the numbers that are stored as text, which true numbers must then be spelled with."""
        texts = [cell.strip() for row in self._sheet[: self._step] for cell in row if isinstance(cell, str)]
        guess = guess_style(from_strings(texts or [""]), 1, None)
        return "," if guess.style.decimal == "," and guess.doubt is None else None

    def _cells(self, start: int, stop: int) -> Cells:
        rows = [[self._text(cell) for cell in row[self._margin :]] for row in self._sheet[start:stop]]
        return Cells.from_lists(rows, Places(self._origin, range(start + 1, start + 1 + len(rows))))

    def _text(self, cell: Any) -> str:
        if isinstance(cell, float):
            return repr(cell).removesuffix(".0").replace(".", self._decimal or ".")
        return str(cell)

    def rows(self, wanted: Wanted) -> Iterator[Rows]:
        for start in range(self._first, len(self._sheet), self._step):
            yield convert(self, self._cells(start, start + self._step), wanted)


def _holds_table(sheet: Sheet) -> bool:
    """Two rows of two numbers: a sheet of notes has a number here and there, not a block."""
    rows = (row for row in sheet[:_HEAD_ROWS] if sum(is_number(str(cell)) for cell in row[:20]) > 1)
    single = sum(any(is_number(str(cell)) for cell in row[:20]) for row in sheet[:100])
    return single > 10 or (next(rows, None) is not None and next(rows, None) is not None)


def _letters(column: int) -> str:
    """0 is A, and 26 is AA."""
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
