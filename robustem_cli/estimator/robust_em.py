"""RobustEM: the fit as a scikit-learn style estimator, without depending on scikit-learn."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from operator import attrgetter
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import Source
from robustem_cli.core.fit_options import Clusters, FitOptions
from robustem_cli.estimator.arrays import OF_ARRAYS, checked, is_frame, point_count, x_of_columns
from robustem_cli.estimator.conventions import Clusterer, seed_from
from robustem_cli.estimator.fitted import joined, pass_on
from robustem_cli.estimator.forecasting import PredictsCurves
from robustem_cli.estimator.parameters import parameters_of
from robustem_cli.estimator.results import ShowsResults
from robustem_cli.estimator.scoring import Scores
from robustem_cli.estimator.snapshot import OfFit, OfFolder, Snapshot
from robustem_cli.execution.threads import threads
from robustem_cli.fitted.model import Labelled, Model
from robustem_cli.reading.memory import source_from_memory
from robustem_cli.reading.read_options import Layout, ReadOptions, as_columns, as_texts, overrides
from robustem_cli.reading.trials import check_series
from robustem_cli.reduction.shards import Shard
from robustem_cli.results.beside_labels import tables_beside
from robustem_cli.results.summary import summarise
from robustem_cli.results.tables import shown_shifts
from robustem_cli.results.writing import Gatherer, notable
from robustem_cli.storage.documents import to_json
from robustem_cli.storage.model_file import encode_model, load_model
from robustem_cli.storage.publishing.folder import staged_file
from robustem_cli.workflow import fitting, predicting
from robustem_cli.workflow.doubts import with_doubts
from robustem_cli.workflow.messages import Messages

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
    "stages",
    "x_origin",
    "differences",
    "yes_no",
    "adjust_for",
    "event",
    "stretch",
)


class RobustEM(Scores, ShowsResults, PredictsCurves, Clusterer):
    """Cluster curves and find the number of clusters.

    The parameters are the options of `robustem fit`. `X` is an (n, m) array with NaN for gaps, an
    (n, channels, m) array, a list of (channels, points) arrays, or a DataFrame in any layout that the
    command reads. Labels count from 0, so they are the command's cluster numbers less 1. The tables keep
    the command's numbers.

    Parameters
    ----------
    n_clusters : int or (min, max), optional
        Fixes or bounds K, as -k does. By default K is found.
    basis : {"bspline", "spline", "polynomial", "fourier"}, default "bspline"
        The form of the mean curves. "spline" is the truncated power basis.
    degree : int, default 3
        The degree of the basis. The default is lowered where there are too few x values.
    knots : int or "auto", default "auto"
        The number of equally spaced interior knots.
    knot_positions : sequence, optional
        The interior knots themselves, written like x.
    method : {"auto", "paper", "em", "kmeans"}, default "auto"
        The robust EM and then refinement; the published robust EM alone; the standard EM; or the partition
        with the least squared error, which claims no groups. The last two need `n_clusters`.
    noise : {"auto", "white", "shared", "per-cluster"}, default "auto"
        How curves stray from their cluster's mean. Add "-t" for heavy tails, as in "shared-t".
    min_cluster_size : int, optional
        The fewest curves in a cluster. By default 3 with method="auto".
    normalize : {"none", "center", "zscore"}, default "none"
        Per curve, to cluster by shape and not by level or size.
    tol : float, optional
        EM stops when the means move less than this share of the data's spread. By default 1e-6, and with
        method="auto" 0.01 / sqrt(n) but at least 1e-4.
    max_iter : int, default 1000
        The most iterations of one EM run.
    random_state : int, RandomState, Generator or None, default 0
        The seed for sampling and restarts, or what each fit draws its seed from. None is 0.
    threads : int, optional
        By default, the CPUs that the process may use.
    layout : {"auto", "wide", "long", "columns"}, default "auto"
        A curve per row, a point per row, or a curve per column.
    id_col : str, optional
        The column that names the curves. "a,b" joins two, and "none" numbers the curves.
    x_col : str, optional
        The column of x values.
    y_col : str or sequence of str, optional
        The column of y values. Several are channels.
    ignore_cols : sequence of str, default ()
        Columns to leave out: names, numbers, patterns ("math*") or ranges ("3-10").
    date_format : str, optional
        How dates in text are written, such as "%d/%m/%Y".
    transform : {"none", "log", "log1p", "returns"}, default "none"
        Of y, before `normalize`; "returns" is the change in its logarithm. Read it
        with `get_params()["transform"]`.
    na : str, float or sequence of them, default ()
        Further codes for a missing point.
    where : mapping, str or sequence of str, default ()
        The rows to keep, as {"site": "north"} or "site!=north".
    replicates : bool, default False
        Whether rows with the same id are replicates of one curve.
    cut : {"day", "week", "year"}, optional
        Cuts series with dates into a curve per period.
    stability : int or "auto", optional
        The refits on subsamples, which choose the result and say how firm it is. 0 is a single search.
        By default "auto" with method="auto", and else 0.
    match : {"values", "shift", "pattern", "auto"}, default "values"
        What makes curves alike: their values at the same x, those after a shift along x, or their local
        shapes. "auto" tries all three.
    max_shift : float or str, optional
        The largest shift, in the units of x or as a time such as "2h". By default from the data.
    period : float or str, optional
        Of basis="fourier", in the units of x or as a time. By default the span of x plus a step.
    harmonics : int or "auto", default "auto"
        Of basis="fourier".
    family : {"auto", "gaussian", "poisson", "binary", "negative-binomial", "zero-inflated"}, default "auto"
        "auto" is "binary" if y is only 0 and 1, and else "gaussian".
    channel_col : str, optional
        The column that tells several channels' rows apart.
    random_effects : {"auto", "intercept", "slope", "all"}, default "auto"
        What each curve has of its own: a level, a level and a slope, or (for Gaussian y) every function of
        the basis. The clusters share their covariance unless `noise` is "per-cluster".
    starts : int, optional
        The starts for each K with method="em" or "kmeans". By default 10; 30 with `random_effects`; 20 with
        "kmeans".
    stages : sequence of str, optional
        The labels of x in their order, where they are names. By default they count in the order of X.
    x_origin : {"first"}, optional
        Counts x from each curve's first point; dates become days.
    differences : bool, default False
        y is a running total, so its increase from each reading to the next is fitted.
    yes_no : sequence of two str, optional
        The words in y that mean 1 and 0. By default the later in the alphabet is 1.
    adjust_for : sequence of str, default ()
        Columns, per curve or per point, whose effects on y are common to the clusters.
    floor : float, optional
        The lowest score. y is a normal that is censored there.
    ceiling : float, optional
        The highest score, likewise.
    event : (str, str), optional
        The columns of each curve's time to an event, in the units of x, and of whether it happened.
    stretch : bool, default False
        x becomes 0 to 100% of each curve's duration, for cycles of unequal length.

    Attributes
    ----------
    n_clusters_ : int
        K.
    weights_ : ndarray of shape (K,)
        The clusters' proportions.
    x_ : ndarray
        Where the means are tabulated. Dates are seconds since 1970.
    means_ : ndarray of shape (K, len(x_)) or (K, channels, len(x_))
        The mean curves, with NaN beyond a channel's own range of x.
    selection_ : DataFrame
        A row per K: log-likelihood, parameters, BIC, AIC, ICL, entropy, smallest cluster and votes.
    coefficients_ : DataFrame
        A row per cluster and term of its mean, with standard errors.
    variances_ : DataFrame
        A row per cluster: its size, variances, outliers and stability.
    mean_curves_ : DataFrame
        The table `means`: a row per cluster and x, with bands and confidence intervals.
    alternatives_ : DataFrame
        The means of the fits with up to two clusters more or fewer. Without any, it has no rows.
    representatives_ : DataFrame
        The points of the real curve that stands best for each cluster, with the cluster's size as its weight.
    calendar_ : DataFrame
        Only with `cut`: each curve's first day, weekday, month and cluster.
    attributes_ : DataFrame
        Only if there are any: each curve's cluster, and the text columns that are constant within it.
    classification_ : DataFrame
        The average posterior of each cluster's members in every cluster.
    polynomials_ : DataFrame
        Where the means are polynomials: their coefficients in powers of x.
    covariates_ : DataFrame
        With `adjust_for`: each term's effect, with its standard error.
    survival_ : DataFrame
        With `event`: each cluster's survival, and its Kaplan-Meier curve.
    ids_ : list of str
        The training curves, in the order of the arrays below.
    labels_ : ndarray of shape (n,)
        Each curve's likeliest cluster, or -1 for a curve without points.
    probabilities_ : ndarray of shape (n,)
        The posterior probability of that cluster.
    posteriors_ : ndarray of shape (n, K)
        That of every cluster.
    outlier_scores_ : ndarray of shape (n,)
        Above 1 for an outlier.
    shifts_ : ndarray of shape (n,)
        How late each curve is, in the units of x. 0 unless the match is "shift".
    stability_ : ndarray of shape (n,)
        The share of fits that gave each curve its cluster. NaN without refits.
    cluster_stability_ : ndarray of shape (K,)
        Its mean over each cluster's curves.
    votes_ : dict
        The share of refits that chose each K. Empty without refits.
    summary_ : dict
        The figures of summary.json, with the verdict and the random effects' covariance.
    n_features_in_ : int
        An array's points per curve, or a DataFrame's columns.
    n_iter_ : int
        The iterations of the whole search.
    model_ : object
        What `save` writes. Its contents are not part of the API.

    Notes
    -----
    After `load`, the attributes from `ids_` to `n_iter_` are absent, and the DataFrames need a result folder.
    """

    labels_: Integers
    probabilities_: Floats
    posteriors_: Floats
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
        stages: Sequence[str] = (),
        x_origin: str | None = None,
        differences: bool = False,
        yes_no: Sequence[str] = (),
        adjust_for: Sequence[str] | str = (),
        floor: float | None = None,
        ceiling: float | None = None,
        event: Sequence[str] | str = (),
        stretch: bool = False,
    ) -> None:
        self.n_clusters, self.random_effects, self.starts = n_clusters, random_effects, starts
        self.basis, self.degree, self.knots, self.knot_positions = basis, degree, knots, knot_positions
        self.method, self.noise, self.normalize = method, noise, normalize
        self.min_cluster_size, self.tol, self.max_iter = min_cluster_size, tol, max_iter
        self.random_state, self.threads, self.stretch = random_state, threads, stretch
        self.layout, self.id_col, self.x_col, self.y_col = layout, id_col, x_col, y_col
        self.ignore_cols, self.date_format, self.yes_no = ignore_cols, date_format, yes_no
        self.adjust_for, self.floor, self.ceiling, self.event = adjust_for, floor, ceiling, event
        self.stages, self.x_origin, self.differences = stages, x_origin, differences
        self.stability, self.family, self.channel_col = stability, family, channel_col
        self.match, self.max_shift, self.period, self.harmonics = match, max_shift, period, harmonics
        self.transform, self.na, self.where, self.replicates, self.cut = transform, na, where, replicates, cut

    def fit(self, X: Any, y: object = None, *, x: Any = None) -> Self:
        """`x` holds the m x values of the columns: 1 to m for an array, or else a DataFrame's header."""
        X, values = checked(X), self.get_params()
        values.update(clusters=self.n_clusters, seed=seed_from(self.random_state))
        options = FitOptions(**{field.name: values[field.name] for field in fields(FitOptions)})
        source, messages = source_from_memory(X, x, ReadOptions(**self._reading())), Messages()
        if options.clusters is None:
            check_series(source, in_python=True)
        with threads(self.threads) as workers:
            data = fitting.survey_input(source, workers.share(source.parts), options, messages)
            result = fitting.fit(data, options, workers, messages)
            parts, gatherer = [], Gatherer(result)
            for labelled, found in result.shards.map(partial(_labelled, model=result.model)):
                parts.append(labelled)
                gatherer.add(*found)
            stability = list(result.shards.map(attrgetter("stability"))) if result.trust else None
            summary = summarise(result, data, options)
            summary.update(notes=messages.notes, warnings=messages.warnings)
            beside = tables_beside(source, ((each.ids, each.clusters) for each in parts))
            snapshot: Snapshot = OfFit.of(result, shown := gatherer.shown(data), options, summary, beside)
        pass_on(messages)
        reading = overrides({"yes_no": source.yes_no}) | self._reading()
        self.model_, self._x = replace(with_doubts(result, shown.supports), reading=reading), x
        self.n_features_in_ = len(X.columns) if is_frame(X) else point_count(X, self.layout)
        if x is None and not is_frame(X):
            self._x = np.arange(1, self.n_features_in_ + 1)
        self._x_is_given = x is not None
        self.labels_, self.probabilities_ = joined(parts, "clusters"), joined(parts, "probabilities")
        self.posteriors_ = joined(parts, "posteriors").T
        self.outlier_scores_ = joined(parts, "outlier_scores")
        is_shifted = result.model.shift_centres is not None
        self.shifts_ = (
            shown_shifts(joined(parts, "shifts"), result.model) if is_shifted else np.zeros(len(self.labels_))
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
        return np.asarray(joined(self._label(self._source(X, x)), "clusters"))

    def predict_proba(self, X: Any, *, x: Any = None) -> Floats:
        """(n, n_clusters_) posterior probabilities."""
        return np.asarray(joined(self._label(self._source(X, x)), "posteriors").T)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a model file, which `robustem predict` takes too."""
        document = to_json(encode_model(self._fitted))
        with staged_file(Path(path), []) as stream:
            stream.write(document)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """From a model file or a result folder. It predicts and scores, but has no `labels_`."""
        model = load_model(Path(path))
        loaded = cls(**parameters_of(model), **{k: v for k, v in model.reading.items() if k in _READING})
        loaded.model_, loaded._x, loaded._x_is_given = model, None, False
        loaded._snapshot = OfFolder.of(Path(path))
        return loaded

    def _reading(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in _READING} | {"ignore_cols": tuple(self.ignore_cols)}
        values |= {name: as_columns(values[name]) for name in ("adjust_for", "event")}
        return overrides(
            values | {name: as_texts(values[name]) for name in ("na", "where", "stages", "yes_no")}
        )

    def _source(self, X: Any, x: Any) -> Source:
        model, X = self._fitted, checked(X)
        if is_frame(X):
            options = ReadOptions(**{"yes_no": model.reading.get("yes_no", ())} | self._reading())
            if not set(options.event) <= set(map(str, X.columns)):
                options = replace(options, event=())
            options = replace(options, form=None if x is not None or self._x_is_given else model.form)
            return source_from_memory(X, self._x if x is None and self._x_is_given else x, options)
        layout: Layout = "columns" if self.layout == "columns" else "auto"
        taken = {name: value for name, value in self._reading().items() if name in OF_ARRAYS}
        if isinstance(X, list) or X.ndim == 3:
            taken |= {name: value for name, value in self._reading().items() if name == "y_col"}
        if x is None and not isinstance(X, list):
            x = x_of_columns(point_count(X, layout), self._x, model)
        return source_from_memory(X, x, ReadOptions(layout, **taken))

    def _label(self, source: Source) -> list[Labelled]:
        messages = Messages()
        with threads(self.threads) as workers:
            parts = list(predicting.predict(self._fitted, source, workers, messages))
        pass_on(messages)
        return parts


def _labelled(shard: Shard, model: Model) -> tuple[Labelled, Any]:
    labelled = model.label(shard)
    return labelled, notable(shard, labelled, model)
