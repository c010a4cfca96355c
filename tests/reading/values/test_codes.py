"""--na, Eurostat's flags, and numbers that look like missing codes."""

import io

import numpy as np
import pandas as pd
import pytest

from robustem_cli.reading.memory import source_from_memory
from robustem_cli.reading.read_options import ReadOptions
from tests.reading.conftest import collect, read_paths
from tests.reading.tables import LAYOUTS, curves, values, wide

X = [0, 1, 2, 5]
SECOND = str(values(0, 2)[1])
GAPPED = curves(X) | {"a": [point for point in curves(X)["a"] if point[0] != 1]}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("code", "cell"),
    [
        ("n.d.", "n.d."),
        ("ÜBER", "über"),
        ("Overflow", "OVRFLW"),
        ("..", ".."),
        ("-999.9", "-999.90"),
        ("0", "0.0"),
        ("inf", "inf"),
    ],
)
def test_na_in_every_layout_and_format(read, tmp_path, layout, code, cell):
    text = layout(X).replace(SECOND, cell)
    frame = pd.read_csv(io.StringIO(text))
    frame.to_parquet(tmp_path / "data.parquet")
    for result in (
        read(text, na=(code,)),
        read_paths(tmp_path / "data.parquet", na=(code,)),
        collect(source_from_memory(frame, options=ReadOptions(na=(code,)))),
    ):
        assert (result.curves, result.remarks) == (GAPPED, "")


def test_na_in_arrays_lists_and_float32(tmp_path):
    y = np.float32([[1.5, -999.9, 2.5]])
    pd.DataFrame({"y": list(y)}).to_parquet(tmp_path / "lists.parquet")
    for result in (
        collect(source_from_memory(y, options=ReadOptions(na=[-999.9]))),
        collect(source_from_memory([[1.5, "ND", 2.5]], options=ReadOptions(na="nd"))),
        read_paths(tmp_path / "lists.parquet", na=("-999.9",)),
    ):
        assert result.curves == {"1": [(1, 1.5), (3, 2.5)]}


def test_codes_do_not_make_a_header_or_change_an_id(read):
    result = read("nd,nd,nd,nd\nb,1.5,nd,0.5\nc,2.5,4.5,0.5\n", na=("nd",))
    assert result.curves == {"nd": [], "b": [(1, 1.5), (3, 0.5)], "c": [(1, 2.5), (2, 4.5), (3, 0.5)]}


def test_a_coded_x_is_reported(read):
    result = read("id,x,y\na,0,2\na,-9999,3\na,?,4\na,2,5\n", na=("-9999", "?"))
    assert result.curves == {"a": [(0, 2), (2, 5)]} and "2 rows with y but no x" in result.remarks


def test_eurostat(read, refusal):
    text = (
        "unit,geo\\TIME_PERIOD\t2021 \t2020 \t2019 \n"
        "PC,AT\t: \t: c\t: z\nPC,BE\t1.5 p\t2.5 bep\t-3 e\nNR,BE\t10 p\t20 p\t30 b\n"
    )
    result = read(text, where=("unit=PC",))
    assert result.curves == {"PC,AT": [], "PC,BE": [(2019, -3), (2020, 2.5), (2021, 1.5)]}
    assert "flags after a number" in result.source.notes[0] and not result.source.warnings
    plain = "id,2019M11,2019M12,2020M01\na,1.5,2.5 p,3\n"
    assert "'2.5 p' is not a number" in refusal(plain)
    months = [pd.Timestamp(month).timestamp() for month in ("2019-11", "2019-12", "2020-01")]
    assert read(plain, na=(":",)).curves == {"a": list(zip(months, [1.5, 2.5, 3], strict=True))}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("code", ["-9999", "-999", "9999", "-99.9"])
def test_a_likely_code_gets_a_warning(read, tmp_path, layout, code):
    text = layout(X).replace(SECOND, code)
    pd.read_csv(io.StringIO(text)).to_parquet(tmp_path / "data.parquet")
    for result in (read(text), read_paths(tmp_path / "data.parquet")):
        [warning] = result.source.warnings
        assert f"1 point, first in 'a'); give --na {code} " in warning
        assert (1, float(code)) in result.curves["a"]


def test_codes_far_down_and_in_arrays(read, small_pieces):
    text = wide(X) + "".join(f"c{i},1,2,3,4\n" for i in range(300)) + "y,1,-999,2,3\nz,-9999,1,2,3\n"
    assert "--na -9999,-999 " in read(text).source.warnings[0]
    assert "--na -9999 " in source_from_memory([[0, 50_000, -9999]]).warnings[0]


@pytest.mark.parametrize("row", ["9000,9999,5000", "9999,12000,5", "-999,-950,700"])
def test_a_value_among_its_like_is_no_code(read, row):
    assert read(f"id,1,2,3\na,{row}\nb,800,900,700\n").remarks == ""


@pytest.mark.parametrize("code", [-9999, 1e20, 9.96921e36])
def test_a_code_in_a_later_file_of_a_parquet_folder(tmp_path, code):
    frame = pd.read_csv(io.StringIO(wide(X)))
    frame.loc[2, "1"] = code
    for i in range(3):
        frame[i : i + 1].to_parquet(tmp_path / f"{i}.parquet", index=False)
    assert f"first in 'c'); give --na {code} " in read_paths(tmp_path).remarks
    assert len(read_paths(tmp_path, na=(str(code),)).curves["c"]) == 3
