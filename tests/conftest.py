import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# The test workers fill the cores already. Tests of threads and child processes ask for their own.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def real_data():
    """The folder of public data sets, which is kept beside the checkout and not in it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets (../shared/data) are not beside this checkout")
    return folder


def pytest_collection_finish():
    """Or every full collection walks all the libraries that the suite has imported."""
    gc.freeze()
    gc.set_threshold(20_000)
