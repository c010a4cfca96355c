import subprocess
import sys

from tests.helpers import simulated, write_wide

_FIT = """
import sys
from robustem_cli.cli.main import cli
cli(["fit", sys.argv[1], "-o", sys.argv[2], "--stability", "0", "-q"], standalone_mode=False)
print(*sys.modules)
"""


def test_a_plain_fit_imports_no_slow_library_that_it_does_not_use(tmp_path):
    x, y, _ = simulated("nonlinear")
    command = [sys.executable, "-c", _FIT, write_wide(tmp_path / "in.csv", x, y), tmp_path / "out"]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert "scipy.special" in loaded
    slow = {"asyncio", "pandas", "pyarrow.parquet", "scipy.interpolate", "scipy.optimize", "scipy.signal"}
    assert not loaded & {*slow, "rich", "numpy.f2py.rules"}
