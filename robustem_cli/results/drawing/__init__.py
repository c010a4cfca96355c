"""What all reports are drawn with. Importing it loads matplotlib, whatever MPLBACKEND says.

Jupyter passes its backend on to every command that it starts, and matplotlib refuses to load if that one is
not installed here. Our figures need no backend.
"""

import os
import sys
from contextlib import suppress

if "matplotlib" not in sys.modules and (_asked := os.environ.pop("MPLBACKEND", None)):
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = _asked
    # A notebook's own plots still need it.
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = _asked
