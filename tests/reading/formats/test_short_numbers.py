import numpy as np
import pytest

from robustem_cli.reading.formats.text import delimited, short_numbers
from robustem_cli.reading.formats.text.short_numbers import parse_short


def _cell(rng):
    digits = "".join(map(str, rng.integers(10, size=rng.integers(9))))
    if 0 < len(digits) < 8 and rng.random() < 0.8:
        place = rng.integers(len(digits) + 1)
        digits = f"{digits[:place]}.{digits[place:]}"
    return "-" * bool(digits and rng.random() < 0.5) + digits


@pytest.mark.parametrize(("sep", "decimal", "end"), [(",", ".", "\n"), (";", ",", "\r\n"), ("\t", ".", "\n")])
def test_numbers_have_the_bits_of_float_and_labels_their_text(monkeypatch, sep, decimal, end):
    monkeypatch.setattr(short_numbers, "_STRETCH_BYTES", 1000)
    rng = np.random.default_rng(0)
    rows = [[_cell(rng), "é" * (i % 12), _cell(rng), "left out", _cell(rng)] for i in range(3000)]
    text = "".join(sep.join(row).replace(".", decimal) + end for row in rows).encode()
    labels, values = parse_short(text, (len(rows), 5), sep, decimal, [1], [4, 0, 2])
    expected = np.array([[float(row[column] or "nan") for column in (4, 0, 2)] for row in rows])
    assert values.tobytes() == expected.tobytes()
    assert labels[0].to_pylist() == [row[1] for row in rows]


@pytest.mark.parametrize(
    "cell",
    ["123456789", "1.2345678", "1e3", "+1", "--1", "1-", "-", ".", "-.", "1.2.3", " 1", "1:", "/", "é"],
)
def test_any_other_cell_is_left_to_the_general_parsers(cell):
    assert parse_short(f"a,1,2\nb,{cell},3\n".encode(), (2, 3), ",", ".", [0], [1, 2]) is None


@pytest.mark.parametrize(
    "text", [b"1,2\n3,4,5,6\n", b"1,2,3\n\n", b'"a",2,3\nb,5,6\n', b"1,2,3\n4,5,6,\n", b"1\n2,3\n"]
)
def test_any_other_line_is_left_to_the_general_parsers(text):
    assert parse_short(text, (2, 3), ",", ".", [0], [1, 2]) is None


@pytest.mark.parametrize("odd", ["", "NA", "1e-3", "0.123456789", " 7", '"7"'])
def test_a_wide_table_reads_the_same_whichever_parser_takes_a_block(read, small_pieces, monkeypatch, odd):
    rng = np.random.default_rng(0)
    rows = [[f" c{i}", *(f"{y:.3f}" for y in rng.normal(size=20))] for i in range(100)]
    rows[70][5] = odd
    text = "".join(",".join(row) + "\n" for row in [["id", *map(str, range(20))], *rows])
    found = read(text).curves
    monkeypatch.setattr(delimited, "parse_short", lambda *_: None)
    assert found == read(text).curves
    assert len(found) == 100


def test_a_line_break_in_quotes_stays_in_its_cell_wherever_a_chunk_ends(read, monkeypatch):
    text = "id,0,1\n" + "".join(f'"a{i},1,2\nb",{i},2\n' for i in range(4))
    whole = read(text).curves
    monkeypatch.setattr(delimited, "_CHUNK_BYTES_PER_COLUMN", 1)
    for size in range(8, len(text)):
        monkeypatch.setattr(delimited, "_CHUNK_BYTES", size)
        assert read(text).curves == whole
    assert len(whole) == 4


def test_a_table_too_wide_for_pyarrow_is_not_split_into_cells(read, monkeypatch):
    """Cells as text take many times the memory."""
    monkeypatch.setattr(delimited, "convert", None)
    y = np.arange(3 * 2500).reshape(3, -1) % 997
    lines = [["id", *range(2500)], *([f"c{i}", *row] for i, row in enumerate(y))]
    assert len(read("".join(",".join(map(str, line)) + "\n" for line in lines)).curves) == 3
