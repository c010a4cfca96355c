"""What an id and an x column would make of a table with a point per row."""

from typing import NamedTuple

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.core.arrow import stable_order
from robustem_cli.core.clock import DAY, HOUR
from robustem_cli.reading.layouts.profile import Profile
from robustem_cli.reading.layouts.strays import is_clock_reading
from robustem_cli.reading.values import vocabulary as words

# The share of a series' timestamps that may come twice as the clocks go back, an hour a year.
CLOCK_CHANGE = 0.1
# No country changes its clocks between these hours.
_DAYTIME = 5 * HOUR, 22 * HOUR


class Key(NamedTuple):
    """The columns that place a point: which curve, and where on it."""

    profile: Profile
    ids: tuple[int, ...]
    x: int | None  # None: a curve's rows are its points in order

    @property
    def length(self) -> float:
        """The rows of the average curve."""
        return self.profile.sample.rows / self.profile.sample.distinct(*self.ids)

    def varies(self, column: int) -> bool:
        """False for a covariate, which is constant within each curve."""
        sample = self.profile.sample
        return self.length == 1 or sample.distinct(*self.ids, column) > sample.distinct(*self.ids)

    def clashes(self, *more: int) -> float:
        """The share of rows that repeat an x of their curve, and agree in these further columns."""
        profile = self.profile
        if self.x is None or not (placed := profile.sample.present[self.x]).any():
            return 0
        codes = profile.sample.codes(*profile.with_channel(*self.ids, self.x, *more))[placed]
        counts = np.bincount(codes)
        share = 1 - int(np.count_nonzero(counts)) / len(codes)
        if 0 < share < CLOCK_CHANGE and profile.is_date(self.x):
            times = profile.x_values(self.x)[placed] % DAY
            twice = times[counts[codes] > 1]
            if np.ptp(twice) <= HOUR < np.ptp(times) and not _DAYTIME[0] <= twice[0] < _DAYTIME[1]:
                return 0
        return share

    @property
    def unexplained(self) -> float:
        """The clashes that no column of replicates accounts for."""
        return self.clashes(*filter(self.profile.is_replicate, self.rest()))

    @property
    def by_curve(self) -> tuple[Integers, Integers]:
        """The rows with those of each curve and channel together, and the number of that for each."""
        codes = self.profile.sample.codes(*self.profile.with_channel(*self.ids))
        return (order := stable_order(codes)), codes[order]

    def is_ordered(self, column: int) -> bool:
        """Whether a column only rises within each curve, or only falls."""
        order, owners = self.by_curve
        values, within = self.profile.x_values(column)[order], np.diff(owners) == 0
        before, after = values[:-1][within], values[1:][within]
        return not ((after < before).any() and (after > before).any())

    @property
    def is_adjacent(self) -> bool:
        """Whether each curve has its rows together."""
        codes = self.profile.sample.codes(*self.ids)
        return bool(np.count_nonzero(np.diff(codes)) == codes.max())

    def splitters(self, columns: list[int]) -> list[int]:
        """Those that tell apart most of the rows that repeat an x of their curve, the best first."""
        sample, clashes = self.profile.sample, self.clashes()
        few = (c for c in columns if clashes and 2 * sample.distinct(*self.ids, c) <= sample.rows)
        return sorted((column for column in few if 2 * self.clashes(column) < clashes), key=self.clashes)

    def rest(self) -> list[int]:
        """The first columns beside the key and any given y."""
        return [column for column in self.profile.first_others if column not in (self.x, *self.ids)]

    def ys(self) -> list[int]:
        """The columns that could be y."""
        profile, sample, names = self.profile, self.profile.sample, self.profile.names
        if profile.ys:
            return profile.ys
        rest = [c for c in profile.free if c != self.x and c not in self.ids and not profile.is_row_number(c)]
        numeric = [column for column in rest if not profile.is_text(column) and not sample.empty[column]]
        varying = [column for column in numeric if self.varies(column)]
        # Even with mostly text in it, so that the error points at that text. A constant Y is a coordinate.
        named = [c for c in rest if words.y_rank(names[c]) == words.SURE and (self.varies(c) or not varying)]
        if named and self.x is not None:
            return named
        # Yes and no are y where the numbers only describe the curves, or count the visits beside an outcome.
        if binary := [column for column in rest if sample.binary[column] and self.varies(column)]:
            outcomes = [column for column in binary if words.y_rank(names[column])]
            rivals = (column for column in varying if column not in binary)
            if all(outcomes and profile.x_rank(c) and sample.whole[c] and self.is_ordered(c) for c in rivals):
                return outcomes or binary
        if not varying and any(len(sample.texts(c)) == 2 < sample.rows and self.varies(c) for c in rest):
            return []  # two words could be y, which only the user can say
        rest = varying or numeric or (rest if len(rest) == 1 else [])
        rest = [c for c in rest if not (sample.whole[c] and words.is_label(names[c]))] or rest
        if self.x is not None and profile.is_date(self.x):
            rest = [column for column in rest if not is_clock_reading(profile, column)] or rest
        return [column for column in rest if words.y_rank(names[column])] or rest

    @property
    def has_plain_y(self) -> bool:
        """Whether the other columns leave no doubt about y, whatever the ids are."""
        profile = self.profile
        rest = [c for c in profile.numeric if c not in (self.x, *self.ids) and not profile.is_row_number(c)]
        named = (words.y_rank(profile.names[column]) == words.SURE for column in rest)
        return bool(profile.ys) or len(rest) <= 1 or any(named)

    @property
    def is_sound(self) -> bool:
        """Steps and distance sound like x, but are as often what a device measures."""
        profile, x = self.profile, self.x
        if x is None or x == profile.x or profile.x_rank(x) != words.LIKELY or profile.is_text(x):
            return True
        return profile.is_few(x) or self.is_ordered(x)
