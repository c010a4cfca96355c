"""Feeds damaged files to the reader, and reports any traceback, hang or broken batch.

    python -m benchmarks.mutate_inputs --minutes 10

A damaged file may be read or refused. Files that do anything else are kept in the output folder.
"""

import argparse
import faulthandler
import gzip
import io
import itertools
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat

from robustem_cli.core.curves import GridCurves, Source
from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.inputs import open_source
from robustem_cli.reading.overview import Overview
from robustem_cli.reading.read_options import ReadOptions
from tests.reading.formats import workbooks

# Every seed file is read in milliseconds, so this long is a hang.
HANG_SECONDS = 30
TOKENS = [
    *(bytes([byte]) for byte in b"\"',;\t| \n\r\0#.-+e:/\xff\x1a"),
    *b"NA inf -inf 1e999 1e-999 0 007 1,5 1.234 id time value x y label 24:61 2024-02-30 01/02/03".split(),
    *b"2024-01-01T00:00Z 9999-12-31 0001-01-01 2024Q1 t-1 X.1 1h sep=; Total jan01 3M 20240131_a egg".split(),
    *(text.encode() for text in ("é", "\u2212", "\ufeff", "²", "٣", "\u2028", "9" * 400)),
    b"",
]
OPTIONS = [
    *({"layout": layout} for layout in ("wide", "long", "columns")),
    *({"header": header} for header in (True, False)),
    *({"sep": sep} for sep in ", ;"),
    *({"decimal": mark} for mark in ".,"),
    *({"encoding": encoding} for encoding in ("utf-8", "utf-16", "cp932")),
    *({"id_col": column} for column in ("1", "none", "1,2")),
    {"x_col": "2"},
    {"y_col": "3"},
    {"id_col": "1", "x_col": "2", "y_col": "3"},
    {"ignore_cols": ("1", "2")},
    {"date_format": "%d/%m/%Y"},
    *({"cut": "day", "differences": asked} for asked in (True, False)),
    {"differences": True},
    {"x_origin": "first"},
    {"stages": ("egg", "0", "1")},
    {"y_col": "y", "x_col": "age"},
]


def seed_files() -> list[bytes]:
    """Sound files of every layout and format."""
    y = np.random.default_rng(0).normal(1000, 900, (8, 5)).round(2)
    wide = pd.DataFrame(y, pd.Index([f"c{i}" for i in range(8)], name="id"), ["0", "0.5", "1", "2", "4"])
    dates = pd.date_range("2024-01-11", periods=5, tz="UTC")
    hours = pd.date_range("2024-01-11", periods=y.size + 1, freq="h")
    long = wide.reset_index().melt("id", var_name="time").astype({"time": float})
    frames = [
        wide.reset_index(),
        wide.add_prefix("week_").assign(label=[0, 1] * 4),
        wide.set_axis(dates.strftime("%d/%m/%Y"), axis=1).reset_index(),
        wide.T.rename_axis("time").reset_index(),
        long,
        long.sort_values("id").assign(time=list(dates) * 8, note='a, "b"'),
        long.assign(time=np.repeat(["0:00", "0:30", "1:00", "2:15", "13:00"], 8)),
        wide.set_axis(["egg", "2-cell", "4-cell", "8-cell", "adult"], axis=1).reset_index(),
        long.assign(time=np.repeat(["egg", "L1", "L2", "pupa", "adult"], 8)),
        wide.set_axis(dates.strftime("ndvi_%Y%j"), axis=1).reset_index(),
        wide.set_axis(["y1", "y2", "age1", "age2", "kg"], axis=1).reset_index(),
        pd.DataFrame(
            {"start": hours[:-1], "end": hours[1:], "kind": 0, "total": np.abs(y).cumsum(), "note": ""}
        ),
    ]
    styles = [{}, {"sep": ";", "decimal": ","}, {"sep": " ", "quoting": 2}, {"sep": "\t", "header": False}]
    files = [
        frame.to_csv(index=i % 3 == 1, **style).encode() for i, frame in enumerate(frames) for style in styles
    ]
    files += [b"Title\n# remark\n\n" + files[0].replace(b"\n", b",\r\n"), b"1,2\n3,5,4\n9\n"]
    files += [
        files[0].replace(b"\n", rows, 1) for rows in (b"\nTime,0,5,10,20,40\n", b"\nd,c,c,c,c,c\nclass\n")
    ]
    files += [
        b"@problemName A\n@classLabel true 1 2\n@data\n1,?,3:1\n4,5:2\n",
        b"@timeStamps true\n@data\n(2024-01-01 00:00:00,1),(2024-01-02 00:00:00,2)\n",
    ]
    frames.append(long.groupby("id").agg(list).reset_index())
    files += [frame.to_parquet(row_group_size=7, compression=None) for frame in frames]
    for frame in (frames[0], long):
        frame.to_excel(content := io.BytesIO(), index=False)
        files.append(content.getvalue())
        cells = workbooks.cells_of([list(frame), *frame.to_numpy().tolist()]) | {(1, 2): workbooks.Formula()}
        files += [workbooks.xls(Data=cells), workbooks.ods(Data=cells)]
    return files + _binary_seeds(long, y)


