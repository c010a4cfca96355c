"""What fits leave of the process's settings. In a new process, as the limits have a history and an owner."""

import json
import subprocess
import sys

from tests.helpers import HANG_SECONDS

_OVERLAP = """
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
import pyarrow, threadpoolctl
from robustem_cli.execution.threads import threads

def limits():
    blas = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
    return {"arrow": pyarrow.cpu_count(), "blas": sorted({library["num_threads"] for library in blas})}

pyarrow.set_cpu_count(5)
with ThreadPoolExecutor(1) as once:
    once.submit(threadpoolctl.threadpool_limits, 2).result()
seen = {"before": limits()}
with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
    first, second = ExitStack(), ExitStack()
    one.submit(first.enter_context, threads(1)).result()
    workers = other.submit(second.enter_context, threads(1)).result()
    one.submit(first.close).result()
    seen["second alone"] = [pool.submit(limits).result() for pool in (other, workers.pool)]
    other.submit(second.close).result()
    seen["after"] = limits()
print(json.dumps(seen))
"""


def test_limits_last_until_the_last_of_overlapping_fits_ends_and_no_longer():
    seen = json.loads(subprocess.check_output([sys.executable, "-c", _OVERLAP], timeout=HANG_SECONDS))
    # Apple's BLAS has no limit to set.
    limited = {"arrow": 1, "blas": [1] if seen["before"]["blas"] else []}
    assert seen["second alone"] == [limited, limited]
    assert seen["after"] == seen["before"] != limited
