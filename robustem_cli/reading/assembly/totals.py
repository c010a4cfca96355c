"""--differences: running totals to their increases, each at the reading from which it counts."""

from collections import Counter
from dataclasses import replace

import numpy as np

from robustem_cli.core.array_types import Floats, Mask
from robustem_cli.core.arrow import offsets_of
from robustem_cli.core.clock import HOUR
from robustem_cli.core.curves import INCREASE, Axes, Curves, GridCurves, Source, batches_of
from robustem_cli.core.errors import counted, show
from robustem_cli.core.x_values import show_x
from robustem_cli.reading.assembly.flat import Flat
from robustem_cli.reading.assembly.spool import Spool, spool_parts
from robustem_cli.reading.remedies import Refusal, Remedy

# A series this long, with this share of its steps alike, has an interval; visits at 1, 2, 3 and 6 have none.
_FEWEST_STEPS, _REGULAR = 20, 0.75
# A step that is nearer to two intervals than to one has missed a reading.
_MISSED = 1.5
# A correction takes back about one usual increase. A fall by more than this many is a new count.
_RESET = 3
_AS_READ = Remedy({"differences": None})


def increases(source: Source, spool: Spool) -> Source:
    totals = _Totals(source)
    parts = spool_parts(map(totals.increases, batches_of(source.parts)), spool)
    if not totals.kept:
        raise Refusal(f"{source.name}: no curve has two readings in a row; drop --differences", _AS_READ)
    notes, warnings = totals.remarks()
    name = source.axes.y_name
    return replace(
        source,
        axes=replace(source.axes, y_name=name if source.channels else INCREASE + name),
        parts=parts,
        columns=f"{source.columns}, as increases",
        portable=False,
        notes=(*source.notes, *notes),
        warnings=(*source.warnings, *warnings),
    )


class _Totals:
    def __init__(self, source: Source) -> None:
        self._name, self._axes, self._n_channels = source.name, source.axes, len(source.channels) or 1
        self.kept = 0
        self._counts: Counter[str] = Counter()
        self._first: dict[str, str] = {}

    def increases(self, curves: Curves) -> Curves:
        rows, x, y = flat = self._in_time_order(curves)
        within, rises = np.diff(rows) == 0, np.diff(y)
        missed = within & (_spans_a_pause(flat, within) | _skips_a_visit(flat, self._n_channels))
        resets, returns = _resets(flat, within)
        keep = within & ~(missed | resets | returns)
        for kind, marks in (("reset", resets), ("missed", missed & ~resets), ("fall", keep & (rises < 0))):
            if marks.any():
                self._counts[kind] += int(marks.sum())
                self._first.setdefault(kind, _place(curves, flat, int(marks.argmax()), self._axes))
        self.kept += int(keep.sum())
        rows, x, rises = rows[:-1][keep], x[:-1][keep], rises[keep]
        if isinstance(curves, GridCurves) and (np.diff(curves.x) > 0).all():
            table = np.full((len(curves.ids), max(0, len(curves.x) - 1)), np.nan)
            table[rows, np.searchsorted(curves.x, x)] = rises
            return GridCurves(curves.ids, curves.x[:-1], table)
        if (np.diff(x) < 0)[np.diff(rows) == 0].any():
            x, rises = (each[np.lexsort((x, rows))] for each in (x, rises))
        return Flat(rows, x, rises).curves(curves.ids)

    def _in_time_order(self, curves: Curves) -> Flat:
        """When the clocks go back an hour comes twice, and the total tells which reading came first."""
        flat = Flat.of(curves)
        if not (tied := flat.repeats).any():
            return flat
        # Exports that overlap hold the same reading twice.
        flat = flat.take(~(tied & (np.diff(flat.y, prepend=np.nan) == 0)))
        tied = flat.repeats
        doubled = np.flatnonzero(tied | np.roll(tied, -1))
        rows, x = flat.rows[doubled], flat.x[doubled]
        hours = np.cumsum((np.diff(rows, prepend=-1) != 0) | (np.diff(x, prepend=x[:1]) > HOUR))
        too_long = x - x[np.searchsorted(hours, hours)] > HOUR
        if (wrong := too_long | (self._axes.x_kind != "datetime")).any():
            place = _place(curves, flat, int(doubled[wrong.argmax()]), self._axes)
            raise Refusal(
                f"{self._name}: there are several readings {place}, and --differences needs one; "
                "give each series an id of its own, or drop --differences",
                _AS_READ,
            )
        order = np.arange(len(flat.x))
        order[doubled] = doubled[np.lexsort((flat.y[doubled], hours))]
        return flat.take(order)

    def remarks(self) -> tuple[list[str], list[str]]:
        """Notes, and warnings."""
        notes, warnings, counts, first = [], [], self._counts, self._first
        if counts["missed"]:
            count = counted(counts["missed"], "increase")
            notes.append(f"left out {count} over a missed reading, first {first['missed']}")
        if counts["fall"]:
            count = counted(counts["fall"], "small fall")
            warnings.append(f"kept {count} of the total, first {first['fall']}; check that y is a total")
        if counts["reset"]:
            warnings.append(
                f"left a gap at {counted(counts['reset'], 'reset')} of the total, first {first['reset']}; "
                "drop --differences if y is no running total"
            )
        return notes, warnings


