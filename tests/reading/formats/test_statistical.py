import gzip
import io
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

from robustem_cli.core.errors import RobustemError
from tests.reading.conftest import read_paths

FRAME = pd.DataFrame({"id": list("aaabb"), "time": [0.0, 1, 2, 0, 1], "score": [0.0, np.nan, 2.5, 1, 2]})
CURVES = {"a": [(0, 0), (2, 2.5)], "b": [(0, 1), (1, 2)]}


def stata(frame, **settings):
    frame.to_stata(content := io.BytesIO(), write_index=False, **settings)
    return content.getvalue()


@pytest.fixture
def written(tmp_path):
    def written(write, frame=FRAME, **settings):
        write(frame, str(tmp_path / "written"), **settings)
        return (tmp_path / "written").read_bytes()

    return written


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata(read, refusal, version):
    content = stata(FRAME, version=version, value_labels={"score": {0: "never"}, "time": {0: "baseline"}})
    result = read(content)
    assert (result.curves, result.remarks) == (CURVES, "")
    assert read(gzip.compress(content)).curves == CURVES
    assert "the Stata file is truncated" in refusal(stata(pd.concat([FRAME] * 200), version=version)[:-5000])


def test_stata_dates_and_text(read):
    frame = FRAME.assign(time=pd.to_datetime(FRAME.time, unit="D")).replace({"a": "Zoë"})
    result = read(stata(frame, version=118, convert_dates={"time": "td"}))
    assert (result.curves["Zoë"], result.source.axes.x_kind) == ([(0, 0), (172_800, 2.5)], "date")


def test_an_old_stata_file_is_in_a_code_page(read):
    content = stata(FRAME.replace({"a": "Москва".encode("cp1251").decode("latin-1")}), version=114)
    assert "Москва" in read(content).curves and "read as cp1251" in read(content).remarks
    assert not read(content, encoding="cp1251").remarks


def test_sas(read, refusal, monkeypatch):
    """The files are FRAME, saved for Stata and converted with `readstat in.dta out.sas7bdat`."""
    folder = Path(__file__).parents[2] / "fixtures" / "sas"
    sound, nameless = (
        gzip.decompress((folder / f"{name}.sas7bdat.gz").read_bytes()) for name in ("sound", "nameless")
    )
    assert read(nameless).curves == CURVES
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert read(sound).curves == CURVES
    assert "this SAS file needs the extra 'spss'" in refusal(nameless)
    assert "the SAS file is truncated" in refusal(sound[:-100])


def test_sas_transport_keeps_its_zeros(read, refusal, written):
    result = read(written(pyreadstat.write_xport, file_format_version=5))
    assert (result.curves, result.remarks) == (CURVES, "")
    assert "version 8; save it as version 5" in refusal(written(pyreadstat.write_xport))


def test_sas_transport_keeps_its_last_row(read, refusal, written):
    content = written(pyreadstat.write_xport, FRAME.replace({"a": "a" * 24}), file_format_version=5)
    assert read(content).curves["b"] == CURVES["b"]
    assert "truncated" in refusal(content[:-50])
    assert "several data sets" in refusal(content + content[240:])


@pytest.mark.parametrize("settings", [{}, {"compress": True}, {"row_compress": True}])
def test_spss(read, written, settings):
    labels = {"variable_value_labels": {"score": {0: "never"}}, "missing_ranges": {"score": [99]}}
    assert read(written(pyreadstat.write_sav, FRAME.fillna(99), **labels, **settings)).curves == CURVES


def test_spss_that_cannot_be_read(refusal, written, monkeypatch):
    content = written(pyreadstat.write_sav)
    assert "the SPSS file is truncated" in refusal(content[:-30])
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert "this SPSS file needs the extra 'spss'; run pip install 'robustem[spss]'" in refusal(content)


HOURS = [-0.5, 0, 8, 36, 68]
TIMED = pd.DataFrame({"id": "a", "time": [*np.multiply(HOURS, 3600), np.nan], "y": [1, 2, 3, 4, 5, np.nan]})
ELAPSED = {"a": list(zip(TIMED.time[:-1], TIMED.y[:-1], strict=True))}


