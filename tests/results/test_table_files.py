import csv
import io
import pickle
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustem_cli.core.arrow import number_column
from robustem_cli.core.errors import RobustemError
from robustem_cli.results.table_files import TableWriter, encode_csv, read_table, unescape_formulas

LABELS = pa.table({"id": ["007", "NA", "=é"], "cluster": [1, None, 2], "probability": [0.1, None, 1 / 3]})


def written(batches, format="csv", raw_ids=False):
    stream = io.BytesIO()
    with TableWriter(stream, format, raw_ids) as writer:
        for batch in batches:
            writer.write(batch)
    return stream.getvalue(), writer.escaped


def test_csv_is_plain_however_it_is_batched_or_encoded():
    expected = "id,cluster,probability\n007,1,0.1\nNA,,\n'=é,2,0.3333333333333333\n".encode(), 1
    encoded = pickle.loads(pickle.dumps(encode_csv(LABELS[1:])))
    assert written([LABELS]) == written([LABELS[:0], LABELS[:1], encoded]) == expected


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.dictionary(pa.int32(), pa.string())])
def test_only_cells_that_need_quotes_get_them(kind):
    ids = pa.array(["a", "b,c", 'd"e', "=f,g", None]).cast(kind)
    table = pa.table({"id": ids, "x,y": [1.5, None, 2, 3, 4]})
    assert written([table])[0] == b'id,"x,y"\na,1.5\n"b,c",\n"d""e",2\n"\'=f,g",3\n,4\n'


def test_formulas_are_escaped_and_numbers_are_not():
    formulas = ["=1", "+a", "-", "@x", "\tx", "\rx", "-1+2", "-1\n", "-inf", "'=1", "''@x"]
    others = ["-1", "+.5", "-1e-5", "-2.", "a=b", "'x", "'-1"]
    data, escaped = written([pa.table({"id": formulas + others, "any": formulas + others})])
    rows = list(csv.reader(io.StringIO(data.decode(), newline="")))[1:]
    assert rows == [[text, text] for text in [f"'{text}" for text in formulas] + others]
    assert escaped == 2 * len(formulas)
    assert unescape_formulas(pa.array([row[0] for row in rows])).to_pylist() == formulas + others


def test_cells_that_another_separator_would_split_are_quoted():
    assert written([pa.table({"id": ["x;=3+3", "y\t=1", "z"]})])[0] == b'id\n"x;=3+3"\n"y\t=1"\nz\n'


def test_a_terminal_gets_control_codes_spelled_out():
    class Terminal(io.BytesIO):
        def isatty(self):
            return True

    table = pa.table({"id": ["\x1b[2Jé\x9b"]})
    with TableWriter(terminal := Terminal(), "csv") as writer:
        writer.write(table)
    assert terminal.getvalue().decode() == "id\n\\x1b[2Jé\\x9b\n"
    assert written([table])[0].decode() == "id\n\x1b[2Jé\x9b\n"


@settings(max_examples=50)
@given(st.lists(st.tuples(st.text('a,"\r\n =é;'), st.floats(allow_nan=False)), min_size=1))
def test_any_ids_and_floats_survive_csv(rows):
    ids, values = zip(*rows, strict=True)
    data, _ = written([pa.table({"id": ids, "value": values})], raw_ids=True)
    back = list(csv.reader(io.StringIO(data.decode(), newline="")))[1:]
    assert [(text, float(value)) for text, value in back] == rows


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ([0.0, 1.0, 1.0, 0.0], "0 1 1 0"),
        ([1.0, None, 0.0, 1.0], "1  0 1"),
        ([1.0, -0.0, 2.0, 1.0], "1 -0 2 1"),
        ([0.25, 1e-9, 0.25, 0.0], "0.25 1e-9 0.25 0"),
        ([True, None, False, True], "true  false true"),
    ],
)
def test_repeated_numbers_keep_their_text(values, text):
    table = pa.table({"id": ["a"] * 5, "value": [values[0], *values]})
    rows = encode_csv(pa.concat_tables([table[1:3], table[3:]])).data.decode().splitlines()
    assert rows == [f"a,{cell}" for cell in text.split(" ")]


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_tables_come_back_exactly_and_bytes_repeat(tmp_path, format):
    data, escaped = written([LABELS[:2], LABELS[2:]], format, raw_ids=format == "csv")
    (tmp_path / "table").write_bytes(data)
    assert read_table(tmp_path / "table").equals(LABELS)
    assert (data, 0) == (written([LABELS[:2], LABELS[2:]], format, raw_ids=format == "csv")[0], escaped)


def test_number_column_takes_strided_values_and_a_mask():
    values = np.arange(20.0)[::2]
    assert number_column(values, values > 12).equals(pa.array(values, mask=values > 12))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (None, "cannot be read"),
        (b"\n", "is empty"),
        (b"id,a\n1,2\n3\n", "Row #3: Expected 2 columns"),
        (b"id,a\n\xe9,2\n", "UTF-8"),
        (b"PAR1 cut short", "damaged"),
        (b"id,a,a\n1,2,3\n", "several columns named 'a'"),
    ],
)
def test_bad_tables_get_clear_errors(tmp_path, data, message):
    if data is not None:
        (tmp_path / "bad").write_bytes(data)
    with pytest.raises(RobustemError, match=f"bad.*{message}"):
        read_table(tmp_path / "bad")


def test_writing_imports_no_pandas(tmp_path):
    (tmp_path / "ids.csv").write_text('id,v\n"=a,b",0.5\nc,\n')
    script = """
import io, pathlib, sys
from robustem_cli.results.table_files import TableWriter, read_table
table = read_table(pathlib.Path("ids.csv"))
for format in ("csv", "parquet"):
    with TableWriter(io.BytesIO(), format) as writer:
        writer.write(table)
        writer.write(table[1:])
print("pandas" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "False\n"
