"""RobustEM: the fit as a scikit-learn style estimator, without depending on scikit-learn."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from operator import attrgetter
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import Source
from robustem_cli.core.errors import RobustemWarning
from robustem_cli.core.fit_options import Clusters, FitOptions
from robustem_cli.estimator.arrays import checked, is_frame, point_count, x_of_columns
from robustem_cli.estimator.conventions import Clusterer, not_fitted, seed_from
from robustem_cli.estimator.forecasting import PredictsCurves
from robustem_cli.estimator.snapshot import OfFit, OfFolder, Snapshot
from robustem_cli.execution.threads import threads
from robustem_cli.fitted.model import Labelled, Model
from robustem_cli.reading.memory import source_from_memory
from robustem_cli.reading.read_options import Layout, ReadOptions, as_texts, overrides
from robustem_cli.reduction.shards import Shard
from robustem_cli.results.summary import summarise
from robustem_cli.results.tables import shown_shifts
from robustem_cli.results.writing import Gatherer, notable
from robustem_cli.storage.model_file import encode_model, load_model, to_json
from robustem_cli.storage.publishing.folder import staged_file
from robustem_cli.workflow import fitting, predicting
from robustem_cli.workflow.messages import Messages

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_READING = (
    "layout",
    "id_col",
    "x_col",
    "y_col",
    "ignore_cols",
    "date_format",
    "na",
    "where",
    "replicates",
    "cut",
    "channel_col",
)


class RobustEM(PredictsCurves, Clusterer):
    """Cluster curves and find the number of clusters.

    The parameters are the options of `robustem fit`, with `n_clusters` for -k (a number, or a
    (min, max) pair) and `random_state` for --seed. `X` is an (n, m) array with NaN for gaps, or a
    DataFrame in any layout that the command reads. Labels count from 0, so they are the command's
    cluster numbers less 1; a curve without points gets -1.
    """

    labels_: Integers
    probabilities_: Floats
    outlier_scores_: Floats
    shifts_: Floats
    stability_: Floats
    cluster_stability_: Floats
    votes_: dict[int, float]
    ids_: list[str]
    summary_: dict[str, Any]
    n_features_in_: int
    n_iter_: int

    def __init__(
        self,
        n_clusters: Clusters = None,
        *,
        basis: str = FitOptions.basis,
        degree: int = FitOptions.degree,
        knots: int | str = FitOptions.knots,
        knot_positions: Sequence[float | str] | None = None,
        method: str = FitOptions.method,
        noise: str = FitOptions.noise,
        min_cluster_size: int | None = None,
        normalize: str = FitOptions.normalize,
        tol: float | None = None,
        max_iter: int = FitOptions.max_iter,
        random_state: int | np.random.RandomState | np.random.Generator | None = FitOptions.seed,
        threads: int | None = None,
        layout: Layout = "auto",
        id_col: str | None = None,
        x_col: str | None = None,
        y_col: str | Sequence[str] | None = None,
        ignore_cols: Sequence[str] = (),
        date_format: str | None = None,
        transform: str = FitOptions.transform,
        na: Sequence[str | float] | str | float = (),
        where: Mapping[str, Any] | Sequence[str] | str = (),
        replicates: bool = False,
        cut: str | None = None,
        stability: int | str | None = None,
        match: str = FitOptions.match,
        max_shift: float | str | None = None,
        period: float | str | None = None,
        harmonics: int | str = FitOptions.harmonics,
        family: str = FitOptions.family,
        channel_col: str | None = None,
        random_effects: str = FitOptions.random_effects,
        starts: int | None = None,
    ) -> None:
        self.n_clusters, self.random_effects, self.starts = n_clusters, random_effects, starts
        self.basis, self.degree, self.knots, self.knot_positions = basis, degree, knots, knot_positions
        self.method, self.noise, self.normalize = method, noise, normalize
        self.min_cluster_size, self.tol, self.max_iter = min_cluster_size, tol, max_iter
        self.random_state, self.threads = random_state, threads
        self.layout, self.id_col, self.x_col, self.y_col = layout, id_col, x_col, y_col
        self.ignore_cols, self.date_format = ignore_cols, date_format
        self.stability, self.family, self.channel_col = stability, family, channel_col
        self.match, self.max_shift, self.period, self.harmonics = match, max_shift, period, harmonics
        self.transform, self.na, self.where, self.replicates, self.cut = transform, na, where, replicates, cut

    def fit(self, X: Any, y: object = None, *, x: Any = None) -> Self:
        """`x` holds the m x values of the columns: 1 to m for an array, or else a DataFrame's header."""
        X, values = checked(X), self.get_params()
        values.update(clusters=self.n_clusters, seed=seed_from(self.random_state))
        options = FitOptions(**{field.name: values[field.name] for field in fields(FitOptions)})
        source, messages = source_from_memory(X, x, ReadOptions(**self._reading())), Messages()
        with threads(self.threads) as workers:
            data = fitting.survey_input(source, workers.share(source.parts), options, messages)
            result = fitting.fit(data, options, workers, messages)
            parts, gatherer = [], Gatherer(result)
            for labelled, found in result.shards.map(partial(_labelled, model=result.model)):
                parts.append(labelled)
                gatherer.add(*found)
            stability = list(result.shards.map(attrgetter("stability"))) if result.trust else None
            summary = summarise(result, data)
            summary.update(notes=messages.notes, warnings=messages.warnings)
            snapshot: Snapshot = OfFit.of(result, gatherer.shown(data), options, summary)
        _pass_on(messages)
        self.model_, self._x = replace(result.model, reading=self._reading()), x
        self.n_features_in_ = len(X.columns) if is_frame(X) else point_count(X, self.layout)
        if x is None and not is_frame(X):
            self._x = np.arange(1, self.n_features_in_ + 1)
        self._x_is_given = x is not None
        self.labels_, self.probabilities_ = _joined(parts, "clusters"), _joined(parts, "probabilities")
        self.posteriors_: Floats = _joined(parts, "posteriors").T
        self.outlier_scores_ = _joined(parts, "outlier_scores")
        is_shifted = result.model.shift_centres is not None
        self.shifts_ = (
            shown_shifts(_joined(parts, "shifts"), result.model)
            if is_shifted
            else np.zeros(len(self.labels_))
        )
        # Without refits, nothing is known of the stability.
        trust, count = result.trust, result.model.mixture.n_clusters
        self.stability_ = (
            np.concatenate(stability, dtype=float) if stability else np.full(len(self.labels_), np.nan)
        )
        self.cluster_stability_ = trust.per_cluster if trust else np.full(count, np.nan)
        self.votes_ = dict(sorted(trust.votes.items())) if trust else {}
        self.ids_ = [name for part in parts for name in part.ids.to_pylist()]
        self.summary_, self.n_iter_, self._snapshot = summary, summary["iterations"], snapshot
        return self

    def fit_predict(self, X: Any, y: object = None, *, x: Any = None) -> Integers:
        return self.fit(X, x=x).labels_

    def predict(self, X: Any, *, x: Any = None) -> Integers:
        """An array's columns have the x values of the fit, unless `x` gives others."""
        return np.asarray(_joined(self._label(X, x), "clusters"))

    def predict_proba(self, X: Any, *, x: Any = None) -> Floats:
        """(n, n_clusters_) posterior probabilities."""
        return np.asarray(_joined(self._label(X, x), "posteriors").T)

    def score(self, X: Any, y: object = None, *, x: Any = None) -> float:
        """The mean log-likelihood per curve."""
        return float(np.nanmean(_joined(self._label(X, x), "log_likelihoods")))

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

    def save(self, path: str | PathLike[str]) -> None:
        """Write a model file, which `robustem predict` takes too."""
        document = to_json(encode_model(self._fitted))
        with staged_file(Path(path), []) as stream:
            stream.write(document)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """From a model file or a result folder. It predicts and scores, but has no `labels_`."""
        model = load_model(Path(path))
        basis, reading = model.curves[0].basis, {k: v for k, v in model.reading.items() if k in _READING}
        loaded = cls(
            basis=basis.kind,
            **{name: value for name, value in vars(basis).items() if name in ("degree", "harmonics")},
            match=model.reduction.match,
            family=model.family,
            normalize=model.reduction.normalize,
            transform=model.transform,
            **reading,
        )
        loaded.model_, loaded._x, loaded._x_is_given = model, None, False
        loaded._snapshot = OfFolder.of(Path(path))
        return loaded

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise not_fitted("this RobustEM has no model yet; call fit or load first")

    @property
    def _fitted(self) -> Model:
        self._check_fitted()
        return self.model_

    def _reading(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in _READING} | {"ignore_cols": tuple(self.ignore_cols)}
        return overrides(values | {"na": as_texts(self.na), "where": as_texts(self.where)})

    def _source(self, X: Any, x: Any) -> Source:
        model, X = self._fitted, checked(X)
        if is_frame(X):
            return source_from_memory(
                X, self._x if x is None and self._x_is_given else x, ReadOptions(**self._reading())
            )
        layout: Layout = "columns" if self.layout == "columns" else "auto"
        taken = {name: value for name, value in self._reading().items() if name in ("na", "cut")}
        if isinstance(X, list) or X.ndim == 3:
            taken |= {name: value for name, value in self._reading().items() if name == "y_col"}
        if x is None and not isinstance(X, list):
            x = x_of_columns(point_count(X, layout), self._x, model)
        return source_from_memory(X, x, ReadOptions(layout, **taken))

    def _label(self, X: Any, x: Any) -> list[Labelled]:
        source, messages = self._source(X, x), Messages()
        with threads(self.threads) as workers:
            parts = list(predicting.predict(self._fitted, source, workers, messages))
        _pass_on(messages)
        return parts


def _labelled(shard: Shard, model: Model) -> tuple[Labelled, Any]:
    labelled = model.label(shard)
    return labelled, notable(shard, labelled, model)


def _joined(parts: Sequence[Labelled], name: str) -> Any:
    return np.concatenate([getattr(part, name) for part in parts], axis=-1)


def _pass_on(messages: Messages) -> None:
    for text in messages.warnings:
        warnings.warn(text, RobustemWarning, stacklevel=3)
