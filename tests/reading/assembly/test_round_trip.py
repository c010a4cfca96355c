"""Random curves, written in random combinations of forms, are read back unchanged."""

import gzip
import io
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.reading.conftest import read_paths

JAN_13 = 1_705_104_000  # 2024: a 13th shows whether the day or the month comes first
NUMBER_NAMES = ["{}", "t{}", "week_{}", "X{}", "{}nm"]
DATE_FORMATS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y-%m-%dT%H:%M:%S+00:00"]
IDS = ["007", "NA", "1e5", "Zoë", "plant 7", 'a "b"', "x,y;z", "#4", "-3", "c1", "c2", "c3"]
LONG_NAMES = [("id", "x", "y"), ("Subject", "Time", "Weight"), ("CURVE_ID", "t", "value")]


def one_of(draw, *choices):
    return draw(st.sampled_from(choices))


@st.composite
def tables(draw):
    """Rows of cells (str, float or None), and the curves in them."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    ids = rng.permutation(IDS)[: draw(st.integers(3, len(IDS)))].tolist()
    steps = np.cumsum(rng.integers(1, 4, draw(st.integers(3, 8)))).tolist()
    y = (rng.normal(size=(len(ids), len(steps))) * one_of(draw, 1, 5000)).round(one_of(draw, 2, 5))
    y[rng.random(y.shape) < one_of(draw, 0, 0.15)] = np.nan
    rows = [[None if np.isnan(value) else value for value in row] for row in y.tolist()]
    layout = one_of(draw, "wide", "long", "columns")

    form = one_of(draw, "number", "date", "clock")
    if form == "number":
        x, name = [step / 2 for step in steps], one_of(draw, *NUMBER_NAMES)
        labels = x if name == "{}" or layout == "columns" else [name.format(value) for value in x]
    elif form == "date":
        x, name = [JAN_13 + 86_400 * step for step in steps], one_of(draw, *DATE_FORMATS)
        x[0] = JAN_13
        labels = [datetime.fromtimestamp(value, UTC).strftime(name) for value in x]
    else:
        x, labels = [1800 * step for step in steps], [f"{step // 2}:{step % 2 * 30:02}" for step in steps]

    if layout == "wide":
        table = [
            [one_of(draw, "id", "Sample"), *labels],
            *([name, *row] for name, row in zip(ids, rows, strict=True)),
        ]
    elif layout == "columns":
        table = [["time", *ids], *map(list, zip(labels, *rows, strict=True))]
    else:
        points = [
            [name, *point]
            for name, row in zip(ids, rows, strict=True)
            for point in zip(labels, row, strict=True)
        ]
        points = [points[i] for i in rng.permutation(len(points))] if draw(st.booleans()) else points
        table = [list(one_of(draw, *LONG_NAMES)), *points]
    if layout != "columns" and draw(st.booleans()):
        table = [[*row, "setosa" if i else "species"] for i, row in enumerate(table)]
    curves = {
        name: [point for point in zip(x, row, strict=True) if point[1] is not None]
        for name, row in zip(ids, rows, strict=True)
    }
    order = ids if layout == "columns" else dict.fromkeys(row[0] for row in table[1:])
    return table, [(name, curves[name]) for name in order]


def as_text(draw, table):
    sep, decimal = one_of(draw, ",", ";", "\t", "|", " "), one_of(draw, ".", ",")
    gap = one_of(draw, *["", "NA", "NaN", "#N/A", "null", "."][sep == " " :])
    grouped, quote_all, pad = draw(st.booleans()), draw(st.booleans()), one_of(draw, "", " ")

    def spell(cell):
        if isinstance(cell, float):
            cell = format(cell, ",.5f" if grouped else "")
            cell = cell.translate(str.maketrans(".,", ",.")) if decimal == "," else cell
        cell = gap if cell is None else cell
        quoted = quote_all or sep in cell or '"' in cell
        return pad + ('"' + cell.replace('"', '""') + '"' if quoted else cell) + pad

    trailing = one_of(draw, "", sep)
    lines = [sep.join(map(spell, row)) + trailing for row in table]
    lines.insert(draw(st.integers(2, len(lines))), one_of(draw, "", "# checked, by hand"))
    top = one_of(draw, [], ["Growth of plants", ""], ["# exported 2024-01-01"])
    text = one_of(draw, "\n", "\r\n", "\r").join([*top, *lines, *one_of(draw, [], [""])])
    data = text.encode(one_of(draw, "utf-8", "utf-8-sig", "utf-16", "cp1252"))
    return one_of(draw, bytes, gzip.compress, lambda raw: pa.compress(raw, "zstd", asbytes=True))(data)


def as_workbook(_, table):
    book = openpyxl.Workbook()
    for row in table:
        book.active.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def as_parquet(draw, table):
    frame = pd.DataFrame(table[1:], columns=list(map(str, table[0])))
    frame = frame.set_index(frame.columns[0]) if draw(st.booleans()) else frame
    return frame.to_parquet(row_group_size=one_of(draw, 2, 1000))


@settings(max_examples=120)
@given(tables(), st.data())
def test_round_trip(case, data):
    table, curves = case
    writer = one_of(data.draw, as_text, as_text, as_text, as_text, as_parquet, as_workbook)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "curves").write_bytes(writer(data.draw, table))
        assert list(read_paths(path).curves.items()) == curves
