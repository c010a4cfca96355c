import gzip
import io
from pathlib import Path

import numpy as np
import pytest

# The first column would pass for ids in a file of text.
Y = np.array([[1, 0.5, np.nan], [2, 1.5, 2.5], [3, 4.5, 8]])
CURVES = {"1": [(1, 1), (2, 0.5)], "2": [(1, 2), (2, 1.5), (3, 2.5)], "3": [(1, 3), (2, 4.5), (3, 8)]}


def npy(array, save=np.save):
    save(content := io.BytesIO(), array)
    return content.getvalue()


@pytest.mark.parametrize(
    "array",
    [Y, np.asfortranarray(Y), Y.astype(">f4"), Y.astype("f2"), Y.astype(str), Y[:, None], Y[:, :, None]],
    ids=lambda array: f"{array.dtype} {array.shape}",
)
def test_a_curve_per_row(read, array):
    result = read(npy(array))
    assert (result.curves, result.remarks) == (CURVES, "")


def test_other_shapes_and_types(read):
    assert read(gzip.compress(npy(Y))).curves == read(npy(Y.T), layout="columns").curves == CURVES
    assert read(npy(Y[1])).curves == {"1": CURVES["2"]}
    assert read(npy(np.eye(2, dtype=bool))).curves == {"1": [(1, 1), (2, 0)], "2": [(1, 0), (2, 1)]}
    assert read(npy(Y[1:]), id_col="1").curves == {"2": CURVES["2"][1:], "3": CURVES["3"][1:]}


def test_many_batches(read, monkeypatch):
    monkeypatch.setattr("robustem_cli.reading.formats.arrays.BATCH_POINTS", 6)
    assert read(npy(Y)).curves == CURVES


@pytest.mark.parametrize("unit", ["D", "M", "h", "ns"])
def test_a_structured_array_is_a_table(read, unit):
    rows = [("é", "1970-01", 1.5), ("é", "1970-02", 2)]
    array = np.array(rows, [("id", "U3"), ("date", f"M8[{unit}]"), ("value", "f8")])
    assert read(npy(array)).curves == {"é": [(0, 1.5), (31 * 86_400, 2)]}


def test_objects_are_never_unpickled(refusal, tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    assert "holds Python objects" in refusal(npy(np.array([Trap()])))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npy(np.ones((4, 3, 2, 2))), "has shape (4, 3, 2, 2)"),
        (npy(np.ones((0, 3))), "has shape (0, 3)"),
        (npy(Y * 1j), "holds complex128"),
        (npy(np.where(Y == 8, np.inf, Y)), "row 3, column '3': 'inf' is infinite"),
        (npy(Y)[:-8], "truncated or damaged"),
        (npy(Y, np.savez), "a NumPy .npz archive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arrays(refusal, content, message):
    assert message in refusal(content)
