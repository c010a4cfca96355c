"""Learning the templates, the shifts and their spread together, by classification EM."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solveh_banded
from scipy.signal import detrend

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.reduction import points
from robustem_cli.reduction.shifts.alignment import Alignment, wrapped
from robustem_cli.reduction.shifts.cells import Binned, Cells
from robustem_cli.reduction.shifts.templates import Matches, Templates

# The cost of matching grows with the square of this. Shifts are still found to about a tenth of a cell.
_MOST_CELLS = 256
_FEWEST_CELLS = 32
# Without --max-shift, lags reach this share of the range of x. Beyond, too little of two curves overlaps.
_REACH = 1 / 3
# Months and rounded x values are evenly spaced to within this share of a step.
_EVEN = 0.1
# Rounds in which each template is split in two, and EM steps after each.
_SPLITS = 4
_STEPS = 2
# Fewer curves than this would find their own noise in their template.
_FEWEST_CURVES = 5
# A template's neighbouring cells are tied with the weight of this many points, which fills its holes.
_TIE = 0.3
_LEAST_SPREAD = 1e-3
_LEARNERS = 1000
_SETTLING = 3
_SLACK = 1.5
_HELPS = 0.5


def learn_alignment(
    sample: RaggedCurves, x: Floats, ranges: Floats, period: float | None, most: float | None
) -> Alignment:
    """`x` holds the distinct values of all channels, and `most` is the user's bound on the shifts."""
    cells, lattice = cells_for(x, ranges, period, most)
    chosen = points.spaced(sample, _LEARNERS, len(ranges))
    centred = points.channels(points.normalized(chosen, "center"), len(ranges))
    scales = np.array([float(np.abs(each.y).sum() / max(len(each.y), 1)) or 1.0 for each in centred])
    curves = cells.binned(chosen, scales)
    # Free lags can pass one shape off as another, and lags of 0 can leave one shape in many pieces.
    found = [_Learner(curves, cells).learn(spread) for spread in (cells.reach, _LEAST_SPREAD)]
    independence = min(each.independence for each in found)
    templates = min(found, key=lambda each: _aic(replace(each, independence=independence), curves))
    offsets = mutual_offsets(templates, np.bincount(templates.match(curves).templates, minlength=len(templates.values)))
    return Alignment(
        templates,
        offsets,
        scales,
        ranges,
        lattice,
        cells.reach * cells.step if most is None else most,
    )


def _aic(templates: Templates, curves: Binned) -> float:
    """On the scale of a negative log-likelihood."""
    matches = templates.match(curves)
    shares = np.bincount(matches.templates)[matches.templates] / len(matches.templates)
    parameters = len(templates.values) * curves.sums[0].size * templates.independence
    return float((matches.costs - np.log(shares)).sum() + parameters)


def cells_for(x: Floats, ranges: Floats, period: float | None, most: float | None) -> tuple[Cells, Floats]:
    """The cells for data at the distinct `x`, and those as a lattice if they are evenly spaced."""
    low, high = float(ranges.min()), float(ranges.max())
    even = np.linspace(low, high, len(x))
    lattice = x if np.abs(x - even).max() < _EVEN * (even[1] - even[0]) else np.zeros(0)
    extent = period or high - low
    steps = round(extent / (even[1] - even[0]))
    steps = min(max(steps, 3 if len(lattice) else _FEWEST_CELLS), _MOST_CELLS)
    step = extent / steps
    reach = (steps + 1) // 2 if period else round(_REACH * steps)
    if most is not None:
        reach = min(math.ceil(most / step), reach if period else steps)
    return Cells(low, step, steps + (not period), max(reach, 1), bool(period)), lattice


