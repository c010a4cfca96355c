"""Loading the numerical libraries in less time. Only the command line may decide that."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import LazyLoader, find_spec, module_from_spec

# SciPy copies all of NumPy's names, which would run these packages: a sixth of the start of a fit.
_UNUSED = ("f2py", "testing")


@contextmanager
def first_imports() -> Iterator[None]:
    """Around the imports that load NumPy. A process that has it already is someone else's."""
    if "numpy" in sys.modules:
        yield
        return
    # We never let OpenBLAS use threads, and each one that it starts spins for a tenth of a second.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # Modules make many objects that last, and next to no garbage.
    gc.disable()
    try:
        _defer_unused()
        yield
    finally:
        gc.freeze()
        gc.enable()


def _defer_unused() -> None:
    import numpy

    for name in _UNUSED:
        if f"numpy.{name}" not in sys.modules and (spec := find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            module = sys.modules[spec.name] = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
