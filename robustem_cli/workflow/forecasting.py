"""predict --curves: where each curve is forecast, and its values there, a slice of curves at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.core.arrow import from_strings
from robustem_cli.core.clock import DAY
from robustem_cli.core.curves import Curves, Source
from robustem_cli.core.errors import OptionError, RobustemError, counted, show
from robustem_cli.core.x_values import parse_knots, show_x, time_zone
from robustem_cli.engine.model.families.nearest import Nearest
from robustem_cli.execution.threads import Threads
from robustem_cli.fitted.count_curves import CountCurves
from robustem_cli.fitted.forecasts.counts import CountForecaster
from robustem_cli.fitted.forecasts.forecaster import TAILS, Forecaster
from robustem_cli.fitted.forecasts.gaussian import GaussianForecaster
from robustem_cli.fitted.forecasts.pointwise import PointForecaster
from robustem_cli.fitted.gaussian_curves import GaussianCurves
from robustem_cli.fitted.mean_curves import MeanCurves
from robustem_cli.fitted.model import Labelled, Model
from robustem_cli.fitted.point_curves import PointCurves
from robustem_cli.reduction import points
from robustem_cli.workflow.messages import Messages

T = TypeVar("T")

# Numbers in a working array, of which a thread holds about ten.
_CELLS = 2**20
# Messages give the ends of a range to ten digits, and those must be accepted.
_TYPED = 1e-9


@dataclass(frozen=True)
class Forecast:
    """Of a run of curves, in the units of the input. A curve without a cluster has NaN."""

    ids: pa.Array
    values: Floats  # (3, n, places) the expected value, and the ends of the interval


class Forecasting:
    """Each curve is forecast at the same places: `x`, in the channel of that position in `channels`."""

    def __init__(self, model: Model, at: Sequence[object] | None, source: Source, messages: Messages) -> None:
        refuse_unsuited(model)
        self.model, self._messages = model, messages
        asked = None if at is None else _asked(at, model, source)
        xs = [each.x if asked is None else asked for each in model.curves]
        self.x = np.concatenate(xs)
        self.channels: Integers = np.repeat(np.arange(len(xs)), list(map(len, xs)))
        self._forecasters: dict[int, tuple[Forecaster, Integers, Mask]] = {}
        self._n_unsupported = np.zeros(len(self.x), np.intp)
        for channel, (curves, x) in enumerate(zip(model.curves, xs, strict=True)):
            if not (inside := _inside(x, curves.x)).all():
                messages.warn(
                    f"the channel {show(model.channels[channel])} was fitted from {_span(curves.x, model)}, "
                    "so its values at other x are left empty"
                )
            if inside.any():
                x, doubt = (
                    np.clip(x[inside], *curves.x[[0, -1]]),
                    model.doubts[channel] if model.doubts else None,
                )
                is_seen = (
                    doubt.is_seen_at(x, curves.x)
                    if doubt
                    else np.ones((model.mixture.n_clusters, len(x)), bool)
                )
                own = _forecaster(curves, x, model.transform, doubt.covariances if doubt else None)
                self._forecasters[channel] = own, np.flatnonzero(self.channels == channel)[inside], is_seen
        if not model.doubts:
            messages.note(
                "this model is from an earlier release, so its means are taken as exact, even where a "
                "cluster's curves were never seen; fit again to allow for that"
            )
        if model.transform not in ("none", "returns"):
            messages.note(
                f"the curves are in the units of the input, with --transform {model.transform} undone"
            )

    def of(self, labelled: Labelled, workers: Threads, finish: Callable[[Forecast], T]) -> Iterator[T]:
        """For curves that `predicting.predict` has labelled, in their order. The workers run `finish` too."""
        assert labelled.part is not None
        count, start = len(self.model.curves), 0
        for batch in labelled.part.batches():
            n, longest = len(batch.ids) // count, int(points.lengths(batch).max(initial=0))
            cells = max(each.cells_per_curve(longest) for each, *_ in self._forecasters.values())
            step = max(_CELLS // max(cells, len(self.x)), 1)
            inside = points.within(batch, self.model.reduction.reducer.ranges)
            posteriors = labelled.posteriors[:, start : (start := start + n)]
            task = partial(self._forecast, finish, points.curve_ids(batch, count), inside, posteriors)
            slices = workers.share([np.arange(i, min(i + step, n)) for i in range(0, n, step)])
            for finished, n_unsupported in slices.map(task):
                self._n_unsupported += n_unsupported
                yield finished

    def warn_of_empty_cells(self) -> None:
        """Once all curves are forecast."""
        if len(x := np.unique(self.x[self._n_unsupported > 0])):
            where = f"between {_span(x, self.model, 'and')}" if len(x) > 1 else show_x(x[0], self.model.axes)
            count = counted(int(self._n_unsupported.sum()), "forecast")
            self._messages.warn(
                f"left {count} empty, at {self.model.axes.x_name} {where}: those curves may be of a cluster "
                "that the fit never saw there. Fit to curves that were followed "
                "further, or with fewer clusters"
            )

    def _forecast(
        self,
        finish: Callable[[Forecast], T],
        ids: pa.Array,
        batch: Curves,
        posteriors: Floats,
        rows: Integers,
    ) -> tuple[T, Integers]:
        count, values = len(self.model.curves), np.full((3, len(rows), len(self.x)), np.nan)
        known = np.flatnonzero(~np.isnan(posteriors[0, rows]))
        n_unsupported = np.zeros(len(self.x), np.intp)
        for channel, (forecaster, places, is_seen) in self._forecasters.items() if len(known) else ():
            curves, own = (
                points.select(batch, rows[known] * count + channel),
                posteriors[:, rows[known], None],
            )
            # An interval leaves out a tail's worth in any case, so as much may lie with unseen clusters.
            is_empty = (own * ~is_seen[:, None]).sum(0) > TAILS[0]
            weights = own * (is_seen[:, None] | is_empty)
            fitted, lower, upper = forecaster.forecast(curves, weights / weights.sum(0))
            # A rare event's expected value lies above all but 2.5% of its points.
            found = fitted, np.minimum(lower, fitted), np.maximum(upper, fitted)
            values[:, known[:, None], places], n_unsupported[places] = (
                np.where(is_empty, np.nan, found),
                is_empty.sum(0),
            )
        return finish(Forecast(ids.slice(int(rows[0]), len(rows)), values)), n_unsupported


def refuse_unsuited(model: Model) -> None:
    reduction = model.reduction
    if isinstance(model.mixture.family, Nearest):
        raise RobustemError(
            "--curves needs a model of how sure a curve's cluster is, and --method kmeans has none. "
            "Fit again with another --method, or drop --curves."
        )
    if reduction.match != "values":
        raise RobustemError(
            f"--curves needs a model of the curves' values, and this one matches them by {reduction.match}. "
            "Fit again with --match values, or drop --curves."
        )
    if reduction.normalize != "none":
        raise RobustemError(
            f"--curves needs a model of each curve's own level, which --normalize {reduction.normalize} took "
            "away in this fit. Fit again without --normalize, or drop --curves."
        )


def _forecaster(curves: MeanCurves, x: Floats, transform: str, covariances: Floats | None) -> Forecaster:
    if isinstance(curves, CountCurves):
        return CountForecaster(curves, x, covariances)
    if isinstance(curves, PointCurves):
        return PointForecaster(curves, x, transform, covariances)
    assert isinstance(curves, GaussianCurves)
    return GaussianForecaster(curves, x, transform, covariances)


def _asked(at: Sequence[object], model: Model, source: Source) -> Floats:
    if not len(at):
        raise OptionError("--at is empty. Give values of x, or drop it for those of the means.")
    fitted, found = model.x, []
    for text in map(str, at):
        x = _parsed(text, model, source)
        # 02:00 is 26:00 of a night, and January the 13th month of a winter.
        if x[0] < fitted[0]:
            x += source.period or (DAY if model.axes.x_kind == "clock" else 0)
        if not _inside(x, fitted).all():
            raise RobustemError(
                f"--at {text} is beyond the fitted range of {model.axes.x_name}, {_span(fitted, model)}, "
                "where the model knows nothing. Give values within it."
            )
        found.append(x[0])
    return np.array(found)


def _parsed(text: str, model: Model, source: Source) -> Floats:
    """As the means write x, or else as the input does."""
    axes = model.axes
    try:
        return parse_knots([text], axes, time_zone(axes))
    except (RobustemError, ValueError):
        if (
            source.read_x
            and not axes.stages
            and np.isfinite(x := source.read_x(from_strings([text.strip()]))[0]).all()
        ):
            return x.copy()
        raise RobustemError(
            f"--at: {show(text)} is not a value of {axes.x_name}. Write it as the input does, or like "
            f"{show_x(model.x[-1], axes)}."
        ) from None


def _inside(x: Floats, fitted: Floats) -> Mask:
    low, high = fitted[[0, -1]]
    slack = _TYPED * max(abs(low), abs(high))
    return np.asarray((x >= low - slack) & (x <= high + slack))


def _span(fitted: Floats, model: Model, word: str = "to") -> str:
    return f" {word} ".join(show_x(end, model.axes) for end in fitted[[0, -1]])
