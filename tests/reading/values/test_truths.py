"""Outcomes of yes and no, and small counts."""

import io

import numpy as np
import pandas as pd
import pytest

from robustem_cli.reading.memory import source_from_memory
from tests.reading.conftest import collect, read_paths

RANDOM = np.random.default_rng(3)
Y, IDS, WEEKS = RANDOM.random((12, 5)) < 0.4, [f"p{i}" for i in range(12)], [1, 2, 3, 4, 5]
NUMBERS = RANDOM.uniform(1, 9, Y.shape).round(2)
WORDS = np.where(Y, RANDOM.choice(["yes", "Yes", "TRUE"], Y.shape), RANDOM.choice(["no", "fAlse"], Y.shape))


def expected(y, ids=IDS):
    return {name: list(zip(WEEKS, row, strict=True)) for name, row in zip(ids, y.tolist(), strict=False)}


def wide(y, label="w{}"):
    return pd.DataFrame(y, pd.Index(IDS, name="id"), [label.format(week) for week in WEEKS]).reset_index()


def long(y, name="sick", **more):
    columns = {key: np.ravel(column) for key, column in ({name: y} | more).items()}
    return pd.DataFrame({"id": np.repeat(IDS, 5), "week": WEEKS * 12, **columns})


def csv(frame):
    return frame.to_csv(index=False)


@pytest.mark.parametrize("y", [Y, WORDS], ids=["booleans", "words"])
@pytest.mark.parametrize("form", [wide, long])
def test_every_format(read, form, y):
    form(y).to_excel(book := io.BytesIO(), index=False)
    for content in (csv(form(y)), form(y).to_parquet(), book.getvalue()):
        result = read(content)
        assert result.curves == expected(Y) and not result.remarks
    assert collect(source_from_memory(form(y))).curves == expected(Y)


@pytest.mark.parametrize(
    ("frame", "y"),
    [
        (wide(WORDS, "{}"), Y),
        (wide(WORDS).assign(age=range(30, 42), smoker=WORDS[:, 0]), Y),
        (long(WORDS, age=np.repeat(range(30, 42), 5), smoker=np.repeat(WORDS[:, 0], 5)), Y),
        (long(WORDS, "outcome", visit=[0, 1, 2, 3, 4] * 12).rename(columns={"week": "time"}), Y),
        (wide(NUMBERS).assign(smoker=Y[:, 0], q1=WORDS[:, 1], q2=WORDS[:, 2]), NUMBERS),
        (wide(NUMBERS, "{}").set_axis(["id", *"abcde"], axis=1).assign(q1=Y[:, 1], q2=Y[:, 2]), NUMBERS),
        (long(NUMBERS, "weight", response=WORDS), NUMBERS),
        (long(NUMBERS, "distance", response=WORDS).rename(columns={"week": "time"}), NUMBERS),
        (long(NUMBERS, "weight", q1=Y, q2=Y, q3=Y), NUMBERS),
    ],
)
def test_covariates_are_neither_points_nor_y(read, frame, y):
    assert read(csv(frame)).curves == expected(y)


def test_beside_a_channel_of_numbers(read):
    curves = read(csv(long(WORDS, weight=NUMBERS)), y_col="sick,weight").curves
    assert [{name: curves[name, own] for name in IDS} for own in ("sick", "weight")] == [
        expected(Y),
        expected(NUMBERS),
    ]
    assert read(csv(wide(NUMBERS).merge(wide(WORDS, "sick_{}"))), y_col="sick").curves == expected(Y)


def test_gaps_digits_and_stray_words(read, refusal):
    text = "id,t1,t2,t3\na,yes,,no\nb,1,?,yes\nc,no,NA,no\nd,yes,no,no\n"
    assert read(text, na="?").curves["b"] == [(1, 1), (3, 1)]
    assert "line 3, column 3 ('t2'): '?' is not a number" in refusal(text)
    assert "'no' is not a number" in refusal("id,t1,t2\na,1.5,2\nb,no,3\nc,2.5,1\n")


@pytest.mark.parametrize(
    "y", [WORDS, Y.astype(int), RANDOM.poisson(1, Y.shape)], ids=["words", "01", "counts"]
)
def test_few_values_are_no_header_and_no_class(read, y):
    values = Y if y is WORDS else y
    for label in ("{}", "w{}"):
        assert read(csv(wide(y, label))).curves == expected(values)
    assert read(wide(y).to_csv(index=False, header=False)).curves == expected(values)
    bare = pd.DataFrame(y).to_csv(index=False, header=False)
    assert read(bare).curves == expected(values, map(str, range(1, 13)))


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("toronto", "id,age,count"),
        ("toenail", "patientID,time,outcome"),
        ("epilepsy", "subject,period,seizure.rate"),
    ],
)
def test_public_counts_and_outcomes(real_data, name, columns):
    path = real_data / "longitudinal" / f"{name}.csv"
    ids, x, y = columns.split(",")
    groups = pd.read_csv(path).groupby(ids)
    curves = {str(key): sorted(zip(rows[x], rows[y], strict=True)) for key, rows in groups}
    assert read_paths(path, id_col=ids, x_col=x, y_col=y).curves == curves