def _place(curves: Curves, flat: Flat, point: int, axes: Axes) -> str:
    return f"in {show(curves.ids[int(flat.rows[point])])} at {axes.x_name} = {show_x(flat.x[point], axes)}"


def _medians(flat: Flat, steps: Floats, marks: Mask) -> Floats:
    """For each step, the median of its row's marked ones, or 0."""
    rows, values = flat.rows[:-1][marks], steps[marks]
    counts = np.bincount(rows, minlength=int(flat.rows.max(initial=0)) + 1)
    middles = np.where(counts, offsets_of(counts)[:-1] + (counts - 1) // 2, -1)
    return np.append(values[np.lexsort((values, rows))], 0)[middles][flat.rows[:-1]]


def _spans_a_pause(flat: Flat, within: Mask) -> Mask:
    steps, rows = np.diff(flat.x), flat.rows[:-1]
    usual = _medians(flat, steps, within)
    long = within & (steps > _MISSED * usual)
    counts, alike = np.bincount(rows, within), np.bincount(rows, within & ~long & (_MISSED * steps > usual))
    regular: Mask = (counts >= _FEWEST_STEPS) & (alike >= _REGULAR * counts)
    return long & regular[rows]


def _skips_a_visit(flat: Flat, n_channels: int) -> Mask:
    """Whether a step passes over an x at which most curves that run so long have a reading."""
    skips, channels = np.zeros(len(flat.x), bool), flat.rows % n_channels
    for channel in range(n_channels):
        own = flat.take(channels == channel)
        x, places, counts = np.unique(own.x, return_inverse=True, return_counts=True)
        begun, ended = (np.sort(own.x[ends]) for ends in (own.heads, own.tails))
        running = np.searchsorted(begun, x, "right") - np.searchsorted(ended, x)
        visits = offsets_of((2 * counts >= running) & (counts > 1))
        skips[np.flatnonzero(channels == channel)[:-1]] = visits[places[1:]] > visits[places[:-1] + 1]
    return skips[:-1]


def _resets(flat: Flat, within: Mask) -> tuple[Mask, Mask]:
    """The falls to a new count, and the leaps back to the old one after a meter has shown 0 for a while."""
    before, after, rises = flat.y[:-1], flat.y[1:], np.diff(flat.y)
    usual = _medians(flat, rises, within & (rises > 0))
    resets = within & (rises < 0) & ((-rises > _RESET * usual) | (np.abs(after) < before / 2))
    last = np.maximum.accumulate(np.where(resets, np.arange(len(rises)), -1))
    stuck = (last >= 0) & (flat.rows[last] == flat.rows[1:]) & (before == after[last])
    return resets, stuck & (after >= before[last]) & (rises > _RESET * usual)
