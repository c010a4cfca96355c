"""The likelihood of curves under a fitted estimator, and the criteria made of it."""

from typing import Any

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.errors import RobustemError
from robustem_cli.engine.em.control import penalized
from robustem_cli.estimator.fitted import Fitted, joined


class Scores(Fitted):
    def score_samples(self, X: Any, *, x: Any = None) -> Floats:
        """(n,) log-likelihoods, with NaN for a curve without a usable point. `x` is as for `predict`."""
        return np.asarray(joined(self._label(self._source(X, x)), "log_likelihoods"))

    def score(self, X: Any, y: object = None, *, x: Any = None) -> float:
        """The mean log-likelihood per curve. Higher is better."""
        return float(np.nanmean(self.score_samples(X, x=x)))

    def bic(self, X: Any, *, x: Any = None) -> float:
        """The Bayesian information criterion, whose n is the number of curves. Lower is better."""
        scores = self._usable_scores(X, x)
        return float(-2 * penalized(self._fitted.mixture, scores.sum(), len(scores)))

    def aic(self, X: Any, *, x: Any = None) -> float:
        """Akaike's information criterion. Lower is better."""
        return float(2 * (self._fitted.mixture.n_parameters - self._usable_scores(X, x).sum()))

    def _usable_scores(self, X: Any, x: Any) -> Floats:
        scores = self.score_samples(X, x=x)
        if (unusable := np.isnan(scores)).all():
            raise RobustemError("X has no curve with a usable point, so it has no likelihood")
        return scores[~unusable]
