"""The Python front end."""

from robustem_cli.estimator.explaining import Explanation, explain
from robustem_cli.estimator.robust_em import RobustEM

__all__ = ["Explanation", "RobustEM", "explain"]
