import io
from datetime import date, datetime, time

import openpyxl

ROWS = [["id", 0, 0.5], ["007", 1.234, 2], [12, None, 1e-7]]
CURVES = {"007": [(0, 1.234), (0.5, 2)], "12": [(0.5, 1e-7)]}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_a_table_anywhere_on_its_sheet(read):
    assert read(workbook(Data=ROWS)).curves == CURVES
    assert read(workbook(Data=[["Results"], [], *([None, *row] for row in ROWS)])).curves == CURVES


def test_numbers_stored_as_text_beside_true_ones(read):
    assert read(workbook(Data=[["id", 1, 2], ["a", "2,5", 1.234]])).curves == {"a": [(1, 2.5), (2, 1.234)]}


def test_dates_and_times(read):
    rows = [["id", "date", "y"], ["a", date(1970, 1, 2), 1], ["a", datetime(1970, 1, 2, 6), 2]]
    assert read(workbook(Data=rows)).curves == {"a": [(86_400, 1), (108_000, 2)]}
    assert read(workbook(Data=[["id", time(0, 30), time(1)], ["a", 1, 2]])).curves == {
        "a": [(1800, 1), (3600, 2)]
    }


def test_the_choice_of_sheet(read, refusal):
    assert read(workbook(Notes=[["Made in", 2024]], Data=ROWS)).curves == CURVES
    both = workbook(Old=[["id", 1, 2], ["z", 1, 2]], New=ROWS)
    assert "several sheets hold numbers (Old, New); choose one with --sheet" in refusal(both)
    assert read(both, sheet="new").curves == read(both, sheet="2").curves == CURVES
    assert "no sheet 'Newer'" in refusal(both, sheet="Newer")


def test_errors_name_the_cell_as_excel_does(refusal):
    rows = [[], [None, "id", 1, 2], [None, "a", 1, 2], [None, "b", 1, "oops"]]
    assert "sheet 'Data', row 4, column D ('2'): 'oops' is not a number" in refusal(workbook(Data=rows))
    assert "empty" in refusal(workbook(Data=[]))


def test_error_cells_are_reported(read):
    result = read(workbook(Data=[["id", 1, 2, 3], ["a", "#N/A", "#DIV/0!", 4]]))
    assert result.curves == {"a": [(3, 4)]}
    assert result.source.warnings == ("cells with errors count as missing: C2 #DIV/0!",)
