"""What a fitted estimator shows of its result: the mean curves, the tables and the figure."""

from typing import TYPE_CHECKING

from robustem_cli.core.array_types import Floats
from robustem_cli.estimator.fitted import Fitted

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class ShowsResults(Fitted):
    def plot(self) -> "Figure":
        """The figure that `robustem fit --plot` draws. A notebook shows it, and `savefig` writes it."""
        self._check_fitted()
        return self._snapshot.figure()

    @property
    def n_clusters_(self) -> int:
        return self._fitted.mixture.n_clusters

    @property
    def weights_(self) -> Floats:
        return self._fitted.mixture.proportions

    @property
    def x_(self) -> Floats:
        """Where `means_` is tabulated. Dates are seconds since 1970."""
        return self._fitted.x

    @property
    def means_(self) -> Floats:
        """(n_clusters_, len(x_)) mean curves."""
        return self._fitted.means()

    @property
    def selection_(self) -> "DataFrame":
        """A row per number of clusters, with its likelihood, criteria and votes."""
        return self._frame("selection")

    @property
    def coefficients_(self) -> "DataFrame":
        """A row per cluster and term of its mean, with standard errors."""
        return self._frame("coefficients")

    @property
    def variances_(self) -> "DataFrame":
        """A row per cluster, with its size, variances and stability."""
        return self._frame("variances")

    @property
    def mean_curves_(self) -> "DataFrame":
        """The table `means`: a row per cluster and x, with bands and confidence intervals."""
        return self._frame("means")

    @property
    def alternatives_(self) -> "DataFrame":
        """The means of the fits with up to two clusters more or fewer. Without any, it has no rows."""
        return self._frame("alternatives")

    @property
    def representatives_(self) -> "DataFrame":
        """The points of the real curve that stands best for each cluster, and how many it stands for."""
        return self._frame("representatives")

    @property
    def calendar_(self) -> "DataFrame":
        """With `cut`: each curve's first day, weekday, month and cluster."""
        return self._frame("calendar")

    @property
    def attributes_(self) -> "DataFrame":
        """Each curve's cluster, and the text columns that are constant within it."""
        return self._frame("attributes")

    @property
    def classification_(self) -> "DataFrame":
        """The average posterior of each cluster's members in every cluster."""
        return self._frame("classification")

    @property
    def polynomials_(self) -> "DataFrame":
        """Where the means are polynomials: their coefficients in powers of x, with standard errors."""
        return self._frame("polynomials")

    @property
    def covariates_(self) -> "DataFrame":
        """With `adjust_for`: each term's effect and standard error, and the value that the means are at."""
        return self._frame("covariates")

    @property
    def survival_(self) -> "DataFrame":
        """With `event`: each cluster's survival with its band, and its Kaplan-Meier curve."""
        return self._frame("survival")

    def _frame(self, name: str) -> "DataFrame":
        model = self._fitted
        return self._snapshot.table(name, model).to_pandas()
