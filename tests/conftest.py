from pathlib import Path

import pytest
from hypothesis import settings

from robustem_cli.estimator.snapshot import Snapshot

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def real_data():
    """The folder of public data sets, which is kept beside the checkout and not in it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets (../shared/data) are not beside this checkout")
    return folder


@pytest.fixture(autouse=True)
def _figure_tables_only_where_plotted(request, monkeypatch):
    """The tables for `plot` are a quarter of a small fit's time, and the tests make over a thousand fits."""
    if not request.node.get_closest_marker("plots"):
        monkeypatch.setattr(Snapshot, "of_fit", lambda *_: Snapshot(lack="mark the test with `plots`"))
