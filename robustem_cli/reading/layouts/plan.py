"""What a layout proposes, and the role of each column once a proposal has won."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import Axes
from robustem_cli.reading.formats.table import Columns, Wanted
from robustem_cli.reading.remedies import Remedy
from robustem_cli.reading.values.axis import XReader
from robustem_cli.reading.values.codes import Codes
from robustem_cli.reading.values.cycles import Unwrapper
from robustem_cli.reading.values.vocabulary import LIKELY, SURE, UNKNOWN

Shape = Literal["wide", "long", "columns", "pairs", "lists"]

# The scale of evidence. Each fact about the rows (ids repeat, x is in order, x is shared) is worth 1 or 2.
# A name outweighs two such facts, and the very word `time` outweighs a name such as `age` by as much.
X_NAMED = {SURE: 8.5, LIKELY: 5.5, UNKNOWN: 0.0}
ID_NAMED = {SURE: 3.0, LIKELY: 2.0, UNKNOWN: 0.0}
# What it costs if every row repeats an x of its curve: about all that a name is worth.
CLASH = 8
# Up to three numbered columns are as often the channels of a long table, and are in order by chance.
TELLING_SERIES = 4
# For what an option or a column's type says, which leaves no rival.
CERTAIN = 100


class Proposal(NamedTuple):
    layout: Shape
    remedy: Remedy  # the options that ask for this reading, and what it gives
    evidence: float  # from the names, and from the curves that it would give
    build: Callable[[], "Plan"]
    smoothness: float = 0  # from the values alone, so a win that needs it is reported

    @property
    def total(self) -> float:
        return self.evidence + self.smoothness


@dataclass(frozen=True)
class Plan:
    shape: Shape
    columns: Columns
    ids: tuple[int, ...]  # none: the curves are numbered
    y: tuple[int, ...]
    x: int | None = None
    reader: XReader | None = None  # of the x column or the header; None for plain numbers
    grid: Floats = field(default_factory=lambda: np.empty(0))  # wide: the x of each y column
    channels: tuple[str, ...] = ()  # the names of several that stand side by side in `y`
    widths: tuple[int, ...] = ()  # wide: how many of the y columns each of them has
    own_x: tuple[int, ...] = ()  # lists: the x columns of the channels after the first, unless all share `x`
    times: tuple[int, ...] = ()  # wide, pairs: the column of each y column's x
    channel: int | None = None  # the column that names the channel of each row
    open_ended: bool = False  # wide: a later row may be longer
    wrapping: Unwrapper | None = None  # where x is a time of day, a month or a weekday
    wraps: bool = False  # long: it does so in the sample
    idle: tuple[int, ...] = ()  # columns: those of y that are no curves if they stay empty or constant
    stray_ids: tuple[str, ...] = ()  # wide: the rows that are no curves
    terse_ids: bool = False  # wide: a country without a province is not "/Chad", as it is with --id-col
    has_named_ids: bool = False  # long: the user or the column's name says that they are ids
    truths: frozenset[int] = frozenset()  # the y columns that hold yes and no
    codes: Codes = field(default_factory=Codes)
    x_name: str = "x"
    y_name: str = ""  # of a single series or channel that --y-col picked
    summary: str = ""
    remedies: tuple[Remedy, ...] = ()  # for an id that comes twice
    hints: tuple[Remedy, ...] = ()  # other readings that may be meant

    @property
    def grids(self) -> list[Floats]:
        """Wide: the x of each channel."""
        return np.split(self.grid, np.cumsum(self.widths[:-1], dtype=np.int64))

    @property
    def x_columns(self) -> tuple[int, ...]:
        return tuple(dict.fromkeys(self.times)) if self.x is None else (self.x, *self.own_x)

    @property
    def by_point(self) -> bool:
        """Whether a row has a single x."""
        return self.shape in ("long", "columns")

    @property
    def spans_rows(self) -> bool:
        """Whether it takes several rows to make a curve."""
        return self.shape in ("long", "pairs") or self.channel is not None

    @property
    def wanted(self) -> Wanted:
        """Labels are the ids and the channel, then x unless it is a plain number, which comes before y."""
        keys = self.ids if self.channel is None else (*self.ids, self.channel)
        if self.shape == "lists":
            return Wanted((*keys, *self.x_columns, *self.y))
        if self.reader:
            return Wanted((*keys, *self.x_columns), self.y, self.open_ended, self.truths)
        return Wanted(keys, (*self.x_columns, *self.y), self.open_ended, self.truths)

    @property
    def x_reference(self) -> str:
        """What --where calls a column of plain x values; empty if there is none."""
        plain = self.x is not None and self.reader is None and self.shape != "lists"
        return self.columns.reference(self.x or 0) if plain else ""

    @property
    def period(self) -> float | None:
        return self.wrapping.period if self.wrapping else None

    def axes(self) -> Axes:
        """Final only after the rows are read: a late one may turn dates into datetimes."""
        y_name = self.columns.names[self.y[0]] if self.shape in ("long", "lists") else self.y_name
        y_name = y_name if y_name and not self.channels else "y"
        if reader := self.reader:
            return Axes(self.x_name, y_name, reader.kind, reader.timezone, tuple(reader.stages))
        return Axes(self.x_name, y_name)
