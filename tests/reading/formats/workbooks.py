"""Writes the same cells as xlsx, xls or ods."""

import io
import zipfile
from dataclasses import dataclass
from datetime import date, timedelta
from xml.sax.saxutils import escape

import xlsxwriter
import xlwt

_NAMESPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "style", "table", "text")
)
_CALC = 'xmlns:calcext="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"'


@dataclass
class Formatted:
    days: float
    code: str


@dataclass
class Merged:
    value: object
    rows: int


@dataclass
class Formula:
    result: object = None  # None: never calculated


def cells_of(rows):
    return {(r, c): cell for r, row in enumerate(rows) for c, cell in enumerate(row) if cell is not None}


def xlsx(hidden=(), since_1904=False, **sheets):
    with xlsxwriter.Workbook(content := io.BytesIO(), {"in_memory": True, "date_1904": since_1904}) as book:
        for title, cells in sheets.items():
            sheet = book.add_worksheet(title)
            sheet.hide() if title in hidden else sheet.activate()
            for (r, c), cell in cells.items():
                match cell:
                    case Formatted(days, code):
                        sheet.write(r, c, days, book.add_format({"num_format": code}))
                    case Merged(value, rows):
                        sheet.merge_range(r, c, r + rows - 1, c, value)
                    case Formula(result):
                        sheet.write_formula(r, c, "=1+1", None, result or 0)
                    case _:
                        sheet.write(r, c, cell)
    return content.getvalue()


def xls(hidden=(), since_1904=False, **sheets):
    book = xlwt.Workbook()
    book.dates_1904 = since_1904
    for title, cells in sheets.items():
        sheet = book.add_sheet(title)
        sheet.visibility = int(title in hidden)
        for (r, c), cell in cells.items():
            match cell:
                case Formatted(days, code):
                    sheet.write(r, c, days, xlwt.easyxf(num_format_str=code))
                case Merged(value, rows):
                    sheet.write_merge(r, r + rows - 1, c, c, value)
                case Formula(None):
                    sheet.write(r, c, xlwt.Formula("1+1"))
                case Formula(str(error)):
                    sheet.row(r).set_cell_error(c, error.replace("#N/A", "#N/A!"))
                case _:
                    sheet.write(r, c, getattr(cell, "result", cell))
    book.save(content := io.BytesIO())
    return content.getvalue()


def ods(hidden=(), **sheets):
    style = '<style:style style:name="off"><style:table-properties table:display="false"/></style:style>'
    tables = "".join(
        f'<table:table table:name="{title}" table:style-name="{"off" if title in hidden else "on"}">'
        f"{_ods_rows(cells)}</table:table>"
        for title, cells in sheets.items()
    )
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml",
            f"<office:document-content {_NAMESPACES} {_CALC}>"
            f"<office:automatic-styles>{style}</office:automatic-styles><office:body>"
            f"<office:spreadsheet>{tables}</office:spreadsheet></office:body></office:document-content>",
        )
    return content.getvalue()


def _ods_rows(cells):
    xml, last_row, last_column = "", -1, -1
    for r, c in sorted(cells):
        if r != last_row:
            gap = f'<table:table-row table:number-rows-repeated="{r - last_row - 1}"/>' * (r > last_row + 1)
            xml += "</table:table-row>" * bool(xml) + gap + "<table:table-row>"
            last_column = -1
        if c > last_column + 1:
            xml += f'<table:table-cell table:number-columns-repeated="{c - last_column - 1}"/>'
        xml += f"<table:table-cell {_ods_cell(cells[r, c])}</table:table-cell>"
        last_row, last_column = r, c
    return xml + "</table:table-row>"


def _ods_cell(cell):
    match cell:
        case Formatted(days, code) if "y" in code:
            return f'office:value-type="date" office:date-value="{date(1899, 12, 30) + timedelta(days)}">'
        case Formatted(days, _):
            hours, minutes = divmod(round(abs(days) * 1440), 60)
            return f'office:value-type="time" office:time-value="{"-" * (days < 0)}PT{hours}H{minutes}M00S">'
        case Merged(value, rows):
            return f'table:number-rows-spanned="{rows}" {_ods_cell(value)}'
        case Formula(None):
            return 'table:formula="of:=1+1">'
        case Formula(str(error)):
            return f'table:formula="of:=1/0" calcext:value-type="error" {_ods_cell(error)}'
        case Formula(result):
            return f'table:formula="of:=1+1" {_ods_cell(result)}'
        case str():
            return f'office:value-type="string"><text:p>{escape(cell)}</text:p>'
    return f'office:value-type="float" office:value="{cell}">'