@dataclass(frozen=True)
class _Placed:
    """Curves moved by their lags into the templates' cells."""

    sums: AnyArray  # (n, channels, width)
    counts: AnyArray

    @classmethod
    def of(cls, curves: Binned, cells: Cells, lags: Floats) -> "_Placed":
        whole = np.floor(lags).astype(np.intp)
        share, rows = (lags - whole).astype(np.float32)[:, None, None], np.arange(len(lags))

        def placed(values: AnyArray) -> AnyArray:
            ends, room = [(0, 0), (0, 0)], 2 * cells.reach + 2
            padded = np.pad(values, [*ends, (room, room)], "wrap" if cells.is_periodic else "constant")
            windows = np.lib.stride_tricks.sliding_window_view(padded, cells.width + 1, axis=2)
            both = windows[rows % len(values), :, room - cells.margin + whole]
            return np.asarray(both[..., :-1] + share * np.diff(both))

        return cls(placed(curves.sums), placed(curves.counts))

    def deviations(self, templates: AnyArray) -> AnyArray:
        """From one template per curve, and from the curve's own level."""
        left = self.sums - self.counts * templates
        return np.asarray(left - self.counts * (left.sum(2) / np.maximum(self.counts.sum(2), 1))[..., None])

    def means(self, labels: Integers) -> AnyArray:
        """(T, channels, width). Twice, as a curve that shows only part of its template has another level."""
        members = (labels == np.arange(labels.max() + 1)[:, None]).astype(np.float32)
        counts = np.tensordot(members, self.counts, 1)
        first = _tied(np.tensordot(members, self.sums, 1), counts)
        return _tied(counts * first + np.tensordot(members, self.deviations(first[labels]), 1), counts)


def _tied(sums: AnyArray, counts: AnyArray) -> AnyArray:
    """Whittaker's smoother of first differences, for all rows in one system."""
    ties = np.full(counts.shape, _TIE)
    ties[..., -1] = 0
    bands = np.array([(counts + ties).ravel() + np.roll(ties.ravel(), 1) + 1e-9, -ties.ravel()])
    return np.asarray(
        solveh_banded(bands, sums.ravel().astype(float), lower=True).reshape(sums.shape).astype(np.float32)
    )


class _Learner:
    """Holds the curves, and the current template and lag of each."""

    def __init__(self, curves: Binned, cells: Cells) -> None:
        self.curves, self.cells, n = curves, cells, len(curves.sums)
        self.matches = Matches(np.zeros(n, np.intp), *np.zeros((3, n)))

    def learn(self, first_spread: float) -> Templates:
        """From one template to as many as there are shapes."""
        for splits in range(_SPLITS + 1):
            labels = self._halved() if splits else self.matches.templates
            if splits and labels.max() < len(np.unique(self.matches.templates)):
                break
            self.matches = replace(self.matches, templates=labels)
            for _ in range(_STEPS):
                templates = self._step(first_spread)
        templates = self._step(max(first_spread, 1))
        for _ in range(_SETTLING):
            templates = self._step(self._likeliest_spread(templates.spread))
        return templates

    def _step(self, spread: float) -> Templates:
        cells, (labels, lags) = self.cells, self._centred()
        placed = _Placed.of(self.curves, cells, lags)
        values = placed.means(labels)
        independence = _independence(placed.deviations(values[labels]))
        templates = Templates(cells, values.astype(float), spread, independence)
        self.matches = templates.match(self.curves)
        return templates

    def _likeliest_spread(self, spread: float) -> float:
        """Empirical Bayes, with what each curve says of its lag taken as normal. `spread` gave the matches."""
        variances = self.matches.variances
        precisions, pulls = np.maximum(1 / variances - 1 / spread**2, 0), self._centred()[1] / variances
        tried = np.geomspace(_LEAST_SPREAD, self.cells.reach, 60)[:, None]
        fits = (pulls**2 / (precisions + 1 / tried**2) - np.log1p(precisions * tried**2)).sum(1)
        return float(tried[fits.argmax(), 0])

    def _centred(self) -> tuple[Integers, Floats]:
        """Labels without holes, and lags that average 0 for each template."""
        labels = np.unique(self.matches.templates, return_inverse=True)[1]
        period = self.cells.count if self.cells.is_periodic else None
        lags = self.matches.lags - centres(self.matches.lags, labels, labels.max() + 1, period)[labels]
        return labels, np.clip(wrapped(lags, period), -self.cells.reach, self.cells.reach)

    def _halved(self) -> Integers:
        """Each template's curves, divided along their first principal component."""
        labels, lags = self._centred()
        placed = _Placed.of(self.curves, self.cells, lags)
        deviations = placed.deviations(placed.means(labels)[labels]).reshape(len(labels), -1)
        for template in range(labels.max() + 1):
            own = deviations[rows := np.flatnonzero(labels == template)]
            # Directions alone, so that a wild curve does not take the component for itself.
            own = own / np.maximum(np.linalg.norm(own, axis=1, keepdims=True), 1e-20)
            scores = np.cos(np.arange(len(own), dtype=np.float32))
            for _ in range(8):
                scores = own @ (scores @ own)
                scores /= max(np.linalg.norm(scores), 1e-20)
            # The largest eigenvalue of noise (Marchenko and Pastur), with each cell's own variance.
            edge = _SLACK * (1 + math.sqrt(np.quantile((own**2).sum(0), 0.9))) ** 2
            is_even = _FEWEST_CURVES <= (scores > 0).sum() <= len(rows) - _FEWEST_CURVES
            if is_even and ((scores @ own) ** 2).sum() > edge:
                labels[rows[scores > 0]] = labels.max() + 1
        return labels


