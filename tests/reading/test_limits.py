import gzip

import pytest

from robustem_cli.reading.formats.text import decoding
from robustem_cli.reading.limits import MAX_ID_LENGTH

TABLE = "id,1,2\na,1.5,2\nb,3,4\n"


@pytest.mark.parametrize(
    ("text", "place"),
    [
        (TABLE + "{},5,6\n", "line 4"),
        ("id,time,value\na,1,2\na,2,3\n{0},1,4\n{0},2,5\n", "line 4"),
        ("time,a,{}\n1,2,3\n2,4,5\n", "column 3"),
    ],
    ids=["wide", "long", "columns"],
)
def test_the_length_of_an_id(read, refusal, text, place):
    longest = "é" * MAX_ID_LENGTH
    assert longest in read(text.format(longest)).curves
    message = refusal(text.format(longest + "x"))
    assert f"{place}: the id" in message and "32,768 characters" in message and len(message) < 250


def test_another_column_replaces_ids_that_are_too_long(read, refusal):
    text = f"id,code,1,2\n{'x' * 2 * MAX_ID_LENGTH},a,1.5,2\ny,b,3,4\n"
    assert "--id-col" in refusal(text)
    assert read(text, id_col="code").curves == read(TABLE).curves


@pytest.mark.parametrize("line", ["\n", "\r\n", "\r", "  \n", ",,\n"])
def test_endless_empty_lines_are_refused_before_their_end(read, refusal, monkeypatch, line):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 8192)
    monkeypatch.setattr(decoding, "MAX_EMPTY_LINES", 20_000)
    assert read(TABLE + line * 10_000).curves == read(TABLE).curves
    # A reader that went on would stumble over the missing end instead.
    assert "empty lines up to here exceed" in refusal(gzip.compress((TABLE + line * 500_000).encode())[:-8])


def test_empty_lines_among_rows_do_not_count(read, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_EMPTY_LINES", 10)
    assert len(read("id,1,2\n" + "".join(f"c{i},1.5,2\n\n\n" for i in range(500))).curves) == 500
