"""Whether points fall into groups with a clear gap between them, along any direction."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.engine.em.starts import DIRECTIONS

# A gap is clear if the means are this many times the sum of the two standard deviations apart.
# Cutting a Gaussian gives 1.3, and cutting a flat continuum √3.
CLEAR = 2.5
# Of all the cuts that chance offers, about one in 400 gains this much more than BIC charges.
_EVIDENCE = 6.0
# The refined direction gets one coordinate per this many points: with more, any cut would look clear.
_POINTS_PER_COORDINATE = 10
# How often the ends of a line are cut off.
_TURNS = 3
# A cut keeps at least this share of the variance, so that identical points gain a finite amount.
_LEAST_LEFT = 1e-8


@dataclass(frozen=True)
class Cuts:
    """The best threshold on each of several rows of scores."""

    gains: Floats  # see cut_gain
    sides: Mask  # (rows, n) the side without the first point, as the sign of a direction is arbitrary


def cut_gain(a: Any, b: Any, left_over: Any) -> Any:
    """The classification log-likelihood of two normals of `a` and `b` points, less that of a single one."""
    spread = np.log(np.maximum(left_over, _LEAST_LEFT))
    return -(a + b) * spread / 2 - a * np.log1p(b / a) - b * np.log1p(a / b)


def cut_price(n: Any, coordinates: int = 1) -> Any:
    """What a cut of `n` points must gain."""
    return (coordinates + 1) * np.log(n) / 2 + _EVIDENCE


def freedom(size: Any) -> Any:
    """The degrees of freedom of a group's spread: its mean and its border were both fitted."""
    return np.maximum(size - 2, 1)


def best_cuts(scores: Floats, weights: Floats, min_size: int) -> Cuts:
    """`scores` is (rows, n) and centred. Each side gets at least `min_size` points."""
    n, order = len(weights), np.argsort(scores, axis=1)
    allowed = slice(min_size - 1, n - min_size)
    ranked = weights[order]
    left, right = ranked.cumsum(1)[:, allowed], ranked[:, ::-1].cumsum(1)[:, allowed][:, ::-1]
    between = (np.sort(scores, axis=1) * ranked).cumsum(1)[:, allowed] ** 2 * (1 / left + 1 / right)
    totals, sizes = scores**2 @ weights, min_size + between.argmax(1)
    least = _LEAST_LEFT * max(totals.max(), _LEAST_LEFT)
    gains = cut_gain(sizes, n - sizes, 1 - between.max(1) / np.maximum(totals, least))
    sides = np.empty(scores.shape, bool)
    sides[np.arange(len(scores))[:, None], order] = np.arange(n) < sizes[:, None]
    return Cuts(np.where(totals > least, gains, -np.inf), sides != sides[:, :1])


def principal_scores(deviations: Floats, weights: Floats) -> Floats:
    """(directions, n) by falling variance, from whichever Gram matrix is smaller."""
    weighted = deviations * np.sqrt(weights)[:, None]
    if len(deviations) >= deviations.shape[1]:
        return np.asarray(np.linalg.eigh(weighted.T @ weighted)[1].T[::-1] @ deviations.T)
    values, vectors = np.linalg.eigh(weighted @ weighted.T)
    return np.asarray((vectors / np.sqrt(np.maximum(values, _LEAST_LEFT))).T[::-1] @ weighted @ deviations.T)


def divide(points: Floats, min_size: int, rounding: float, clear: float = CLEAR) -> list[Integers]:
    """The groups of the (n, d) `points` that remain after cutting at every clear gap.

    `rounding` is a variance that every group has at least, so that tied values make no gap.
    """
    waiting, groups = [np.arange(len(points))], []
    while waiting:
        rows = waiting.pop()
        if len(rows) < 2 * min_size or (side := _clear_gap(points[rows], min_size, rounding, clear)) is None:
            groups.append(rows)
        else:
            waiting += [rows[side], rows[~side]]
    return groups


def _clear_gap(points: Floats, min_size: int, rounding: float, clear: float) -> Mask | None:
    """Tries the principal directions that are best to cut, and their linear discriminants."""
    n, ones = len(points), np.ones(len(points))
    scores = principal_scores(points - points.mean(0), ones)[: n // 2]
    variances = scores.var(1) + rounding
    white, blur = scores / np.sqrt(variances)[:, None], rounding / variances
    cuts = best_cuts(white, ones, min_size)
    starts = np.argsort(-cuts.gains, kind="stable")[:DIRECTIONS]
    count, sides = min(len(scores), 1 + n // _POINTS_PER_COORDINATE), cuts.sides[starts]
    for _ in range(2):
        # In whitened coordinates, the discriminant is the difference of the means.
        refined = sides @ white.T
        np.put_along_axis(refined, np.argsort(-np.abs(refined), 1, kind="stable")[:, count:], 0, 1)
        before, sides = sides, best_cuts(refined @ white, ones, min_size).sides
        if np.array_equal(before, sides):
            break
    price = cut_price(n, count) + count * math.log(len(scores))
    tries = zip([*np.eye(len(white))[starts], *refined], [*cuts.sides[starts], *sides], strict=True)
    # Several starts often lead to one direction.
    for direction, side in {direction.tobytes(): (direction, side) for direction, side in tries}.values():
        along, used = direction @ white, direction != 0
        order = np.argsort(along)
        cut = int((side == side[order[0]]).sum())
        for low, high in _stretches(along[order], cut, min_size, price, count + 2):
            if _separation(white[used][:, order[low:high]], cut - low, blur[used]) >= clear:
                return np.asarray(side)
    return None


def _stretches(line: Floats, cut: int, min_size: int, price: float, fitted: int) -> Iterator[tuple[int, int]]:
    """Where on the sorted `line` the `cut` gains more than `price`, less `fitted` degrees of freedom.

    Further groups on the line would hide a gap, so the far end of each side is cut off in turn.
    """
    sums, squares = np.zeros((2, len(line) + 1))
    sums[1:], squares[1:] = line.cumsum(), (line**2).cumsum()

    def scatter(low: Any, high: Any) -> Any:
        return squares[high] - squares[low] - (sums[high] - sums[low]) ** 2 / (high - low)

    def halved(low: int, high: int, otherwise: int) -> int:
        places = np.arange(low + min_size, high - min_size + 1)
        return (
            int(places[(scatter(low, places) + scatter(places, high)).argmin()]) if len(places) else otherwise
        )

    low, high = 0, len(line)
    for turn in range(_TURNS):
        left_over = (scatter(low, cut) + scatter(cut, high)) / max(scatter(low, high), _LEAST_LEFT)
        if cut_gain(cut - low, high - cut, max(left_over, 0) ** max(1 - fitted / (high - low), 0)) > price:
            yield low, high
        if turn == _TURNS - 1 or (ends := (halved(low, cut, low), halved(cut, high, high))) == (low, high):
            return
        low, high = ends


def _separation(coordinates: Floats, cut: int, blur: Floats) -> float:
    """The distance of the two means over the sum of the standard deviations, each point left out in turn."""
    groups = np.split(coordinates, [cut], axis=1)
    means = [group.mean(1) for group in groups]
    direction, distance, spread = means[0] - means[1], 0.0, 0.0
    for group, mean, sign in zip(groups, means, (1, -1), strict=True):
        size = group.shape[1]
        along = sign * direction @ group - ((group - mean[:, None]) * group).sum(0) / max(size - 1, 1)
        distance += along.mean()
        spread += math.sqrt(along.var() + direction**2 @ blur) * size / freedom(size)
    return float(distance / max(spread, _LEAST_LEFT))
