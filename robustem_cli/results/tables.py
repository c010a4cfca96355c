"""The result tables, as Arrow tables. Clusters are numbered from 1 here."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.core.arrow import from_integers, from_mask, from_strings, keep_only, number_column
from robustem_cli.core.x_values import with_stages, x_column, x_unit
from robustem_cli.engine.driver import Outcome
from robustem_cli.fitted.model import NO_CLUSTER, Labelled, Model
from robustem_cli.reduction.shards import Shard
from robustem_cli.results import bands
from robustem_cli.results.observed import observed, remaining
from robustem_cli.workflow.alternatives import Alternative
from robustem_cli.workflow.describing import Channel, Description, plain_curves
from robustem_cli.workflow.fitting import Fit

# More decimals than these would be noise, and would make large tables twice as slow to write.
_PROBABILITY_DECIMALS = 9
_SCORE_DECIMALS = 4
# The means of other fits are tabulated up to this many clusters from the chosen one.
_NEAR = 2
_SHIFT_DIGITS = 5  # below the leading one of the range of x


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


def labels_table(labelled: Labelled, model: Model) -> pa.Table:
    missing, shifts = labelled.clusters == NO_CLUSTER, labelled.shifts
    reasons = from_strings(["shape", "level"]).take(
        from_integers(labelled.is_off_level, labelled.outlier_scores > 1)
    )
    return table(
        id=labelled.ids,
        cluster=number_column(labelled.clusters + 1, missing),
        probability=number_column(labelled.probabilities.round(_PROBABILITY_DECIMALS), missing),
        outlier_score=number_column(labelled.outlier_scores.round(_SCORE_DECIMALS), missing),
        outlier=number_column((labelled.outlier_scores > 1).astype(np.int8), missing).cast(pa.bool_()),
        **{} if shifts is None else {"shift": number_column(shown_shifts(shifts, model), missing)},
        **{"outlier_reason": reasons} if model.mixture.fences else {},
    )


def shown_shifts(shifts: Floats, model: Model) -> Floats:
    unit = x_unit(model.axes)
    extent = float(np.ptp(model.x)) / unit or 1.0
    return np.round(shifts / unit, _SHIFT_DIGITS - math.floor(math.log10(extent))) + 0.0


def posteriors_table(labelled: Labelled) -> pa.Table:
    missing = labelled.clusters == NO_CLUSTER
    rounded = labelled.posteriors.round(_PROBABILITY_DECIMALS)
    return table(
        id=labelled.ids, **{f"cluster_{k}": number_column(row, missing) for k, row in enumerate(rounded, 1)}
    )


def coefficients_table(fit: Fit) -> pa.Table:
    model, pieces = fit.model, []
    for each in model.curves:
        terms, values = each.basis.terms(), each.coefficients()
        pieces.append(table(cluster=_numbers(*values.shape), term=terms * len(values), value=values))
    rows, channel = by_channel(pieces, model), fit.description.channels[0]
    if not fit.has_errors:
        return rows.append_column("se", pa.nulls(len(rows), pa.float64()))
    return rows.append_column(
        "se", _column(channel.curves.standard_errors(channel.covariances, channel.sizes))
    )


def by_channel(pieces: Sequence[pa.Table], model: Model) -> pa.Table:
    """One channel's rows after another's. With several, the last column names them."""
    if not model.channels:
        return pieces[0]
    places = np.repeat(np.arange(len(pieces)), [len(each) for each in pieces])
    names = from_strings(list(model.channels)).take(from_integers(places))
    return pa.concat_tables(pieces).append_column("channel", names)


def stability_table(shard: Shard) -> pa.Table:
    values = np.asarray(shard.stability, float).round(_SCORE_DECIMALS)
    return table(id=shard.ids, stability=number_column(values, np.isnan(values)))


def means_table(fit: Fit, supports: Sequence[Integers]) -> pa.Table:
    model, pieces = fit.model, []
    for channel, support in zip(fit.description.channels, supports, strict=True):
        lower, upper = bands.band(channel)
        low, high = bands.possible(
            channel,
            *channel.curves.confidence(channel.covariances, channel.sizes, support, channel.sampled_share),
        )
        columns = {"lower": lower, "upper": upper, "support": support, "mean_lower": low, "mean_upper": high}
        pieces.append(_mean_columns(channel) | columns)
    averages = np.concatenate([observed(each).ravel() for each in fit.description.channels])
    rows = _mean_rows(pieces, model).append_column("observed", number_column(averages, np.isnan(averages)))
    left = np.concatenate([remaining(each).ravel() for each in fit.description.channels])
    return rows.append_column("remaining", number_column(left))


def rival_table(model: Model, rival: Description, supports: Sequence[Integers]) -> pa.Table:
    pairs = zip(rival.channels, supports, strict=True)
    return _mean_rows([_mean_columns(each) | {"support": support} for each, support in pairs], model)


def _mean_columns(channel: Channel) -> dict[str, AnyArray]:
    means = channel.curves.means(channel.curves.x)
    return {"cluster": _numbers(*means.shape), "x": np.tile(channel.curves.x, len(means)), "mean": means}


def _mean_rows(pieces: Sequence[dict[str, AnyArray]], model: Model) -> pa.Table:
    """x is typed last, as all channels must agree on the type."""
    x = x_column(np.concatenate([each["x"] for each in pieces]), model.axes)
    return with_stages(
        by_channel([table(**each) for each in pieces], model).set_column(1, "x", x), model.axes
    )


def variances_table(fit: Fit) -> pa.Table:
    model, tally = fit.model, fit.outcome.tally
    effects, white = (variances.mean(1) for variances in model.curves[0].variances())
    # Channels have units of their own, so no one variance stands for them.
    several = np.full(len(white), bool(model.channels))
    return table(
        cluster=_numbers(len(white), 1),
        size=tally.sizes,
        proportion=model.mixture.proportions,
        variance=number_column(effects + white, several),
        effects_variance=number_column(effects, several),
        white_variance=number_column(white, several),
        mean_probability=tally.posteriors.diagonal() / np.maximum(tally.sizes, 1),
        outliers=tally.n_outliers,
        stability=fit.trust.per_cluster if fit.trust else pa.nulls(len(white), pa.float64()),
        group=fit.trust.groups + 1 if fit.trust else pa.nulls(len(white), pa.int64()),
        proportion_se=pa.nulls(len(white), pa.float64()) if fit.share_errors is None else fit.share_errors,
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
    """A K has a score if the search reached it, criteria if it was fitted, and votes if refits found it."""
    scored, votes = (
        {row.n_clusters: row for row in fit.outcome.evidence},
        fit.trust.votes if fit.trust else {},
    )
    fitted = {each.mixture.n_clusters: each for each in fit.alternatives}
    counts = sorted({*scored, *votes, *fitted})
    noises = {k: row.noise for k, row in scored.items()} | {
        k: each.mixture.family.label for k, each in fitted.items()
    }
    seen = {k: row.n_curves for k, row in scored.items()} | {k: each.n_seen for k, each in fitted.items()}

    def column(values: dict[int, Any]) -> pa.Array:
        return number_column(np.array([values.get(k, 0) for k in counts]), ~np.isin(counts, list(values)))

    figures = {k: each.criteria() for k, each in fitted.items()}
    criteria = {
        name: column({k: row[name] for k, row in figures.items()}) for name in next(iter(figures.values()))
    }
    # The default searches with a likelihood of its own, so only the differences carry over.
    count = fit.model.mixture.n_clusters
    shift = (
        figures[count]["log_likelihood"] - scored[count].log_likelihood
        if fit.outcome.others and count in scored
        else 0
    )
    searched = {k: row.log_likelihood + shift for k, row in scored.items()}
    del criteria["log_likelihood"]
    return table(
        n_clusters=counts,
        score=column({k: row.score for k, row in scored.items()}),
        log_likelihood=column(searched | {k: row["log_likelihood"] for k, row in figures.items()}),
        noise=keep_only(from_strings([noises.get(k, "") for k in counts]), np.isin(counts, list(noises))),
        n_curves=column(seen),
        chosen=np.array(counts) == count,
        votes=number_column(np.array([votes.get(k, 0.0) for k in counts]), np.full(len(counts), not votes)),
        **criteria,
        starts=column({k: row.starts for k, row in scored.items() if row.starts}),
        starts_at_best=column({k: row.starts_at_best for k, row in scored.items() if row.starts}),
    )


def near_alternatives(fit: Fit) -> list[Alternative]:
    """Those whose means are tabulated."""
    count = fit.model.mixture.n_clusters
    near = [each for each in fit.alternatives if 0 < abs(each.mixture.n_clusters - count) <= _NEAR]
    return near if fit.model.reduction.is_direct else []


def alternatives_table(fit: Fit) -> pa.Table:
    model, near = fit.model, near_alternatives(fit)
    sizes, points = [each.tally.sizes for each in near], len(model.x)
    return table(
        n_clusters=np.repeat([len(each) for each in sizes], [points * len(each) for each in sizes]),
        cluster=np.concatenate([_numbers(len(each), points) for each in sizes]),
        size=np.repeat(np.concatenate(sizes), points),
        x=x_column(np.tile(model.x, sum(map(len, sizes))), model.axes),
        mean=np.concatenate([plain_curves(model, each.mixture).means(model.x) for each in near]),
    )


def _numbers(count: int, rows_each: int) -> AnyArray:
    return np.repeat(np.arange(1, count + 1), rows_each)
