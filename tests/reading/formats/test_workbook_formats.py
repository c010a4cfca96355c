"""What holds in xlsx, xls and ods alike, and the quirks of each."""

import io
import re
import zipfile

import openpyxl
import pytest
import xlsxwriter

from robustem_cli.reading.formats.workbook import xls as xls_reader
from tests.reading.formats.workbooks import Formatted, Formula, Merged, cells_of, ods, xls, xlsx

TABLE = cells_of([["id", 0, 5], ["a", 1.5, 3], ["b", 2, 4]])
CURVES = {"a": [(0, 1.5), (5, 3)], "b": [(0, 2), (5, 4)]}
LAST_CELLS = {xlsx: ((1_048_575, 16_383), "XFD1048576"), xls: ((65_535, 255), "IV65536")}
LAST_CELLS[ods] = LAST_CELLS[xlsx]

every_format = pytest.mark.parametrize("book", [xlsx, xls, ods])


def edited(content, edit):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(
                name, edit(old.read(name)) if re.search(r"sheet\d|content", name) else old.read(name)
            )
    return result.getvalue()


@every_format
def test_hidden_sheets_and_the_places_of_cells(read, refusal, book):
    old = {(r + 3, c + 2): cell for (r, c), cell in (TABLE | {(2, 2): "oops"}).items()}
    content = book(hidden=["Old"], Old=old, New=TABLE)
    assert read(content).curves == CURVES
    assert "sheet 'Old', row 6, column E ('5'): 'oops'" in refusal(content, sheet="1")


@every_format
def test_error_cells_of_the_sheet_that_is_read(read, book):
    errors = {(1, 2): Formula("#DIV/0!"), (2, 1): Formula("#N/A"), (3, 0): "c", (3, 1): 1, (3, 2): 2}
    result = read(book(Notes={(0, 0): Formula("#REF!")}, Data=TABLE | errors))
    assert result.curves == {"a": [(0, 1.5)], "b": [(5, 4)], "c": [(0, 1), (5, 2)]}
    assert result.source.warnings == ("cells with errors count as missing: C2 #DIV/0!",)


@every_format
def test_formulas_that_were_never_calculated(read, refusal, book):
    result = read(book(Data=TABLE | {(1, 2): Formula(), (2, 2): Formula()}))
    assert result.curves == {"a": [(0, 1.5)], "b": [(0, 2)]}
    assert "never calculated count as missing: C2, C3;" in result.source.warnings[0]
    assert "never calculated" in refusal(book(Notes={(0, 0): "hi"}, Data=dict.fromkeys(TABLE, Formula())))
    saved = read(book(Data=TABLE | {(1, 2): Formula(3), (2, 2): Formula(4)}))
    assert (saved.curves, saved.remarks) == (CURVES, "")


def test_a_formula_without_a_value_is_not_one_that_gives_no_text(read):
    book = openpyxl.Workbook()
    for row in (["id", 0, 5], ["a", 1.5, "=B2*2"], ["b", 2, 4]):
        book.active.append(row)
    book.save(content := io.BytesIO())
    assert "never calculated count as missing: C2;" in read(content.getvalue()).remarks
    assert not read(edited(content.getvalue(), lambda xml: xml.replace(b'"C2"', b'"C2" t="str"'))).remarks


@every_format
def test_merged_ids_fill_down(read, refusal, book):
    header = [[Merged("id", 2), Merged("time", 2), Merged("value", 2)], []]
    rows = [*header, [Merged("a", 2), 0, 1.5], [None, 5, 3], [Merged("b", 4), 0, 2], [], [None, 5, 4]]
    result = read(book(Data=cells_of(rows)))
    assert (result.curves, result.remarks) == (CURVES, "")
    below = cells_of([*rows, [], [None, 9, 9]])
    assert "row 9, column A ('id'): the id is empty" in refusal(book(Data=below), layout="long")


@every_format
@pytest.mark.parametrize("code", ["h:mm", "h:mm:ss", "[h]:mm:ss", "[$-409]hh:mm;@", "[mm]:ss"])
def test_durations_past_a_day_and_below_zero(read, book, code):
    hours = [-25.5, -0.5, 0, 12, 24, 25.5, 1500]
    rows = [["time", "a", "b"], *([Formatted(h / 24, code), i, 0.5] for i, h in enumerate(hours))]
    expected = [(h * 3600, i) for i, h in enumerate(hours)]
    assert read(book(Data=cells_of(rows))).curves["a"] == expected
    across = cells_of([["id", *(row[0] for row in rows[1:])], ["a", *range(len(hours))]])
    assert read(book(Data=across)).curves["a"] == expected


