"""xlsx workbooks. calamine reads the values; what it would lose, or die of, is found in the XML first."""

import io
import posixpath
import re
from collections.abc import Sequence
from datetime import timedelta
from functools import cache
from xml.etree import ElementTree
from zipfile import ZipFile

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.reading.formats.workbook.sheet import (
    Box,
    Place,
    Sheet,
    duration_or_date,
    is_time_format,
    name_of,
)
from robustem_cli.reading.formats.workbook.values_only import ValuesOnly

# Patterns and no parser, which would take several times as long as calamine does.
_TAG = rb"<(?:\w+:)?"
_REFERENCE = rb"""[^>]*?\sr=["']([^"']*)"""
_OPEN_CELL = _TAG + rb"c(?=[\s>])(?:%b)?+[^>]*+(?<!/)>" % _REFERENCE
_CELL = re.compile(rb"%b.*?</(?:\w+:)?c>" % _OPEN_CELL, re.DOTALL)
_ROW_OR_CELL = re.compile(_TAG + rb"(row|c)(?=[\s/>])(?:%b)?" % _REFERENCE)
_VALUE = re.compile(_TAG + rb"(?:v|t)(?:\s[^>]*)?>([^<]+)")
_FORMULA_OR_ERROR = re.compile(
    _TAG
    + rb"""c(?=\s[^>]*?(?:t=["']e["']|(?<!/)>\s*%bf[\s/>]))(?=%b)([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>"""
    % (_TAG, _REFERENCE),
    re.DOTALL,
)
# Whether there is any: a pattern that starts with a plain letter is ten times as fast.
_SIGNS = rb"f(?<=[<:]f)[\s/>]", rb"""t=["']e["']"""
_TYPE = re.compile(rb"""\st=["'](e|str)["']""")
_MERGED = re.compile(rb"""mergeCell\s[^>]*?ref=["'](\w+):(\w+)""")
# The built-in formats of a time, and [h]:mm:ss.
_TIME_FORMATS, _ELAPSED = {"18", "19", "20", "21", "45", "46", "47"}, b"46"
_LONGEST_REFERENCE = len("XFD1048576")
_TRUE = ("1", "true")


class Xlsx:
    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        book = ElementTree.fromstring(archive.read(self._names["xl/workbook.xml"]))
        links = ElementTree.fromstring(archive.read(self._names["xl/_rels/workbook.xml.rels"]))
        targets = {link.get("Id"): posixpath.join("/xl", link.attrib["Target"]) for link in links}
        self.visible: dict[str, bool] = {}
        self._paths: dict[str, str] = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            title = sheet.attrib["name"]
            link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
            self.visible[title] = sheet.get("state", "visible") == "visible"
            self._paths[title] = posixpath.normpath(targets.get(link, "")).lower().lstrip("/")
        settings = {key: value for element in book for key, value in element.attrib.items()}
        self._since_1904 = settings.get("date1904") in _TRUE
        self._awaits_calculation = settings.get("fullCalcOnLoad") in _TRUE
        self._styles: dict[str, bytes] = {}
        self._has_times = False
        if styles := self._names.get("xl/styles.xml"):
            self._styles[styles], self._has_times = _with_elapsed_times(archive.read(styles))

    def load(self, titles: Sequence[str]) -> list[Sheet]:
        sheets, mended = [Sheet(title) for title in titles], dict(self._styles)
        for sheet in sheets:
            name = self._names[self._paths[sheet.title]]
            mended[name] = self._survey(sheet, self._archive.read(name))
        book = ValuesOnly(self._packed(mended))
        for sheet in map(book.read_into, sheets):
            for place in sheet.uncalculated:
                sheet.clear(place)
            for row in sheet.rows if self._has_times else ():
                row[:] = [duration_or_date(c, self._since_1904) if type(c) is timedelta else c for c in row]
        return sheets

    def _survey(self, sheet: Sheet, xml: bytes) -> bytes:
        """Returns the XML of the cells to read."""
        references = re.findall(_OPEN_CELL, xml)
        if not all(references):
            references = re.findall(_OPEN_CELL, xml := _with_references(xml))
        rows, columns = _places(references)
        if not (keep := sheet.frame(rows, columns)).all():
            kept = {references[i] for i in np.flatnonzero(keep)}
            xml = _CELL.sub(lambda cell: cell[0] if cell[1] in kept else b"", xml)
        sheet.merged = [Box(*_place(first), *_place(last)) for first, last in _MERGED.findall(xml)]
        if any(re.search(sign, xml) for sign in _SIGNS):
            self._find_lost_values(sheet, xml)
        return xml

    def _find_lost_values(self, sheet: Sheet, xml: bytes) -> None:
        results: dict[bytes, bytes] = {}
        for reference, attributes, content in _FORMULA_OR_ERROR.findall(xml):
            kind, value = b"".join(_TYPE.findall(attributes)), b"".join(_VALUE.findall(content))
            if kind == b"e" and value:
                sheet.errors[_place(reference)] = value.decode()
            elif value or kind != b"str":  # or else it was calculated, to ""
                results[reference] = value
        # XlsxWriter stores 0 for every formula, and asks the spreadsheet to calculate them.
        void = (b"", b"0") if self._awaits_calculation and set(results.values()) <= {b"", b"0"} else (b"",)
        sheet.uncalculated = [_place(reference) for reference, value in results.items() if value in void]

    def _packed(self, mended: dict[str, bytes]) -> bytes:
        """Without the sheets that were not asked for, and without pictures."""
        with ZipFile(content := io.BytesIO(), "w") as packed:
            for path, name in self._names.items():
                if name in mended:
                    packed.writestr(name, mended[name])
                elif path.endswith((".xml", ".rels")) and path not in self._paths.values():
                    packed.writestr(name, self._archive.read(name))
        return content.getvalue()


