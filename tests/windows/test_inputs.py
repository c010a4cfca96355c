"""Windows cannot delete a file that is open or mapped."""

import gzip
import io
import tempfile

import numpy as np
import pandas as pd
import pytest

from tests.reading.conftest import read_paths

Y = np.arange(12.0).reshape(3, 4) ** 2


@pytest.mark.parametrize(
    "write",
    [lambda file: np.save(file, Y), pd.DataFrame(Y, columns=list("1234")).to_parquet],
    ids=["npy", "Parquet"],
)
def test_the_unpacked_copy_of_an_input_is_removed(tmp_path, monkeypatch, write):
    write(file := io.BytesIO())
    source = tmp_path / "in.gz"
    source.write_bytes(gzip.compress(file.getvalue()))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert len(read_paths(source).curves) == len(Y)
    assert list(tmp_path.iterdir()) == [source]
