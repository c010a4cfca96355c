"""Batches of curves, and the source that yields them: what reading hands to fitting."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Protocol

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats, Hashes, Integers, Mask
from robustem_cli.core.forms import Form

XKind = Literal["number", "date", "datetime", "clock"]
# Before the name of a single y, under --differences.
INCREASE = "increase in "
# Hashing takes several words for each letter. Those of so many ids stay in the cache.
_HASHED_AT_ONCE = 32_768


@dataclass(frozen=True)
class Axes:
    """What x and y are called, and how to show x again.

    Dates and datetimes are held as seconds since 1970-01-01 (UTC if `timezone` is set), clock
    times as seconds since midnight.
    """

    x_name: str = "x"
    y_name: str = "y"
    x_kind: XKind = "number"
    timezone: str | None = None
    stages: tuple[str, ...] = ()  # the names of x = 1, 2, …, where the labels had only an order


@dataclass(frozen=True)
class GridCurves:
    """Curves that share their x values."""

    ids: pa.Array  # (n,) strings, as typed
    x: Floats  # (m,) finite and ascending; repeats are replicates
    y: Floats  # (n, m) in either memory order; NaN marks a gap


@dataclass(frozen=True)
class RaggedCurves:
    """Curves with x values of their own: curve i owns the points offsets[i]:offsets[i + 1]."""

    ids: pa.Array  # (n,) strings, as typed
    offsets: Integers  # (n + 1,) from 0; a curve may own no point
    x: Floats  # (points,) finite, ascending within a curve
    y: Floats  # (points,) finite
    columns: Floats | None = None  # (points, c) see Extras

    def picked(self, ids: pa.Array, offsets: Integers, points: Integers | Mask | slice) -> "RaggedCurves":
        """Other curves, made of these points."""
        columns = None if self.columns is None else self.columns[points]
        return RaggedCurves(ids, offsets, self.x[points], self.y[points], columns)

    @cached_property
    def shared_x(self) -> Floats | None:
        """The x values of one curve, if all have the same."""
        n = len(self.ids)
        first = self.x[: self.offsets[min(n, 1)]]
        is_even = len(first) and (np.diff(self.offsets) == len(first)).all()
        return first if is_even and (self.x.reshape(n, -1) == first).all() else None

    @cached_property
    def distinct_x(self) -> tuple[Floats, Integers]:
        """The distinct x values, and which of them each point has."""
        if self.shared_x is None:
            return np.unique(self.x, return_inverse=True)
        x, place = np.unique(self.shared_x, return_inverse=True)
        return x, np.tile(place, len(self.ids))


Curves = GridCurves | RaggedCurves


@dataclass(frozen=True)
class Covariate:
    name: str
    levels: tuple[str, ...] = ()  # of a category, whose values are positions in them

    @property
    def terms(self) -> list[str]:
        return [f"{self.name}={level}" for level in self.levels[1:]] if self.levels else [self.name]


@dataclass(frozen=True)
class Extras:
    """What the `columns` of the curves hold: the covariates, then an event's time and status, or NaN."""

    covariates: tuple[Covariate, ...] = ()
    event: tuple[str, ...] = ()  # the names of those two

    @property
    def flags(self) -> list[str]:
        return [flag for flag, own in (("--adjust-for", self.covariates), ("--event", self.event)) if own]


class Part(Protocol):
    """A run of whole curves that can be read any number of times, from any thread."""

    def batches(self) -> Iterator[Curves]: ...


class Attributes(Protocol):
    """The text columns that are constant within each curve."""

    def of(self, ids: pa.Array) -> pa.Table:
        """A row for each of these curves."""


@dataclass(frozen=True)
class Source:
    """An opened input. Its parts hold every curve once, in input order."""

    name: str  # for messages
    axes: Axes
    parts: Sequence[Part]
    layout: str  # "long table"
    columns: str = ""  # "by Chick, x = Time, y = weight"
    portable: bool = False  # the parts only point into the input files, so other machines can read them
    notes: tuple[str, ...] = ()  # what was decided or left out, and is in order
    warnings: tuple[str, ...] = ()  # what may be wrong; --strict fails on these
    period: float | None = None  # of times of day, months or weekdays: x + period means the same as x
    # The names of several measurements per curve; empty for one. With C of them, each curve is C adjacent
    # rows of a batch, in this order and under one id. The row of an absent channel has no points.
    channels: tuple[str, ...] = ()
    hints: tuple[str, ...] = ()  # options that the data call for; only a fit can take them up
    id_columns: tuple[str, ...] | None = None  # empty where the rows are numbered; None for other ids
    # From labels that are written like the input's x, to their x and which are unreadable. None for numbers.
    read_x: Callable[[pa.Array], tuple[Floats, Mask]] | None = None
    tries: tuple[Mapping[str, Any], ...] = ()  # those options, for each hint
    yes_no: tuple[str, ...] = ()  # the words that were read as 1 and 0, which a model must keep
    extras: Extras = Extras()
    form: Form | None = None  # of the first table
    cut: str | None = None  # the period of each curve, whose id then ends in its first date
    attributes: Attributes | None = None


def batches_of(parts: Sequence[Part]) -> Iterator[Curves]:
    return (curves for part in parts for curves in part.batches())


def scramble(values: Hashes) -> Hashes:
    """A bijection of 64-bit integers that looks random (the SplitMix64 finaliser)."""
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))


def hash_ids(ids: pa.Array) -> Hashes:
    """One 64-bit hash per id, the same on every machine, without making Python strings."""
    ids, starts = ids.cast(pa.large_string()), range(0, max(len(ids), 1), _HASHED_AT_ONCE)
    return np.concatenate([_hashed(ids.slice(start, _HASHED_AT_ONCE)) for start in starts])


def _hashed(ids: pa.Array) -> Hashes:
    _, offset_buffer, text_buffer = ids.buffers()
    if len(ids) == 0 or text_buffer is None:
        return np.zeros(len(ids), np.uint64)
    offsets = np.frombuffer(offset_buffer, np.int64)[ids.offset : ids.offset + len(ids) + 1]
    text = np.frombuffer(text_buffer, np.uint8)[offsets[0] : offsets[-1]]
    offsets = offsets - offsets[0]
    # Each letter with its place in its id. Short ids have few such pairs, which are scrambled once.
    pairs = np.arange(1, 256 * len(text) + 1, 256) - np.repeat(256 * offsets[:-1], np.diff(offsets)) + text
    known = np.arange(min(pairs.max(initial=0), len(pairs)) + 1, dtype=np.uint64)
    terms = scramble(known).take(pairs) if len(known) <= len(pairs) else scramble(pairs.view(np.uint64))
    running = np.zeros(len(text) + 1, np.uint64)
    np.cumsum(terms, out=running[1:])
    return scramble(np.diff(running[offsets]))