def centres(shifts: Floats, labels: Integers, count: int, period: float | None) -> Floats:
    """(count,) the mean shift of each group, which is the circular one if there is a period."""
    members = labels == np.arange(count)[:, None]
    if period:
        return np.asarray(np.angle(members @ np.exp(2j * np.pi * shifts / period)) * period / (2 * np.pi))
    return np.asarray(members @ shifts / np.maximum(members.sum(1), 1))


def _independence(deviations: AnyArray) -> float:
    """(1 − ρ) / (1 + ρ) for the correlation ρ of neighbouring cells, from cells two apart.

    Adjacent ones share the points that fell between them.
    """
    power = float(np.vdot(deviations, deviations)) or 1.0
    rho = math.sqrt(
        min(max(float(np.einsum("ncj,ncj->", deviations[..., 2:], deviations[..., :-2])) / power, 0), 0.99)
    )
    return (1 - rho) / (1 + rho)


def mutual_offsets(templates: Templates, sizes: Integers) -> Floats:
    """(T,) each template is lined up with the most similar one before it, as in a minimum spanning tree."""
    cells, count = templates.cells, len(templates.values)
    inner = templates.values[:, :, cells.margin : cells.margin + cells.count]
    inner = inner - inner.mean(2, keepdims=True)
    curves = Binned(inner.astype(np.float32), np.ones((1, *inner.shape[1:]), np.float32), (inner**2).sum(2))
    lags, costs = np.empty((2, count, count))
    for index in range(count):
        lags[index] = replace(templates, values=templates.values[index : index + 1], spread=cells.reach).match(curves).lags
        moved = templates.values[index][:, cells.in_template(np.rint(lags[index]).astype(np.intp))]
        costs[index] = _energy(inner - np.moveaxis(moved, 1, 0))
        # Different shapes have no common time, and keep their own.
        lags[index] *= costs[index] < _HELPS * np.minimum(_energy(inner), _energy(inner[index]))
    offsets, placed = np.zeros(count), np.arange(count) == sizes.argmax()
    while not placed.all():
        old, new = np.unravel_index(np.where(placed[:, None] & ~placed, costs, np.inf).argmin(), costs.shape)
        offsets[new], placed[new] = offsets[old] + lags[old, new], True
    return offsets if cells.is_periodic else offsets - np.average(offsets, weights=sizes + 1e-9)


def _energy(values: Floats) -> Floats:
    """The sum of squares over channels and cells, about a straight line."""
    return np.asarray((detrend(values) ** 2).sum((-2, -1)))
