"""Cluster curves and find the number of clusters."""

from typing import TYPE_CHECKING, Any

from robustem_cli.core.errors import RobustemError, RobustemWarning
from robustem_cli.core.version import __version__

if TYPE_CHECKING:
    from robustem_cli.estimator import Explanation, RobustEM, explain

__all__ = ["Explanation", "RobustEM", "RobustemError", "RobustemWarning", "__version__", "explain"]


def __getattr__(name: str) -> Any:
    """Load the Python front end on first use, so that the command line starts without NumPy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from robustem_cli import estimator

    return getattr(estimator, name)
