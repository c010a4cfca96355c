"""The result tables, as Arrow tables. Clusters are numbered from 1 here."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import AnyArray, Integers
from robustem_cli.core.arrow import from_mask, from_strings, number_column
from robustem_cli.core.x_values import x_column
from robustem_cli.engine.driver import Outcome
from robustem_cli.fitted.model import NO_CLUSTER, Labelled, Model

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


def means_table(model: Model, support: Integers) -> pa.Table:
    means, half = model.means(), model.half_widths()
    x = x_column(np.tile(model.x, len(means)), model.axes)
    return table(
        cluster=_numbers(*means.shape),
        x=x,
        mean=means,
        lower=means - half,
        upper=means + half,
        support=support,
    )


def variances_table(model: Model, outcome: Outcome) -> pa.Table:
    tally = outcome.tally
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


def selection_table(outcome: Outcome) -> pa.Table:
    names = ("n_clusters", "score", "log_likelihood", "noise", "n_curves")
    chosen = [row.n_clusters == outcome.mixture.n_clusters for row in outcome.evidence]
    return table(**{name: [getattr(row, name) for row in outcome.evidence] for name in names}, chosen=chosen)


def _numbers(count: int, rows_each: int) -> AnyArray:
    return np.repeat(np.arange(1, count + 1), rows_each)