@pytest.mark.parametrize(
    ("book", "settings", "day"),
    [(book, {}, 25_569) for book in (xlsx, xls, ods)]
    + [(b, {"since_1904": True}, 24_107) for b in (xlsx, xls)],
)
@pytest.mark.parametrize("code", ["yyyy-mm-dd", "h:mm"])
def test_dates_stay_dates_whatever_their_format_shows(read, book, settings, day, code):
    rows = [["id", "date", "y"], ["a", Formatted(day, code), 1], ["a", Formatted(day + 1, code), 2]]
    result = read(book(Data=cells_of(rows), **settings))
    assert (result.curves, result.source.axes.x_kind) == ({"a": [(0, 1), (86_400, 2)]}, "date")


@every_format
def test_a_stray_cell_at_the_end_of_any_sheet(read, book):
    place, name = LAST_CELLS[book]
    result = read(book(Data=TABLE | {place: 7}))
    assert (result.curves, result.source.warnings) == (
        CURVES,
        (f"left out cells far from the table: {name}",),
    )
    result = read(book(Notes={(0, 0): "made by", place: "me"}, Data=TABLE))
    assert (result.curves, result.source.warnings) == (CURVES, ())


@every_format
def test_much_that_is_far_away_is_no_stray(read, refusal, book):
    (bottom, right), name = LAST_CELLS[book]
    near = cells_of([["id", 0, 5], *([f"c{i}", i, 0.5] for i in range(60))])
    far = {(bottom - i, right): "x" for i in range(150)}
    assert f"sheet 'Data' reaches as far as cell {name}" in refusal(book(Data=near | far))
    assert len(read(book(Data=near)).curves) == 60
    words = {(i, 0): "x" for i in range(150)}
    assert read(book(Notes=words | far, Data=TABLE)).curves == CURVES


@pytest.mark.parametrize(
    "edit",
    [
        lambda xml: re.sub(rb'<c r="(?!XFD)\w+"', b"<c", xml),
        lambda xml: re.sub(rb'<c (r="\w+")( t="s")', rb"<c\2 \1", xml),
        lambda xml: re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x="),
    ],
    ids=["no references", "another order", "prefixes"],
)
def test_xlsx_as_other_programs_write_it(read, edit):
    cells = TABLE | {(2, 2): Formula("#NUM!"), LAST_CELLS[xlsx][0]: "x"}
    result = read(edited(xlsx(Data=cells), edit))
    assert result.curves == CURVES | {"b": [(0, 2)]}
    assert "table: XFD1048576 | cells with errors count as missing: C3 #NUM!" in result.remarks


def test_a_chart_on_a_sheet_of_its_own(read):
    with xlsxwriter.Workbook(content := io.BytesIO(), {"in_memory": True}) as book:
        (chart := book.add_chart({"type": "line"})).add_series({"values": "=Data!B2:C2"})
        book.add_chartsheet().set_chart(chart)
        sheet = book.add_worksheet("Data")
        for place, cell in TABLE.items():
            sheet.write(*place, cell)
    assert read(content.getvalue()).curves == CURVES


def test_a_first_row_of_missing_codes_is_no_header(read):
    rows = [["a", "OVER", "OVER", "OVER"], ["b", 1.5, 2, 0.5], ["c", 2.5, 1, 3]]
    assert list(read(xlsx(Data=cells_of(rows)), na=("OVER",)).curves) == ["a", "b", "c"]


def test_repeats_spaces_and_comments_in_ods(read, refusal):
    content = ods(Data=cells_of([["id", 0, 5], ["a_b", 1.5]]))
    text = b'<office:annotation><text:p>no</text:p></office:annotation><text:p>a<text:s text:c="2"/>b'
    twice = b'table:number-columns-repeated="2" office:value="1.5"'
    content = edited(
        content, lambda xml: xml.replace(b"<text:p>a_b", text).replace(b'office:value="1.5"', twice)
    )
    assert read(content).curves == {"a  b": [(0, 1.5), (5, 1.5)]}
    endless = edited(content, lambda xml: xml.replace(b'repeated="2"', b'repeated="9999999999"'))
    assert "row 2 repeats a cell millions of times" in refusal(endless)


def test_an_xls_that_xlrd_refuses_still_gives_its_values(read, monkeypatch):
    def refuse(**_):
        raise xls_reader.xlrd.XLRDError("a careless style")

    monkeypatch.setattr(xls_reader.xlrd, "open_workbook", refuse)
    result = read(xls(Data=TABLE))
    assert result.curves == CURVES and "only values can be read" in result.remarks
