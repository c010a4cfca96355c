"""Long curves are worked on in pieces, which bound the memory and change no result."""

import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from robustem_cli.bases import design
from robustem_cli.bases.bspline import BSplines
from robustem_cli.cli import fit_run
from robustem_cli.core.curves import GridCurves
from robustem_cli.reading.assembly import pointwise, portable, regroup, spool
from robustem_cli.reading.formats import parquet
from robustem_cli.reduction import points, projection, resolution
from robustem_cli.results import bands, examples, table_files, writing
from robustem_cli.workflow import fitting
from tests.helpers import fit_folder, read

CURVES = 40
PIECES = [
    (points, "_RUN_POINTS"),
    (projection, "_COMPLETE_POINTS"),
    (design, "_CELLS"),
    (bands, "_STRETCHES"),
    (writing, "_ROWS_AT_ONCE"),
]
# These thin the curves, so they do change results.
THINNING = [(resolution, "_CONSULTED"), (examples, "_MOST_POINTS")]
# A point, on a shared grid and with own x. Each is a little more than the step takes.
MOST_BYTES = {
    "survey_input": (40, 56),
    "start": (32, 90),
    "prepare": (20, 25),
    "describe": (12, 16),
    "write_result": (20, 32),
}


def shrink(monkeypatch, pieces, factor):
    for module, name in pieces:
        monkeypatch.setattr(module, name, getattr(module, name) // factor)


def write(path, length, own_x):
    """Two groups, with more detail than the smooth directions hold and skewed noise that grows along x."""
    rng, ids = np.random.default_rng(0), np.repeat(np.arange(CURVES), length)
    x = (np.tile(np.arange(length), CURVES) + own_x * rng.random(len(ids))) / length
    y = np.sin(90 * x) + ids % 2 * x + (0.05 + x / 2) * rng.gamma(4, 0.5, len(x))
    pd.DataFrame({"id": ids, "x": x, "y": y}).to_parquet(path)
    return path


@pytest.mark.parametrize(("own_x", "options"), [(False, ["--normalize", "zscore"]), (True, [])], ids=str)
def test_the_size_of_the_pieces_changes_no_table(tmp_path, monkeypatch, own_x, options):
    source = write(tmp_path / "curves.parquet", 300, own_x)
    whole = fit_folder(source, "--stability", 0, *options, name="whole")
    shrink(monkeypatch, PIECES, 128)
    pieces = fit_folder(source, "--stability", 0, *options, name="pieces")
    for name in ("labels", "means", "coefficients", "variances", "sample"):
        pd.testing.assert_frame_equal(read(pieces, name), read(whole, name), atol=1e-6)


@pytest.mark.parametrize("own_x", [False, True], ids=["shared grid", "own x"])
def test_each_step_takes_few_bytes_a_point(tmp_path, monkeypatch, own_x):
    """The pieces shrink, to be as small beside this input as they are beside a large one."""
    length, taken, most = 4000, {}, {name: each[own_x] for name, each in MOST_BYTES.items()}
    shrink(
        monkeypatch, [(each, "BATCH_POINTS") for each in (parquet, pointwise, portable, regroup, spool)], 256
    )
    shrink(monkeypatch, PIECES + THINNING, 32)

    def watch(name):
        module = fit_run if hasattr(fit_run, name) else fitting
        step = getattr(module, name)

        def watched(*arguments, **keywords):
            tracemalloc.start()
            try:
                return step(*arguments, **keywords)
            finally:
                taken[name] = tracemalloc.get_traced_memory()[1] / (CURVES * length)
                tracemalloc.stop()

        monkeypatch.setattr(module, name, watched)

    for name in most:
        watch(name)
    source = write(tmp_path / "curves.parquet", length, own_x)
    out = fit_folder(source, "--stability", 0, "--threads", 1)
    assert read(out, "labels").cluster.value_counts().tolist() == [CURVES // 2] * 2
    assert {name: taken[name] for name in most if taken[name] > most[name]} == {}


def test_complete_curves_are_projected_without_a_copy_of_them(monkeypatch):
    shrink(monkeypatch, PIECES, 128)
    x, y = np.linspace(0, 1, 1000), np.random.default_rng(0).standard_normal((200, 1000))
    curves = GridCurves(pa.array(map(str, range(200))), x, y)
    planned = projection.plan_projection(BSplines("bspline", 3, (), 0.0, 1.0), points.ragged(curves), x)
    tracemalloc.start()
    try:
        planned.reduce(curves)
        assert tracemalloc.get_traced_memory()[1] < y.nbytes / 2
    finally:
        tracemalloc.stop()


def test_the_means_become_text_a_few_rows_at_a_time(tmp_path, monkeypatch):
    sizes, encode = [], table_files.encode_csv

    def counted(table, *rest, **keywords):
        if "mean" in table.column_names:
            sizes.append(len(table))
        return encode(table, *rest, **keywords)

    monkeypatch.setattr(table_files, "encode_csv", counted)
    monkeypatch.setattr(writing, "_ROWS_AT_ONCE", 50)
    out = fit_folder(write(tmp_path / "curves.parquet", 100, False), "--stability", 0, "-k", 2)
    assert set(sizes) == {50}
    assert len(read(out, "means")) == 200
