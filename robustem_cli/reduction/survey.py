"""The first pass over the input: its extent, and a sample that does not depend on the row order."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from robustem_cli.core.array_types import Floats, Hashes, Integers
from robustem_cli.core.curves import Curves, GridCurves, Part, RaggedCurves, hash_ids, scramble
from robustem_cli.core.families import COUNTS, YES_NO
from robustem_cli.execution.base import Collection
from robustem_cli.reduction import points
from robustem_cli.reduction.strays import Stray, first_stray

# Curves that K is searched on. It holds about 5 curves of a cluster of 0.1%, and takes seconds.
SAMPLE_SIZE = 5000
# Distinct x values are listed up to this many, which is more than any basis has functions.
DISTINCT_LIMIT = 2000
# Combining surveys copies their sampled curves, so this many quotas of those may pile up first.
_PILE = 3
# Any odd number with well-mixed bits; this is 2⁶⁴ over the golden ratio.
_RADIX = 0x9E3779B97F4A7C15


@dataclass(frozen=True)
class Extent:
    n_curves: int
    n_empty: int  # curves without a point
    shortest: int  # points, among the other curves
    longest: int
    # Per channel, distinct and ascending; beyond DISTINCT_LIMIT some, with both ends.
    x_values: tuple[Floats, ...]
    y_largest: Floats  # per channel, in magnitude
    y_lowest: float
    digest: int  # of all ids and points in their order, however they are batched; 0 if not asked for
    strays: dict[str, Stray]  # the first y that is not of COUNTS, or of YES_NO
    has_zero: bool  # among the y; only looked for while all are 0 or 1


@dataclass(frozen=True)
class Survey(Extent):
    sample: RaggedCurves  # in canonical order, so that a fit need not hold a sorted copy


@dataclass(frozen=True)
class _Draw(Extent):
    """The survey of some of the curves."""

    batches: list[Curves]  # those with the lowest keys
    keys: Hashes  # theirs
    exact_below: int  # no curve with a lower key than this was left out


@dataclass(frozen=True)
class Brief:
    seed: int
    n_channels: int
    with_digest: bool


def survey_parts(parts: Collection[Part], brief: Brief) -> Survey | None:
    # Each part sends only twice its share of the sample. That is enough unless the parts are very
    # unequal, which the keys then show.
    for quota in (min(SAMPLE_SIZE, 2 * SAMPLE_SIZE // max(len(parts), 1) + 64), SAMPLE_SIZE):
        total = _gathered(
            filter(None, parts.map(partial(_survey_part, brief=brief, quota=quota))), SAMPLE_SIZE
        )
        if total is None:
            return None
        wanted = min(SAMPLE_SIZE, total.n_curves - total.n_empty)
        if len(total.keys) == wanted and total.exact_below >= int(total.keys.max(initial=0)):
            break
    return _sampled(total, brief.n_channels) if total else None


def _sampled(total: _Draw, n_channels: int) -> Survey:
    extent = {field.name: getattr(total, field.name) for field in fields(Extent)}
    rows = points.channel_rows(np.argsort(total.keys, kind="stable"), n_channels)
    # Gathered twice, as sorting a gathered sample would hold one copy more.
    order = _canonical_rows(points.ragged(points.gather(total.batches, rows)), n_channels)
    return Survey(**extent, sample=points.ragged(points.gather(total.batches, rows[order])))


def digest_of(parts: Collection[Part], n_channels: int) -> int:
    """A survey's digest alone."""
    return _chained([piece for part in parts.map(partial(_digests, n_channels=n_channels)) for piece in part])


def _digests(part: Part, n_channels: int) -> list[tuple[int, int]]:
    hashed = ((batch, hash_ids(points.curve_ids(batch, n_channels))) for batch in part.batches())
    return [(_digest(batch, hashes), len(hashes)) for batch, hashes in hashed]


def _survey_part(part: Part, brief: Brief, quota: int) -> _Draw | None:
    return _gathered((_survey_batch(batch, brief, quota) for batch in part.batches()), quota)


def _gathered(surveys: Iterable[_Draw], quota: int) -> _Draw | None:
    found: list[_Draw] = []
    for each in surveys:
        found.append(each)
        if sum(len(survey.keys) for survey in found) > _PILE * quota:
            found = [_combined(found, quota)]
    return _combined(found, quota) if len(found) > 1 else found[0] if found else None


def _combined(surveys: Sequence[_Draw], quota: int) -> _Draw:
    keys = np.concatenate([each.keys for each in surveys])
    batches, left_out = [batch for each in surveys for batch in each.batches], []
    if len(keys) > quota:
        lowest = np.argsort(keys, kind="stable")
        batches = [points.gather(batches, points.channel_rows(lowest[:quota], len(surveys[0].x_values)))]
        keys, left_out = keys[lowest[:quota]], [int(keys[lowest[quota]])]
    return _Draw(
        n_curves=sum(each.n_curves for each in surveys),
        n_empty=sum(each.n_empty for each in surveys),
        shortest=min((each.shortest for each in surveys if each.shortest), default=0),
        longest=max(each.longest for each in surveys),
        x_values=tuple(
            _distinct(np.concatenate(x)) for x in zip(*(each.x_values for each in surveys), strict=True)
        ),
        y_largest=np.max([each.y_largest for each in surveys], axis=0),
        y_lowest=min(each.y_lowest for each in surveys),
        batches=batches,
        keys=keys,
        exact_below=min(left_out + [each.exact_below for each in surveys]),
        digest=_chained([(each.digest, each.n_curves) for each in surveys]),
        strays={needs: stray for each in reversed(surveys) for needs, stray in each.strays.items()},
        has_zero=any(each.has_zero for each in surveys),
    )


