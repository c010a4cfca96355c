"""OpenDocument spreadsheets. calamine would lose their errors and merged cells, and fill in every gap."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import product
from typing import Any
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from robustem_cli.reading.formats.workbook.sheet import Box, Sheet, duration_or_date

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table", "text")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(-?\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
# A few bytes can repeat a cell over the whole sheet. This is a sheet's full height, four times.
_MOST_REPEATS = 4 << 20
# Likewise for a space: more than anyone types.
_MOST_SPACES = 1000


class Ods:
    def __init__(self, archive: ZipFile) -> None:
        self.visible: dict[str, bool] = {}
        self._sheets: dict[str, Sheet] = {}
        self._repeats = 0
        hidden, sheet, rows = set(), Sheet(""), range(0)
        with archive.open("content.xml") as content:
            for _, element in iterparse(content):
                if element.tag == f"{_TABLE}table-row":
                    rows = range(rows.stop, rows.stop + _count(element, "rows-repeated"))
                    self._read_row(element, rows, sheet)
                    element.clear()
                elif element.tag == f"{_TABLE}table":
                    sheet.title = element.get(f"{_TABLE}name", "")
                    self.visible[sheet.title] = element.get(f"{_TABLE}style-name", "") not in hidden
                    self._sheets[sheet.title], sheet, rows = sheet, Sheet(""), range(0)
                elif element.tag == f"{_STYLE}style" and element.findall(f"*[@{_TABLE}display='false']"):
                    hidden.add(element.get(f"{_STYLE}name"))

    def load(self, titles: Sequence[str]) -> list[Sheet]:
        return [self._sheets[title].fill() for title in titles]

    def _read_row(self, row: Element, rows: range, sheet: Sheet) -> None:
        columns = range(0)
        for cell in row:
            columns = range(columns.stop, columns.stop + _count(cell, "columns-repeated"))
            if (span := _count(cell, "rows-spanned")) > 1:
                sheet.merged.append(Box(rows.start, columns.start, rows.start + span - 1, columns.start))
            value, is_error = _value(cell), cell.get(_CALC_TYPE) == "error"
            uncalculated = value is None and f"{_TABLE}formula" in cell.attrib
            if value in (None, "") and not is_error and not uncalculated:
                continue
            self._repeats += len(rows) * len(columns) - 1
            if self._repeats > _MOST_REPEATS + 10 * len(sheet.cells):
                raise ValueError(f"row {rows.start + 1} repeats a cell millions of times")
            for place in product(rows, columns):
                if is_error:
                    sheet.errors[place] = _paragraphs(cell) or "#ERROR!"
                elif uncalculated:
                    sheet.uncalculated.append(place)
                else:
                    sheet.cells[place] = value


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _value(cell: Element) -> Any:
    """None if the cell holds nothing, not even an empty text."""
    if (number := cell.get(f"{_OFFICE}value")) is not None:
        return float(number)
    if (moment := cell.get(f"{_OFFICE}date-value")) is not None:
        return datetime.fromisoformat(moment) if "T" in moment else moment
    if time := _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value", "")):
        days, hours, minutes, seconds = (abs(float(part)) for part in time.groups("0")[1:])
        elapsed = timedelta(days, round(seconds, 3), minutes=minutes, hours=hours)
        return duration_or_date(-elapsed if "-" in time[0] else elapsed, since_1904=False)
    if (truth := cell.get(f"{_OFFICE}boolean-value")) is not None:
        return truth.lower() == "true"
    return cell.get(f"{_OFFICE}string-value") or _paragraphs(cell)


def _paragraphs(cell: Element) -> str | None:
    lines = [_text(child) for child in cell if child.tag == f"{_TEXT}p"]
    return "\n".join(lines) if lines else None


def _text(element: Element) -> str:
    if element.tag == f"{_TEXT}s":
        return " " * min(int(element.get(f"{_TEXT}c", 1)), _MOST_SPACES)
    return (element.text or "") + "".join(_text(child) + (child.tail or "") for child in element)
