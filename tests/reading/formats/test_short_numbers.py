import re
import shutil
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustem_cli.reading.formats.text import delimited, short_numbers
from robustem_cli.reading.formats.text.short_numbers import parse_short

_NO_PLAIN_NUMBERS = "1e3", "+1", "--1", "1-", "-", ".", "-.", "1.2.3", " 1", "1:", "/", "é"
built = pytest.mark.skipif(not short_numbers.IS_BUILT, reason="installed without a C compiler")


def test_the_parser_is_built_where_it_can_be():
    """The install would go on after an error in its source."""
    if not (shutil.which("cc") and Path(sysconfig.get_path("include"), "Python.h").exists()):
        pytest.skip("there is no C compiler, or Python's headers are missing")
    assert short_numbers.IS_BUILT


def _cell(rng):
    digits = "".join(map(str, rng.integers(10, size=rng.integers(16))))
    if digits and rng.random() < 0.8:
        place = rng.integers(len(digits) + 1)
        digits = f"{digits[:place]}.{digits[place:]}"
    return "-" * bool(digits and rng.random() < 0.5) + digits


@built
@pytest.mark.parametrize(("sep", "decimal", "end"), [(",", ".", "\n"), (";", ",", "\r\n"), ("\t", ".", "\n")])
def test_numbers_have_the_bits_of_float_and_labels_their_text(sep, decimal, end):
    rng = np.random.default_rng(0)
    rows = [[_cell(rng), "é" * (i % 12), _cell(rng), "left out", _cell(rng)] for i in range(3000)]
    text = "".join(sep.join(row).replace(".", decimal) + end for row in rows).encode()
    labels, values = parse_short(text, (len(rows), 5), sep, decimal, [4, 1, 1], [4, 0, 2])
    expected = np.array([[float(row[column] or "nan") for column in (4, 0, 2)] for row in rows])
    np.testing.assert_array_equal(values, expected)
    assert (np.signbit(values) == np.signbit(expected))[~np.isnan(expected)].all()
    texts = [[row[column].replace(".", decimal) for row in rows] for column in (4, 1, 1)]
    assert [each.to_pylist() for each in labels] == texts


@built
@pytest.mark.parametrize("cell", [*_NO_PLAIN_NUMBERS, "9007199254740993", f"0.{'1' * 40}"])
def test_any_other_cell_is_left_to_the_general_parsers(cell):
    assert parse_short(b"a,1,2\nb,0,3\n", (2, 3), ",", ".", [0], [1, 2])
    assert parse_short(f"a,1,2\nb,{cell},3\n".encode(), (2, 3), ",", ".", [0], [1, 2]) is None


@built
@settings(max_examples=300)
@given(
    st.lists(st.sampled_from(["a,1,2\n", "b,,-.5\r\n", *'1,.-"\r\na']), max_size=5).map("".join),
    st.sampled_from([0, 0, 0, -1, 1]),
)
def test_a_block_is_taken_only_if_it_has_just_the_lines_and_cells_that_it_should(text, miscount):
    lines, number = text.count("\n") + miscount, r"(-?(\d+\.?\d*|\.\d+))?"
    is_regular = not miscount and re.fullmatch(rf'([^,"\r\n]*,{number},{number}\r?\n)+', text)
    assert bool(parse_short(text.encode(), (lines, 3), ",", ".", [0], [1, 2])) == bool(is_regular)


@built
@pytest.mark.parametrize("odd", ["", "NA", "1e-3", "0.12345678901234567", " 7", '"7"'])
@pytest.mark.parametrize("names", [["x", "y"], [*map(str, range(20))]], ids=["long", "wide"])
def test_a_table_reads_the_same_with_and_without_the_parser(read, small_pieces, monkeypatch, odd, names):
    rng, count = np.random.default_rng(0), 5 * len(names)
    rows = [[f" c{i % count}", *(f"{y:.3f}" for y in rng.normal(size=len(names)))] for i in range(100)]
    rows[70][-1] = odd
    text = "".join(",".join(row) + "\n" for row in [["id", *names], *rows])
    found = read(text).curves
    monkeypatch.setattr(short_numbers, "IS_BUILT", False)
    assert found == read(text).curves
    assert len(found) == count


def test_a_line_break_in_quotes_stays_in_its_cell_wherever_a_chunk_ends(read, monkeypatch):
    text = "id,0,1\n" + "".join(f'"a{i},1,2\nb",{i},2\n' for i in range(4))
    whole = read(text).curves
    monkeypatch.setattr(delimited, "_CHUNK_BYTES_PER_COLUMN", 1)
    for size in range(8, len(text)):
        monkeypatch.setattr(delimited, "_CHUNK_BYTES", size)
        assert read(text).curves == whole
    assert len(whole) == 4


@built
def test_a_table_too_wide_for_pyarrow_is_not_split_into_cells(read, monkeypatch):
    """Cells as text take many times the memory."""
    monkeypatch.setattr(delimited, "convert", None)
    y = np.arange(3 * 2500).reshape(3, -1) % 997
    lines = [["id", *range(2500)], *([f"c{i}", *row] for i, row in enumerate(y))]
    assert len(read("".join(",".join(map(str, line)) + "\n" for line in lines)).curves) == 3
