"""`robustem predict --curves` in Python."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from robustem_cli.estimator.fitted import Fitted, warn
from robustem_cli.execution.threads import threads
from robustem_cli.results.forecast_table import forecast_table
from robustem_cli.workflow.forecasting import Forecasting
from robustem_cli.workflow.messages import Messages

if TYPE_CHECKING:
    from pandas import DataFrame


class PredictsCurves(Fitted):
    def predict_curves(self, X: Any, *, at: Any = None, x: Any = None) -> "DataFrame":
        """Each curve's own expected values and 95% intervals for a new point, from its points so far.

        The columns are id, x, fitted, lower, upper, and channel where there are several. `at` holds
        the x values to forecast at, by default those of `means_`. `x` is as for `predict`.
        """
        messages, source = Messages(on_warning=warn), self._source(X, x)
        forecasting = Forecasting(
            self._fitted, None if at is None else np.ravel(at).astype(str).tolist(), source, messages
        )
        parts, finish = self._label(source), partial(forecast_table, forecasting)
        with threads(self.threads) as workers:
            pieces = [piece for part in parts for piece in forecasting.of(part, workers, finish)]
        forecasting.warn_of_empty_cells()
        return pa.concat_tables(pieces).to_pandas()
