import gzip

import pytest

HEADER = "@problemName Made\n@timeStamps {}\n@univariate true\n{}\n@data\n"
CLASSES = HEADER.format("false", "@classLabel true 1 2")
PLAIN = HEADER.format("false", "@classLabel false")
STAMPED = HEADER.format("true", "@classLabel true a b")
CURVES = {"1": [(1, 1.5), (3, 3)], "2": [(1, 4), (2, -0.5)]}


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        (CLASSES + "1.5,?,3:1\n4,-5e-1:2\n", "left out: the class after the colon"),
        (
            HEADER.format("false", "@targetlabel true") + "1.5,NaN,3:0.7\n4,-.5:9",
            "left out: the target after the colon",
        ),
        (PLAIN + "1.5, ?, 3\n\n# remark\n4, -0.5\n", ""),
        ("\ufeff" + "# The story, 1,2,3: of it\n" * 500 + PLAIN.upper() + "1.5,?,3\n4,-0.5\n", ""),
        (STAMPED + "(3,3),(1,1.5),(2,?):a\n(1, 4), (2, -0.5) : b\n", "left out: the class after the colon"),
    ],
    ids=["class", "target", "no class", "long comments", "timestamps"],
)
def test_series(read, text, remark):
    for result in (read(text), read(gzip.compress(text.replace("\n", "\r\n").encode()))):
        assert (result.curves, result.remarks) == (CURVES, remark)


def test_dates_as_timestamps(read, refusal):
    result = read(STAMPED + "(1970-01-01 00:00:00,1),(1970-01-01 00:01:30,2):a\n")
    assert (result.curves, result.source.axes.x_kind) == ({"1": [(0, 1), (90, 2)]}, "datetime")
    doubtful = STAMPED + "(01/01/1970,1),(02/01/1970,2):a\n"
    assert "--date-format '%d/%m/%Y'" in refusal(doubtful)
    assert read(doubtful, date_format="%d/%m/%Y").curves == {"1": [(0, 1), (86_400, 2)]}


@pytest.mark.parametrize(
    ("text", "message", "old", "new"),
    [
        (CLASSES + "1,2:3,4:1\n", "line 6: the series has 2 channels", ":3,4", ""),
        (PLAIN + "1,2:1\n", "@classLabel true", "Label false", "Label true 1"),
        (CLASSES + "1,2:1\n3,4", "line 7: the class after a colon", "3,4", "3,4:2"),
        (PLAIN + "1,2\n3,x\n", "line 7, column 'y': 'x' is not a number", ",x", ",NA"),
        ("@equalLength true\n" + PLAIN + "1,2\n3\n", "line 8: 1 value, but", "Length true", "Length false"),
        (
            STAMPED + "1,2:a\n",
            "line 6: '1,2' is not a list of (timestamp,value)",
            "Stamps true",
            "Stamps false",
        ),
        ("@problemName Made\n1,2\n", "@data is missing", "Made\n", "Made\n@data\n"),
        (PLAIN, "no data", "@data\n", "@data\n1,2\n"),
    ],
    ids=lambda value: value[-20:],
)
def test_each_error_and_its_remedy(read, refusal, text, message, old, new):
    assert message in refusal(text)
    assert read(text.replace(old, new)).curves["1"] == [(1, 1), (2, 2)]


def test_further_missing_codes(read):
    assert read(PLAIN + "1.5,gap,3\n4,-0.5,-999\n", na=("gap", "-999")).curves == CURVES


def test_comments_above_a_table_do_not_make_it_ts(read):
    assert read("# @problemName Made\n" * 300 + "id,1,2\na,1,2\n").curves == {"a": [(1, 1), (2, 2)]}