@pytest.mark.parametrize("form", ["TIME8", "TIME11.2", "DTIME11", "MTIME8"])
def test_spss_durations_keep_their_days(read, written, form):
    assert read(written(pyreadstat.write_sav, TIMED, variable_format={"time": form})).curves == ELAPSED


def test_stata_and_sas_durations_keep_their_days(read, written):
    in_milliseconds, clock = TIMED.assign(time=1000 * TIMED.time), {"time": "%tcHH:MM:SS"}
    assert read(written(pyreadstat.write_dta, in_milliseconds, variable_format=clock)).curves == ELAPSED
    transport = written(
        pyreadstat.write_xport, TIMED, file_format_version=5, variable_format={"time": "TIME8"}
    )
    assert read(transport).curves == ELAPSED


def test_sas_needs_only_what_pandas_documents(read, written, monkeypatch):
    """That is the frame. The attributes of its readers may change in any release."""
    real = pd.read_sas
    monkeypatch.setattr(pd, "read_sas", lambda *given, **named: pd.DataFrame(real(*given, **named)))
    sound = Path(__file__).parents[2] / "fixtures" / "sas" / "sound.sas7bdat.gz"
    assert read(sound.read_bytes()).curves == CURVES
    assert read(written(pyreadstat.write_xport, file_format_version=5)).curves == CURVES


@pytest.mark.parametrize("form", ["MOYR8", "QYR8", "WKYR10"])
def test_months_quarters_and_weeks_of_spss_are_dates(tmp_path, form):
    since_1582 = [(date(2020, month, 1) - date(1582, 10, 14)).total_seconds() for month in (1, 4)]
    frame = pd.DataFrame({"id": "a", "when": since_1582, "y": [1.5, 2.5]})
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_format={"when": form})
    result = read_paths(tmp_path / "a.sav")
    assert result.curves == {"a": [(1_577_836_800, 1.5), (1_585_699_200, 2.5)]}
    assert result.source.axes.x_kind == "date"


def test_the_files_of_r(tmp_path):
    frame = pd.DataFrame({"id": pd.Categorical(list("aabb")), "time": [0, 2] * 2, "y": [1.5, np.nan, 3, 4]})
    named = pd.DataFrame({"t0": [1.5, 3], "t2": [np.nan, 4]}, index=pd.Index(["a", "b"], object))
    expected = {"a": [(0, 1.5)], "b": [(0, 3), (2, 4)]}
    rdata.write_rds(tmp_path / "one.rds", frame)
    rdata.write_rda(tmp_path / "two.RData", {"long": frame, "n": np.array([4]), "wide": named})
    rdata.write_rds(tmp_path / "matrix.rds", named.to_numpy(), compression="xz")
    assert read_paths(tmp_path / "one.rds").curves == expected
    assert read_paths(tmp_path / "two.RData", sheet="wide").curves == expected
    assert read_paths(tmp_path / "matrix.rds").curves == {"1": [(1, 1.5)], "2": [(1, 3), (2, 4)]}
    with pytest.raises(RobustemError, match="choose one of long, wide with --sheet"):
        read_paths(tmp_path / "two.RData")
    (tmp_path / "cut.rds").write_bytes(gzip.decompress((tmp_path / "one.rds").read_bytes())[:90])
    with pytest.raises(RobustemError, match="the R file is truncated"):
        read_paths(tmp_path / "cut.rds")


# What R 4 writes, with save(ascii = TRUE), for a function f and a tibble d with the columns id, date and y.
WORKSPACE = """
RDA3 A 3 263681 197888 5 UTF-8 1026 1 262153 1 f 1027 253 1026 1 262153 1 x 251 254 767 1026 1 262153 1 d
787 3 16 2 262153 1 a 262153 1 a 782 2 1 2 1026 1 262153 5 class 16 1 262153 4 Date 254 14 2 1.5 2.5 1026 1
262153 5 names 16 3 262153 2 id 262153 4 date 262153 1 y 1026 1279 16 2 262153 6 tbl_df 262153 10 data.frame
1026 1 262153 9 row.names 13 2 NA -2 254 254
"""


def test_a_workspace_with_a_function_and_a_tibble_of_dates(read):
    result = read("\n".join(WORKSPACE.split()) + "\n")
    assert result.curves == {"a": [(86_400, 1.5), (172_800, 2.5)]} and result.source.axes.x_kind == "date"
