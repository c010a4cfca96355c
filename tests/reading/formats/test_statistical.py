import gzip
import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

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
