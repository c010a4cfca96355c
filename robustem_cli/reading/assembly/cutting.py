"""--cut: a curve for each day, week or year of a series. x comes as the local clock shows it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.arrow import from_integers, from_strings, number_column
from robustem_cli.core.clock import DAY
from robustem_cli.core.curves import Axes, Curves, Source
from robustem_cli.core.errors import counted
from robustem_cli.reading.assembly.flat import Flat
from robustem_cli.reading.assembly.runs import Runs
from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.remedies import Refusal, Remedy, UnsuitedError

# 1970-01-01 was a Thursday.
_DAYS_AFTER_MONDAY = 3
_DAYS_BEFORE_LEAP_DAY = 59
# Below this share of the usual points, more is missing than the hour that the clocks skip, which is no news.
_PARTIAL = 0.9
_X_NAMES = {"day": "time of day", "week": "days since Monday", "year": "days into the year"}


class Cutter:
    def __init__(self, period: str) -> None:
        self._period = period
        self._series: set[str] = set()  # the first few
        self._named = False  # a column of ids names the series, however few they are
        self._counts = [np.zeros(0, np.int64)]

    def admit(self, table: Table, plan: Plan) -> None:
        if plan.x not in table.temporal:  # a typed column shows its kind only once it is read
            self.check_dates(table, plan)
        self._named |= plan.shape in ("wide", "lists") or plan.has_named_ids

    def check_dates(self, table: Table, plan: Plan) -> None:
        if (kind := plan.axes().x_kind) in ("date", "datetime"):
            return
        remedy = (
            "name the column of dates with --x-col and their format with --date-format "
            "(%s for seconds since 1970), or drop --cut"
        )
        if kind == "clock":
            remedy = "x is a time of day already, so drop --cut, or join a date to it with --x-col DATE,TIME"
        raise UnsuitedError(
            f"{table.name}: --cut needs dates, and the table is read {plan.summary}; {remedy}", "cut"
        )

    def cut(self, runs: Runs, plan: Plan) -> Runs:
        if len(self._series) < 2:
            self._series.update(runs.ids.unique()[:2].to_pylist())
        placed = ~np.isnan(runs.x) & ~np.isnan(runs.y)  # a period without a reading is no curve
        owners, x = np.repeat(np.arange(len(runs.ids)), runs.lengths)[placed], runs.x[placed]
        first_days, within = self._locate(x)
        heads = np.flatnonzero(np.diff(owners, prepend=-1) | np.diff(first_days, prepend=first_days[:1]))
        ids = self.ids_at(runs.ids.take(from_integers(owners[heads])), x[heads])
        lengths = np.diff(heads, append=len(x))
        if plan.shape == "columns":
            # Empty runs declare the curves by date, so that their order does not depend on the batches.
            by_date = ids.take(from_integers(np.argsort(first_days[heads], kind="stable")))
            ids, lengths = pa.concat_arrays([by_date, ids]), np.append(np.zeros_like(lengths), lengths)
        return Runs(ids, lengths, within, runs.y[placed], runs.channels and runs.channels.only(placed))

    def ids_at(self, series: pa.Array, x: Floats) -> pa.Array:
        """Of the curves that hold these points. Null where x is missing."""
        days = number_column(self._locate(np.nan_to_num(x))[0].astype(np.int32), np.isnan(x))
        return pc.binary_join_element_wise(
            series, days.view(pa.date32()).cast(pa.string()), from_strings([" "])[0]
        )

    def named(self, ids: pa.Array) -> pa.Array:
        """A single series needs no name before its dates."""
        is_single = not self._named and len(self._series) < 2
        return pc.replace_substring_regex(ids, "(?s)^.* ", "") if is_single else ids

    def _locate(self, x: Floats) -> tuple[Integers, Floats]:
        """The first day of each point's period, and the point's x within it."""
        days = (x // DAY).astype(np.int64)
        # Microseconds, so that a time has the same x on every date.
        seconds = np.round(x - days * DAY, 6)
        if self._period == "day":
            return days, seconds
        if self._period == "week":
            weekdays = (days + _DAYS_AFTER_MONDAY) % 7
            return days - weekdays, weekdays + seconds / DAY
        years = days.astype("datetime64[D]").astype("datetime64[Y]")
        first, following = (each.astype("datetime64[D]").astype(np.int64) for each in (years, years + 1))
        # Every year counts as a leap year, so that 1 March has one x.
        skips = (following - first == 365) & (days - first >= _DAYS_BEFORE_LEAP_DAY)
        return first, days - first + skips + seconds / DAY

    def renamed(self, batches: Iterable[Curves]) -> Iterator[Curves]:
        """With their final ids. The x of each row are counted on the way."""
        for curves in batches:
            flat = Flat.of(curves)
            self._counts.append(np.bincount(flat.rows[~flat.repeats], minlength=len(curves.ids)))
            yield replace(curves, ids=self.named(curves.ids))

    def describe(self, source: Source, zone: str | None) -> Source:
        """The source with its new x, and notes on the cut."""
        counts = np.concatenate(self._counts).reshape(-1, len(source.channels) or 1).max(axis=1)
        longer = {"day": ["week"], "week": ["year"], "year": []}[self._period]
        remedies = *(Remedy({"cut": each}, "for longer curves") for each in longer), Remedy({"cut": None})
        if self._period == "day" and source.axes.x_kind == "date":
            raise Refusal(
                f"{source.name}: the dates have no time of day to cut",
                *remedies,
                by_hand="join one with --x-col DATE,TIME, "
                "or drop --cut and give the date with --id-col and the step within the day with --x-col",
            )
        if counts.max(initial=0) == 1 and len(counts) > 1:
            cause = f"{source.name}: no {self._period} has more than one point"
            raise Refusal(cause, *remedies, by_hand="drop --cut")
        remarks = [f"a {self._period} begins at midnight in {zone}"] if zone else []
        if not (whole := counts >= _PARTIAL * (np.quantile(counts, 0.75) if len(counts) else 0)).all():
            usual = int(np.quantile(counts[whole], 0.5, method="lower"))
            partial = counted(int((counts < usual).sum()), f"partial {self._period}")
            remarks.append(f"kept {partial}, short of the usual {usual:,} points")
        axes = Axes(
            _X_NAMES[self._period], source.axes.y_name, "clock" if self._period == "day" else "number"
        )
        columns = f"{source.columns}, cut by {self._period}"
        return replace(source, axes=axes, columns=columns, notes=(*source.notes, *remarks), cut=self._period)
