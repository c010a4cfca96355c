"""Loading the numerical libraries in less time. Only the command line may decide that."""

import os
import sys
from importlib.util import LazyLoader, find_spec, module_from_spec

# SciPy copies all of NumPy's names, which would run these packages: a sixth of the start of a fit.
_UNUSED = ("f2py", "testing")


def load_lightly() -> None:
    """Call it before NumPy is imported."""
    if "numpy" in sys.modules:
        return
    # We never let OpenBLAS use threads, and those that it starts spin for a tenth of a second each.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    import numpy

    for name in _UNUSED:
        if f"numpy.{name}" not in sys.modules and (spec := find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            module = sys.modules[spec.name] = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
