"""x that wraps around: a night past midnight, a water year past December, a week past Sunday."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.core.clock import DAY

# A few rows typed out of order do not hide a wrap, while in shuffled rows half the falls or more are none.
_LEAST_WRAPS = 0.9
# Where x goes round and round, it may miss a reading at the wrap. A longer pause is a second recording.
_LONGEST_PAUSE = 2


@dataclass(frozen=True)
class Cycle:
    """In its methods, `x` holds the points of some curves in the file's order, and `owners` their curves."""

    first: float
    period: float
    end: str  # for messages

    def holds(self, x: Floats) -> bool:
        """False for durations."""
        return not ((x < self.first) | (x > self.first + self.period)).any()

    def start(self, x: Floats, owners: Integers) -> float | None:
        """Where the curves begin on the cycle, or None if they do not wrap."""
        if not ((x[1:] < x[:-1]) & (owners[1:] == owners[:-1])).any():
            return None
        steps, wraps = self._steps(x, owners)
        if ((steps < 0) & ~wraps).sum() > 2 * (steps > 0).sum():  # the newest row comes first
            steps, wraps = self._steps(x := x[::-1], owners := owners[::-1])
        if not wraps.any() or wraps.sum() < _LEAST_WRAPS * (steps < 0).sum():
            return None
        heads = np.flatnonzero(np.diff(owners, prepend=-1))
        if _are_slips(x, wraps, heads):
            return None
        run = x + self.period * _count_within(wraps, heads)
        order = np.argsort(x[heads], kind="stable")
        starts, ends = x[heads][order], np.maximum.reduceat(run, heads)[order]
        # The start that keeps the curves closest together, when those before it move on by a period.
        moved = np.append(-np.inf, np.maximum.accumulate(ends)[:-1] + self.period)
        reach = np.maximum(moved, np.maximum.accumulate(ends[::-1])[::-1]) - starts
        # Half way back to where they end, since a curve further down may begin earlier.
        return float(starts[reach.argmin()] - max(0, self.period - reach.min()) / 2)

    def unwrap(self, x: Floats, owners: Integers, start: float, repeats: bool) -> Floats:
        """x that keeps rising past the end of the cycle. With `repeats`, a second round is a replicate."""
        steps, wraps = self._steps(x, owners)
        heads = np.flatnonzero(np.diff(owners, prepend=-1))
        lengths = np.diff(heads, append=len(x))
        run = x + self.period * (_count_within(wraps, heads) + np.repeat(x[heads] < start, lengths))
        most, some = (partial(each.reduceat, indices=heads) for each in (np.maximum, np.logical_or))
        one_round = most(run) - run[heads] <= self.period
        pause, usual = most(np.where(wraps, steps + self.period, 0)), most(steps)
        stalls = some(steps == -self.period)  # 24:00, then 0:00
        runs_on = (pause <= _LONGEST_PAUSE * usual) & (usual <= self.period / 2) & ~stalls & (not repeats)
        in_order = ~some((steps < 0) & ~wraps)
        folded = x + self.period * (x < start)
        return np.where(np.repeat(in_order & (one_round | runs_on), lengths), run, folded)

    def _steps(self, x: Floats, owners: Integers) -> tuple[Floats, Mask]:
        """The step to each point from the one before, and whether it is a short step forward past the end."""
        steps = np.where(np.diff(owners, prepend=-1) == 0, np.diff(x, prepend=0), 0)
        return steps, steps <= -self.period / 2


def _are_slips(x: Floats, wraps: Mask, heads: Integers) -> bool:
    """Whether most curves run straight through the x at which a few fall back, as after a row added late."""
    straight = ~np.logical_or.reduceat(wraps, heads)
    if 2 * straight.sum() <= len(heads):
        return False
    first, last = (np.median(end.reduceat(x, heads)[straight]) for end in (np.minimum, np.maximum))
    return bool(first <= x[wraps].min() and x[np.flatnonzero(wraps) - 1].max() <= last)


def _count_within(marks: Mask, heads: Integers) -> Integers:
    """A running count that begins again at each head."""
    counts = np.cumsum(marks)
    return counts - np.repeat(counts[heads], np.diff(heads, append=len(marks)))


class Unwrapper:
    """Unwraps the x of one input, a batch of whole curves at a time, and remembers what it did."""

    def __init__(self, cycle: Cycle, repeats: bool) -> None:
        self.cycle, self.repeats = cycle, repeats
        self.start: float | None = None
        self.durations = self.goes_round = self.moved = False

    def __call__(self, x: Floats, owners: Integers) -> Floats:
        self.durations = self.durations or not self.cycle.holds(x)
        if self.durations or not len(x):
            return x
        if self.start is None:
            self.start = self.cycle.start(x, owners)
        if self.start is None:
            return x
        run = self.cycle.unwrap(x, owners, self.start, self.repeats)
        heads = np.flatnonzero(np.diff(owners, prepend=-1))
        spans = np.maximum.reduceat(run, heads) - np.minimum.reduceat(run, heads)
        self.goes_round = self.goes_round or bool((spans > self.cycle.period).any())
        self.moved = self.moved or bool((run != x).any())
        return run

    def along(self, x: Floats) -> Floats:
        """For the x that all curves share."""
        return self(x, np.zeros(len(x), np.int64))

    @property
    def period(self) -> float | None:
        """By which x may move and mean the same."""
        return None if self.durations or self.goes_round else self.cycle.period

    def report(self, notes: list[str], warnings: list[str]) -> None:
        if self.goes_round:
            warnings.append(
                f"x passes {self.cycle.end} and comes round again, so it is read as one long run; "
                "give --replicates if it starts anew each time"
            )
        elif self.moved:
            notes.append(f"x runs on past {self.cycle.end}, in the order of the file")


_CYCLES = {
    "clock": Cycle(0, DAY, "midnight"),
    "month": Cycle(1, 12, "December"),
    "weekday": Cycle(1, 7, "Sunday"),
    "day": Cycle(1, 365, "31 December"),
}
_NUMERIC_CYCLES = (
    ("month", _CYCLES["month"]),
    ("hour", Cycle(0, 24, "midnight")),
    *(("week", Cycle(1, weeks, "the last week of the year")) for weeks in (52, 53)),
)


def wrapping_of(kind: str, labels: list[str], x: Floats, unit: str | None, repeats: bool) -> Unwrapper | None:
    """None unless the labels lie on a cycle. `unit` is what numbers count, or "" if that may be anything."""
    x = x[~np.isnan(x)]
    # Sorting as text puts 8:00 after 23:00, which is no night.
    as_text = labels == sorted(labels) and len(set(map(len, labels))) > 1
    if kind == "clock" and as_text and "10:00" in (label[:5] for label in labels if label[-1].isdigit()):
        return None
    if kind == "day" and x.max(initial=0) > _CYCLES[kind].period:
        return Unwrapper(replace(_CYCLES[kind], period=366), repeats)
    if kind in _CYCLES:
        return Unwrapper(_CYCLES[kind], repeats) if _CYCLES[kind].holds(x) else None
    one_curve = np.zeros(len(x), np.int64)
    for name, cycle in _NUMERIC_CYCLES if unit is not None else ():
        members = cycle.first + np.arange(cycle.period)
        # Follow-up visits at 3, 6 and 12 months are no calendar.
        spans_end = np.isin(x, members).all() and np.isin(members[[-2, -1, 0]], x).all()
        if spans_end and (unit == name or (not unit and cycle.start(x, one_curve) is not None)):
            return Unwrapper(cycle, repeats=True)  # a second round is a replicate, as with any number
    return None