def _binary_seeds(long: pd.DataFrame, y: np.ndarray) -> list[bytes]:
    writers = [
        lambda path: long.to_stata(path, version=114),
        lambda path: long.to_stata(path, version=118),
        lambda path: pyreadstat.write_xport(long, path, file_format_version=5),
        lambda path: pyreadstat.write_sav(long, path),
        lambda path: np.save(path, y),
    ]
    with tempfile.TemporaryDirectory() as folder:
        for i, write in enumerate(writers):
            write(f"{folder}/{i}.npy")
        return [path.read_bytes() for path in sorted(Path(folder).iterdir())]


def mutate(data: bytes, rng: random.Random) -> bytes:
    at = rng.randrange(len(data) + 1)
    span = rng.choice((1, 2, 8, 64))
    cells = re.split(rb"([,;\t \n<>])", data)
    lines = data.split(b"\n")
    match rng.randrange(9):
        case 0:
            return data[:at]
        case 1:
            return data[:at] + data[at + span :]
        case 2:
            return data[:at] + rng.choice(TOKENS) + data[at:]
        case 3:
            return data[:at] + rng.randbytes(len(data[at : at + span])) + data[at + span :]
        case 4 | 5:
            # Half of these go to the first cells, where the header is.
            cells[rng.randrange(0, min(len(cells), rng.choice((16, len(cells)))), 2)] = rng.choice(TOKENS)
            return b"".join(cells)
        case 6:
            lines.insert(rng.randrange(len(lines)), rng.choice([*lines, *TOKENS]))
            return b"\n".join(lines)
        case 7:
            return b"\n".join(rng.sample(lines, rng.randint(1, len(lines))))
    return data.replace(rng.choice(cells) or b",", rng.choice(TOKENS[:-2]))


def damage(data: bytes, rng: random.Random) -> bytes:
    if b"\0" in data and not data.startswith(b"PK") and rng.random() < 0.8:
        # A change of length only ever gives the same error in a binary format.
        at = rng.randrange(len(data))
        return data[:at] + rng.randbytes(1) + data[at + 1 :]
    if data.startswith(b"PK") and rng.random() < 0.8:
        return _damage_sheet(data, rng)
    for _ in range(rng.choice((1, 1, 2, 5))):
        data = mutate(data, rng)
    if rng.random() < 0.15:
        data = rng.choice((gzip.compress, _zstd, _utf16))(data)
        data = mutate(data, rng) if rng.random() < 0.5 else data
    return data


def _zstd(data: bytes) -> bytes:
    return bytes(pa.compress(data, "zstd"))


def _utf16(data: bytes) -> bytes:
    return data.decode(errors="replace").encode("utf-16")


def _damage_sheet(data: bytes, rng: random.Random) -> bytes:
    """Inside the archive, or else its checksums would catch everything."""
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(content := io.BytesIO(), "w") as new:
        for name in old.namelist():
            has_cells = "worksheets/" in name or name == "content.xml"
            new.writestr(name, mutate(old.read(name), rng) if has_cells else old.read(name))
    return content.getvalue()


def check(source: Source) -> None:
    """The promises of `curves.py`."""
    ids = []
    for batch in (batch for part in source.parts for batch in part.batches()):
        ids += batch.ids.to_pylist()[:: len(source.channels) or 1]
        assert np.isfinite(batch.x).all() and not np.isinf(batch.y).any()
        falls = np.flatnonzero(np.diff(batch.x) < 0) + 1
        if isinstance(batch, GridCurves):
            assert batch.y.shape == (len(batch.ids), len(batch.x)) and not len(falls)
        else:
            assert len(batch.offsets) == len(batch.ids) + 1 and batch.offsets[-1] == len(batch.x)
            assert np.isin(falls, batch.offsets).all() and not np.isnan(batch.y).any()
    assert ids and all(ids) and len(set(ids)) == len(ids)


def outcome(path: Path, options: ReadOptions) -> str:
    try:
        with warnings.catch_warnings(action="error"), open_source([str(path)], options) as source:
            check(source)
            Overview(source)
    except RobustemError as error:
        return "refused" if str(path) in str(error) else f"FAILED: the file is not named in: {error}"
    except Exception as error:
        frames = [
            frame for frame in traceback.extract_tb(error.__traceback__) if "robustem_cli" in frame.filename
        ]
        where = f"{Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else "a batch"
        return f"FAILED: {type(error).__name__} in {where}"
    return "read"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, help="folder for the failing files (default: a temporary one)")
    arguments = parser.parse_args()
    folder = arguments.out or Path(tempfile.mkdtemp(prefix="mutated-"))
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "current"
    print(f"After a hang or a crash, the file that caused it is {path}", flush=True)

    seeds, rng, counts = seed_files(), random.Random(arguments.seed), Counter[str]()
    deadline = time.monotonic() + 60 * arguments.minutes
    for number in itertools.takewhile(lambda _: time.monotonic() < deadline, itertools.count()):
        path.write_bytes(damage(rng.choice(seeds), rng))
        options = rng.choice(OPTIONS) if rng.random() < 0.3 else {}
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        counts[result := outcome(path, ReadOptions(**options))] += 1
        if result.startswith("FAILED") and counts[result] == 1:
            print(result, path.rename(folder / f"failed-{number}"), options, flush=True)
    faulthandler.cancel_dump_traceback_later()
    print(f"{counts.total():,} files in {arguments.minutes:g} minutes:", dict(counts))
    return int(any(result.startswith("FAILED") for result in counts))


if __name__ == "__main__":
    sys.exit(main())
