"""The result tables, as Arrow tables. Clusters are numbered from 1 here."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import AnyArray, Integers
from robustem_cli.core.arrow import from_mask, from_strings, keep_only, number_column
from robustem_cli.core.x_values import x_column
from robustem_cli.engine.driver import Outcome
from robustem_cli.fitted.confidence import mean_half_widths
from robustem_cli.fitted.model import NO_CLUSTER, Labelled, Model
from robustem_cli.reduction.shards import Shard
from robustem_cli.results.support import sample_support
from robustem_cli.workflow.fitting import Fit, with_detail
from robustem_cli.workflow.trust import Rival

# More decimals than these would be noise, and would make large tables twice as slow to write.
_PROBABILITY_DECIMALS = 9
_SCORE_DECIMALS = 4


def table(**columns: Any) -> pa.Table:
    """From Arrow arrays, NumPy arrays and lists, without the pandas import of `pa.table`."""
    return pa.Table.from_arrays([_column(values) for values in columns.values()], names=list(columns))


def _column(values: pa.Array | Sequence[Any] | AnyArray) -> pa.Array:
    if isinstance(values, pa.Array):
        return values
    if isinstance(values, list) and values and isinstance(values[0], str):
        return from_strings(values)
    array = np.ravel(values)
    return from_mask(array) if array.dtype == bool else number_column(array)


def labels_table(labelled: Labelled) -> pa.Table:
    missing = labelled.clusters == NO_CLUSTER
    return table(
        id=labelled.ids,
        cluster=number_column(labelled.clusters + 1, missing),
        probability=number_column(labelled.probabilities.round(_PROBABILITY_DECIMALS), missing),
        outlier_score=number_column(labelled.outlier_scores.round(_SCORE_DECIMALS), missing),
        outlier=number_column((labelled.outlier_scores > 1).astype(np.int8), missing).cast(pa.bool_()),
    )


def posteriors_table(labelled: Labelled) -> pa.Table:
    missing = labelled.clusters == NO_CLUSTER
    rounded = labelled.posteriors.round(_PROBABILITY_DECIMALS)
    return table(
        id=labelled.ids, **{f"cluster_{k}": number_column(row, missing) for k, row in enumerate(rounded, 1)}
    )


def coefficients_table(model: Model) -> pa.Table:
    terms, count = model.projection.basis.terms(), model.mixture.n_clusters
    return table(cluster=_numbers(count, len(terms)), term=terms * count, value=model.coefficients())


def stability_table(shard: Shard) -> pa.Table:
    values = np.asarray(shard.stability, float).round(_SCORE_DECIMALS)
    return table(id=shard.ids, stability=number_column(values, np.isnan(values)))


def means_table(fit: Fit, support: Integers) -> pa.Table:
    model = fit.model
    means, half = model.means(), model.half_widths()
    error = mean_half_widths(model, fit.sample, fit.outcome.tally.sizes, support)
    return table(
        cluster=_numbers(*means.shape),
        x=x_column(np.tile(model.x, len(means)), model.axes),
        mean=means,
        lower=means - half,
        upper=means + half,
        support=support,
        mean_lower=means - error,
        mean_upper=means + error,
    )


def rival_table(fit: Fit, rival: Rival) -> pa.Table:
    model = with_detail(replace(fit.model, mixture=rival.mixture), fit.sampled, rival.labels)
    means, x = model.means(), x_column(np.tile(model.x, rival.mixture.n_clusters), model.axes)
    return table(cluster=_numbers(*means.shape), x=x, mean=means, support=sample_support(fit, rival.labels))


def variances_table(fit: Fit) -> pa.Table:
    model, tally = fit.model, fit.outcome.tally
    effects, white = (variances.mean(1) for variances in model.variances())
    return table(
        cluster=_numbers(len(white), 1),
        size=tally.sizes,
        proportion=model.mixture.proportions,
        variance=effects + white,
        effects_variance=effects,
        white_variance=white,
        mean_probability=tally.certainty / np.maximum(tally.sizes, 1),
        outliers=tally.n_outliers,
        stability=fit.trust.per_cluster if fit.trust else pa.nulls(len(white), pa.float64()),
    )


def trace_table(outcome: Outcome) -> pa.Table:
    fields = {name: name for name in ("iteration", "phase", "n_clusters", "log_likelihood")}
    fields |= {
        "penalized_log_likelihood": "penalized",
        "lambda": "penalty_weight",
        "noise": "noise",
        "n_curves": "n_curves",
    }
    return table(**{name: [getattr(step, field) for step in outcome.steps] for name, field in fields.items()})


def selection_table(fit: Fit) -> pa.Table:
    """A K that only refits reached has votes and no score."""
    scored, votes = (
        {row.n_clusters: row for row in fit.outcome.evidence},
        fit.trust.votes if fit.trust else {},
    )
    counts = np.array(sorted({*scored, *votes, *[fit.model.mixture.n_clusters] * bool(votes)}))
    missing, rows = ~np.isin(counts, list(scored)), [scored.get(k, fit.outcome.evidence[0]) for k in counts]
    return table(
        n_clusters=counts,
        score=number_column(np.array([row.score for row in rows]), missing),
        log_likelihood=number_column(np.array([row.log_likelihood for row in rows]), missing),
        noise=keep_only(from_strings([row.noise for row in rows]), ~missing),
        n_curves=number_column(np.array([row.n_curves for row in rows]), missing),
        chosen=counts == fit.model.mixture.n_clusters,
        votes=number_column(np.array([votes.get(k, 0.0) for k in counts]), np.full(len(counts), not votes)),
    )


def _numbers(count: int, rows_each: int) -> AnyArray:
    return np.repeat(np.arange(1, count + 1), rows_each)
