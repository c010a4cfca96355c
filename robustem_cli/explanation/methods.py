"""The two ways to allow for uncertain clusters, and the choice between them.

The three-step methods, which other programs report, take the labels and one table of their errors. They are
biased where labels are less sure at some values of a column, as under drop-out. The two-step methods take
each curve's own posteriors, and need no such assumption.
"""

from enum import StrEnum

from scipy.special import ndtri

from robustem_cli.core.array_types import Floats

# Above the usual 5%, as a needless switch to the two-step estimates costs nothing, and a missed one a bias.
_LEVEL = 0.1


class Method(StrEnum):
    THREE_STEP = "three-step"
    TWO_STEP = "two-step"


def agree(differences: Floats, variances: Floats) -> bool:
    """Hausman's test of the two methods' estimates, with Bonferroni's bound over them."""
    return bool((differences**2 <= ndtri(_LEVEL / 2 / differences.size) ** 2 * variances).all())