def _survey_batch(batch: Curves, brief: Brief, quota: int) -> _Draw:
    lengths, channels = (
        points.lengths(batch).reshape(-1, brief.n_channels),
        points.channels(batch, brief.n_channels),
    )
    counts, hashes = lengths.max(1), hash_ids(channels[0].ids)
    usable = np.flatnonzero(counts)
    keys = scramble(hashes[usable] + np.uint64(brief.seed))
    lowest = np.argpartition(keys, quota)[: quota + 1] if len(keys) > quota else np.arange(len(keys))
    lowest = lowest[np.argsort(keys[lowest], kind="stable")]
    rows = points.channel_rows(usable[lowest[:quota]], brief.n_channels)
    strays = {needs: stray for needs in (COUNTS, YES_NO) if (stray := first_stray(batch, needs))}
    lowest_y, highest = np.array([_ends(each.y) for each in channels]).T
    return _Draw(
        n_curves=len(counts),
        n_empty=len(counts) - len(usable),
        shortest=int(counts[usable].min()) if len(usable) else 0,
        longest=int(counts.max(initial=0)),
        x_values=tuple(map(_seen_x, channels, lengths.T)),
        y_largest=np.maximum(np.maximum(highest, -lowest_y), 0),
        y_lowest=float(lowest_y.min()),
        batches=[points.compact(batch, rows)],
        keys=keys[lowest[:quota]],
        exact_below=int(keys[lowest[quota]]) if len(lowest) > quota else 2**64,
        digest=_digest(batch, hashes) if brief.with_digest else 0,
        strays=strays,
        has_zero=YES_NO not in strays and bool((batch.y == 0).any()),
    )


def _seen_x(curves: Curves, lengths: Integers) -> Floats:
    if isinstance(curves, GridCurves) and not (lengths == len(curves.x)).any():
        return _distinct(curves.x[~np.isnan(curves.y).all(0)])
    return _distinct(curves.x)


def _ends(y: Floats) -> tuple[float, float]:
    return np.fmin.reduce(y, None, initial=np.inf), np.fmax.reduce(y, None, initial=-np.inf)


def _digest(batch: Curves, id_hashes: Hashes) -> int:
    """Σ hash(curve i) · _RADIX^i, modulo 2⁶⁴."""
    curves = points.ragged(batch)
    running = np.zeros(len(curves.y) + 1, np.uint64)
    hashes = scramble(scramble(curves.x.view(np.uint64)) ^ curves.y.view(np.uint64))
    for column in () if curves.columns is None else np.nan_to_num(curves.columns, nan=np.inf).T:
        hashes = scramble(hashes ^ column.view(np.uint64))
    np.cumsum(hashes, out=running[1:])
    powers = np.uint64(_RADIX) ** np.arange(len(id_hashes), dtype=np.uint64)
    rows = (
        np.diff(running[curves.offsets]).reshape(len(id_hashes), -1) if len(id_hashes) else running[:0, None]
    )
    # Odd weights, so that it matters which channel a point is in.
    return int(scramble(id_hashes + rows @ np.arange(1, 2 * rows.shape[1], 2, dtype=np.uint64)) @ powers)


def _chained(pieces: Sequence[tuple[int, int]]) -> int:
    """From the digest and the number of curves of each piece."""
    total = 0
    for digest, count in reversed(pieces):
        total = (digest + total * pow(_RADIX, count, 2**64)) % 2**64
    return total


def _distinct(x: Floats) -> Floats:
    values = np.unique(x)
    return values if len(values) <= DISTINCT_LIMIT else np.append(values[:DISTINCT_LIMIT], values[-1])


def canonical(sample: RaggedCurves, n_channels: int = 1) -> RaggedCurves:
    """The curves sorted by their values alone, in a way that y → a·y + b and rescaling x preserve."""
    return points.reordered(sample, _canonical_rows(sample, n_channels))


def _canonical_rows(sample: RaggedCurves, n_channels: int) -> Integers:
    if not len(sample.ids):
        return np.zeros(0, np.intp)
    levels = [_levels(each) for each in points.channels(sample, n_channels)]
    keys = sum((each - each.mean()) / (each.std() or 1) for each in levels) if n_channels > 1 else levels[0]
    return points.channel_rows(np.argsort(keys, kind="stable"), n_channels)


def _levels(sample: RaggedCurves) -> Floats:
    if not len(sample.y):
        return np.zeros(len(sample.ids))
    low, width = sample.x.min(), np.ptp(sample.x) or 1
    totals, levels = np.empty((2, len(sample.ids)))
    for rows, _, curves in points.runs(sample):
        x = curves.x if curves.shared_x is None else curves.shared_x
        # Uneven weights, so that curves with equal means (all of them, after --normalize) still differ.
        weights = np.resize(2 + np.sin(1 + 40 * ((x - low) / width) ** 2), len(curves.x))
        totals[rows] = points.curve_sums(curves, weights)
        levels[rows] = points.curve_sums(curves, weights * (curves.y - sample.y[0]))
    levels /= np.maximum(totals, 1)
    return np.where(totals > 0, levels, levels[totals > 0].mean())


def shared_grid(sample: RaggedCurves) -> Floats:
    """The x values of the longest curves, if at least a tenth of all have just these. Else none."""
    counts = points.lengths(sample)
    longest = int(counts.argmax())
    grid = sample.x[sample.offsets[longest] : sample.offsets[longest + 1]]
    sharing = len(points.on_grid(sample, grid)[0])
    return grid if sharing == len(counts) or sharing >= max(2, len(counts) / 10) else np.zeros(0)
