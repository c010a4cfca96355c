"""`robustem predict --curves` in Python."""

import warnings
from abc import ABC, abstractmethod
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from robustem_cli.core.errors import RobustemWarning
from robustem_cli.execution.threads import threads
from robustem_cli.fitted.model import Labelled, Model
from robustem_cli.results.forecast_table import forecast_table
from robustem_cli.workflow.forecasting import Forecasting
from robustem_cli.workflow.messages import Messages

if TYPE_CHECKING:
    from pandas import DataFrame


class PredictsCurves(ABC):
    threads: int | None

    @property
    @abstractmethod
    def _fitted(self) -> Model: ...

    @abstractmethod
    def _label(self, X: Any, x: Any) -> list[Labelled]: ...

    def predict_curves(self, X: Any, *, at: Any = None, x: Any = None) -> "DataFrame":
        """Each curve's own expected values and 95% intervals for a new point, from its points so far.

        The columns are id, x, fitted, lower, upper, and channel where there are several. `at` holds
        the x values to forecast at, by default those of `means_`. `x` is as for `predict`.
        """
        messages = Messages(on_warning=partial(warnings.warn, category=RobustemWarning, stacklevel=4))
        forecasting = Forecasting(
            self._fitted, None if at is None else np.ravel(at).astype(str).tolist(), messages
        )
        parts, finish = self._label(X, x), partial(forecast_table, forecasting)
        with threads(self.threads) as workers:
            pieces = [piece for part in parts for piece in forecasting.of(part, workers, finish)]
        return pa.concat_tables(pieces).to_pandas()
