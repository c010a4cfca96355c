"""Learning the templates, the shifts and their spread together, by classification EM."""

import math
from dataclasses import replace

import numpy as np

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.engine.partitions import compacted
from robustem_cli.reduction import points
from robustem_cli.reduction.shifts.alignment import Alignment, wrapped
from robustem_cli.reduction.shifts.cells import Binned, Cells, cells_for
from robustem_cli.reduction.shifts.offsets import mutual_offsets
from robustem_cli.reduction.shifts.placed import Placed
from robustem_cli.reduction.shifts.templates import Matches, Templates

# Curves that the templates are learnt from: some 60 for each of 16.
_LEARNERS = 1000
# Rounds in which each template may be split in two, EM steps after each, and EM steps at the end.
_SPLITS = 4
_STEPS = 2
_SETTLING = 3
# Fewer curves than this would find their own noise in their template.
_FEWEST_CURVES = 5
# Rounds of the power method. Only the signs of its scores are needed.
_ROUNDS = 8
# In cells: as good as no shift.
_LEAST_SPREAD = 1e-3
_TINY = 1e-20


def learn_alignment(
    sample: RaggedCurves, x: Floats, ranges: Floats, period: float | None, most: float | None
) -> Alignment:
    """`x` holds the distinct values of all channels, and `most` is the user's bound on the shifts."""
    cells, lattice = cells_for(x, period, most)
    chosen = points.spaced(sample, _LEARNERS, len(ranges))
    centred = points.channels(points.normalized(chosen, "center"), len(ranges))
    scales = np.array([float(np.abs(each.y).sum() / max(len(each.y), 1)) or 1.0 for each in centred])
    curves = cells.binned(chosen, scales)
    # Free lags can pass one shape off as another, and lags of 0 can leave one shape in many pieces.
    found = [_Learner(curves, cells).learn(spread) for spread in (cells.reach, _LEAST_SPREAD)]
    independence = min(each.independence for each in found)
    alike = [replace(each, independence=independence) for each in found]
    matched = [each.match(curves) for each in alike]
    best = min(range(len(found)), key=lambda index: _aic(alike[index], matched[index], curves))
    templates = found[best]
    matches = matched[best] if templates.independence == independence else templates.match(curves)
    offsets = mutual_offsets(templates, np.bincount(matches.templates, minlength=len(templates.values)))
    return Alignment(
        templates,
        offsets,
        scales,
        ranges,
        lattice,
        cells.reach * cells.step if most is None else most,
    )


def _aic(templates: Templates, matches: Matches, curves: Binned) -> float:
    """On the scale of a negative log-likelihood."""
    shares = np.bincount(matches.templates)[matches.templates] / len(matches.templates)
    parameters = len(templates.values) * curves.sums[0].size * templates.independence
    return float((matches.costs - np.log(shares)).sum() + parameters)


class _Learner:
    """Holds the curves, and the current template and lag of each."""

    def __init__(self, curves: Binned, cells: Cells) -> None:
        self.curves, self.cells, n = curves, cells, len(curves.sums)
        self.matches = Matches(np.zeros(n, np.intp), *np.zeros((3, n)))

    def learn(self, first_spread: float) -> Templates:
        """From one template to more than there are likely to be shapes."""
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
        placed = Placed.of(self.curves, cells, lags)
        values = placed.means(labels)
        independence = _independence(placed.deviations(values[labels]))
        templates = Templates(cells, values.astype(float), spread, independence)
        self.matches = templates.match(self.curves)
        return templates

    def _likeliest_spread(self, spread: float) -> float:
        """Empirical Bayes, taking each curve's evidence on its lag as normal. `spread` gave the matches."""
        variances = self.matches.variances
        precisions, pulls = np.maximum(1 / variances - 1 / spread**2, 0), self._centred()[1] / variances
        tried = np.geomspace(_LEAST_SPREAD, self.cells.reach, 60)[:, None]
        fits = (pulls**2 / (precisions + 1 / tried**2) - np.log1p(precisions * tried**2)).sum(1)
        return float(tried[fits.argmax(), 0])

    def _centred(self) -> tuple[Integers, Floats]:
        """Labels without holes, and lags that average 0 for each template."""
        labels = compacted(self.matches.templates)
        period = self.cells.count if self.cells.is_periodic else None
        lags = self.matches.lags - centres(self.matches.lags, labels, labels.max() + 1, period)[labels]
        return labels, np.clip(wrapped(lags, period), -self.cells.reach, self.cells.reach)

    def _halved(self) -> Integers:
        """Each template's curves, divided along their first principal component."""
        labels, lags = self._centred()
        placed = Placed.of(self.curves, self.cells, lags)
        deviations = placed.deviations(placed.means(labels)[labels]).reshape(len(labels), -1)
        for template in range(labels.max() + 1):
            own = deviations[rows := np.flatnonzero(labels == template)]
            # Directions alone, so that a wild curve does not take the component for itself.
            own = own / np.maximum(np.linalg.norm(own, axis=1, keepdims=True), _TINY)
            scores = np.cos(np.arange(len(own), dtype=np.float32))
            for _ in range(_ROUNDS):
                scores = own @ (scores @ own)
                scores /= max(np.linalg.norm(scores), _TINY)
            if _FEWEST_CURVES <= (scores > 0).sum() <= len(rows) - _FEWEST_CURVES:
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