def _place(reference: bytes) -> Place:
    name = reference.rstrip(b"0123456789")
    return int(reference[len(name) :]) - 1, _column(name)


def _places(references: list[bytes]) -> tuple[Integers, Integers]:
    """The same for all the cells of a sheet, in a tenth of the time."""
    if max(map(len, references), default=0) > _LONGEST_REFERENCE:
        raise ValueError("a cell lies beyond the end of its sheet")
    rows, columns = np.zeros((2, len(references)), np.int64)
    padded = np.array(references, f"S{_LONGEST_REFERENCE}")
    for code in padded.view(np.uint8).reshape(-1, _LONGEST_REFERENCE).T:
        is_letter = code >= ord("A")  # in either case, its place in the alphabet is its code modulo 32
        columns = np.where(is_letter, 26 * columns + code % 32, columns)
        rows = np.where((code > 0) & ~is_letter, 10 * rows + code % 16, rows)
    return rows - 1, columns - 1


@cache
def _column(name: bytes) -> int:
    return int(_places([name])[1][0])


def _with_references(xml: bytes) -> bytes:
    """A row or a cell that does not say where it stands follows the one before it."""
    row = column = -1

    def placed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        if tag[1] == b"row":
            row, column = int(tag[2]) - 1 if tag[2] else row + 1, -1
            return tag[0]
        column = _place(tag[2])[1] if tag[2] else column + 1
        return tag[0] if tag[2] else b'%b r="%b"' % (tag[0], name_of((row, column)).encode())

    return _ROW_OR_CELL.sub(placed, xml)


def _with_elapsed_times(styles: bytes) -> tuple[bytes, bool]:
    """Makes every time format [h]:mm:ss, and tells whether there was any.

    Under h:mm, calamine turns 25:30 into a date, and -0:30 into 23:30.
    """
    own = ElementTree.fromstring(styles).iterfind("{*}numFmts/{*}numFmt")
    codes = {each.attrib["numFmtId"]: each.get("formatCode", "") for each in own}
    times = _TIME_FORMATS.difference(codes) | {key for key, code in codes.items() if is_time_format(code)}
    keys = "|".join(map(re.escape, times)).encode()
    pattern = rb"""(%bxf\s[^>]*?numFmtId=["'])(?:%b)(?=["'])""" % (_TAG, keys)
    styles, count = re.subn(pattern, rb"\g<1>" + _ELAPSED, styles)
    return styles, count > 0
