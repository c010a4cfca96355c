"""xls workbooks. Unlike calamine, xlrd tells errors from empty cells and keeps times as stored."""

import io
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import xlrd

from robustem_cli.core.clock import DAY
from robustem_cli.reading.formats.workbook.sheet import (
    Box,
    Sheet,
    duration_or_date,
    is_time_format,
    without_midnight,
)

# The result "", which programs that do not calculate store for each formula. xlrd gives it as a plain text.
_NO_RESULT = b"\x03\0\0\0\0\0\xff\xff"
# Spreadsheets, where a formula may truly give "", write this part, and those programs do not.
_SUMMARY = "SummaryInformation".encode("utf-16-le")


class Xls:
    def __init__(self, content: bytes) -> None:
        self._book = xlrd.open_workbook(
            file_contents=content,
            logfile=io.StringIO(),  # or else its remarks go to stdout
            formatting_info=True,
            ragged_rows=True,
            ignore_workbook_corruption=True,  # a harmless slip of many instruments' writers
        )
        self.visible = {sheet.name: not sheet.visibility for sheet in self._book.sheets()}
        self._lacks_results = _NO_RESULT in content and _SUMMARY not in content
        formats = self._book.format_map
        times = {key for key, each in formats.items() if is_time_format(each.format_str or "")}
        self._time_styles = {i for i, style in enumerate(self._book.xf_list) if style.format_key in times}

    def load(self, titles: Sequence[str]) -> list[Sheet]:
        return list(map(self._sheet, titles))

    def _sheet(self, title: str) -> Sheet:
        source, sheet = self._book.sheet_by_name(title), Sheet(title)
        for row in range(source.nrows):
            for column, cell in enumerate(source.row(row)):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    sheet.errors[row, column] = xlrd.error_text_from_code.get(cell.value, "#ERROR!")
                elif cell.value != "":
                    sheet.cells[row, column] = self._value(cell)
                elif cell.ctype == xlrd.XL_CELL_TEXT and self._lacks_results:
                    sheet.uncalculated.append((row, column))
        sheet.merged = [Box(top, left, low - 1, right - 1) for top, low, left, right in source.merged_cells]
        return sheet.fill()

    def _value(self, cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_TEXT:
            return cell.value
        try:
            if cell.xf_index in self._time_styles or (cell.ctype == xlrd.XL_CELL_DATE and cell.value < 1):
                elapsed = timedelta(milliseconds=round(cell.value * DAY * 1000))
                return duration_or_date(elapsed, bool(self._book.datemode))
            if cell.ctype == xlrd.XL_CELL_DATE:
                return without_midnight(xlrd.xldate_as_datetime(cell.value, self._book.datemode))
        except OverflowError:
            pass  # a number beyond the calendar
        return cell.value
