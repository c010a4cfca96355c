import gc
import os
import re
import shlex
from dataclasses import dataclass

import numpy as np
import pytest

from robustem_cli.cli.advice import as_arguments, refusal_lines
from robustem_cli.cli.inspect import inspect
from robustem_cli.core.curves import GridCurves, Source
from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.assembly import pointwise, spool
from robustem_cli.reading.formats.text import decoding
from robustem_cli.reading.inputs import open_source
from robustem_cli.reading.read_options import ReadOptions, overrides
from robustem_cli.reading.remedies import Refusal
from tests.helpers import run


@dataclass
class Read:
    source: Source
    curves: dict  # id, or (id, channel): [(x, y), ...], in input order

    @property
    def remarks(self):
        return " | ".join(self.source.notes + self.source.warnings + self.source.hints)


def collect(source):
    """Every curve's points, with the promises of `curves.py` checked on the way."""
    curves = {}
    for batch in (batch for part in source.parts for batch in part.batches()):
        assert batch.x.dtype == batch.y.dtype == np.float64
        assert batch.ids.type == "string" and not batch.ids.null_count
        names, count = batch.ids.to_pylist(), len(source.channels)
        if count:
            assert count > 1 and names == [name for name in names[::count] for _ in range(count)]
            names = [(name, channel) for name in names[::count] for channel in source.channels]
        for i, name in enumerate(names):
            if isinstance(batch, GridCurves):
                x, y = batch.x[~np.isnan(batch.y[i])], batch.y[i][~np.isnan(batch.y[i])]
            else:
                x, y = (values[batch.offsets[i] : batch.offsets[i + 1]] for values in (batch.x, batch.y))
            assert np.isfinite(x).all() and np.isfinite(y).all() and (np.diff(x) >= 0).all()
            assert name not in curves
            curves[name] = list(zip(x.tolist(), y.tolist(), strict=True))
    return Read(source, curves)


def read_paths(*paths, **options):
    """Every refusal in the suite passes through here, and has its first command followed."""
    paths = [str(path) for path in paths]
    try:
        with open_source(paths, ReadOptions(**options)) as source:
            return collect(source)
    except Refusal as error:
        if error.remedies:
            words = [*paths, *as_arguments(overrides(vars(ReadOptions(**options))))]
            follow("\n".join(refusal_lines(inspect.make_context("inspect", words), error)))
        raise


def follow(output):
    """Runs the command on the first Try line, which must succeed."""
    program, *words = shlex.split(re.findall(r"(?m)^Try: (.*)$", output)[0])
    assert program == "robustem"
    return run(*words)


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as the file data.csv. Several contents make several inputs."""

    def read(*contents, **options):
        paths = [tmp_path / f"data{i or ''}.csv" for i in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            data = content.encode() if isinstance(content, str) else content
            try:
                path.write_bytes(data)
            except OSError:
                # Windows refuses while an earlier .npy of this name is still mapped into memory.
                gc.collect()
                path.write_bytes(data)
        return read_paths(*paths, **options)

    return read


@pytest.fixture
def refusal(read, tmp_path):
    """The message with which the contents are refused."""

    def refusal(*contents, **options):
        with pytest.raises(RobustemError) as caught:
            read(*contents, **options)
        return str(caught.value).replace(f"{tmp_path}{os.sep}", "")

    return refusal


@pytest.fixture
def small_pieces(monkeypatch):
    """Makes a few kilobytes take the paths of gigabytes: many blocks, batches and parts, on disk."""
    from robustem_cli.reading.assembly import portable, regroup, rowwise
    from robustem_cli.reading.formats import parquet

    monkeypatch.setattr(decoding, "BLOCK_BYTES", 1024)
    monkeypatch.setattr(spool, "MEMORY_BYTES", 512)
    for module in (parquet, pointwise, portable, regroup, rowwise, spool):
        for name, size in (("BATCH_POINTS", 100), ("PART_CURVES", 16)):
            if hasattr(module, name):
                monkeypatch.setattr(module, name, size)
