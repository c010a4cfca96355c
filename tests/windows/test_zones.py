"""Times in a zone come out alike whether or not Arrow has a database of zones. Under Wine it has none."""

from datetime import UTC, datetime

import pandas as pd
import pyarrow as pa
import pytest

from robustem_cli.core.zones import as_strings, local_times
from tests.helpers import fit_folder, long_frame, read, simulated


@pytest.mark.parametrize(
    ("zone", "unit", "texts"),
    [
        ("UTC", "s", ["2024-03-31 00:30:00Z", "2024-03-31 01:30:00Z"]),
        ("Europe/Berlin", "s", ["2024-03-31 01:30:00+0100", "2024-03-31 03:30:00+0200"]),
        ("America/St_Johns", "ms", ["2024-03-30 22:00:00.000-0230", "2024-03-30 23:00:00.000-0230"]),
    ],
)
def test_the_clock_and_the_text_of_a_zone(zone, unit, texts):
    instants = [datetime(2024, 3, 31, hour, 30, tzinfo=UTC) for hour in (0, 1)]
    stamps = pa.array([*instants, None], pa.timestamp(unit, zone))
    assert as_strings(stamps).to_pylist() == [*texts, None]
    assert local_times(stamps).to_pylist() == [*(datetime.fromisoformat(text[:19]) for text in texts), None]


def test_a_fit_writes_x_in_its_zone(tmp_path):
    _, y, _ = simulated(curves=12, clusters=1, points=6)
    times = pd.date_range("2024-03-31", periods=6, freq="h", tz="Europe/Berlin")
    long_frame(times, y).to_parquet(tmp_path / "in.parquet")
    out = fit_folder(tmp_path / "in.parquet", "-k", 1, "--stability", 0)
    assert read(out, "means")["x"].tolist() == times.strftime("%Y-%m-%d %H:%M:%S%z").tolist()
