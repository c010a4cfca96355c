"""--adjust-for and --event: what a fit needs of their columns, and new ones as the fit had them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import Axes, Covariate, Curves, Extras, Part, RaggedCurves, Source
from robustem_cli.core.errors import RobustemError, counted, listing, show
from robustem_cli.reading.assembly.variables import NO_YES
from robustem_cli.reduction import points
from robustem_cli.reduction.pointwise import PointReducer, events_of
from robustem_cli.reduction.reducer import Reducer
from robustem_cli.workflow.messages import Messages

# A term of which the others leave less than this share of its standard deviation is theirs but for rounding.
_ALIASED = 1e-5


def check_extras(extras: Extras, sample: RaggedCurves, axes: Axes, messages: Messages) -> None:
    if not extras.event:
        return
    (time, status), events = extras.event, events_of(sample)
    if axes.x_kind != "number":
        raise RobustemError(
            f"--event needs numbers for x, with {time} in their unit. For dates, give --x-origin first, and "
            f"{time} in days."
        )
    if not events.happened.any():
        raise RobustemError(
            f"{status} says that the event never happened. Check the column, or drop --event."
        )
    if late := int(((sample.x[sample.offsets[1:] - 1] > events.times) & (events.times > 0)).sum()):
        messages.note(
            f"{counted(late, 'curve')} with points after {time}; check its unit and origin against "
            f"{axes.x_name}"
        )


def check_covariates(reducer: Reducer, sample: RaggedCurves, axes: Axes) -> None:
    if not isinstance(reducer, PointReducer) or not reducer.adjustment.covariates:
        return
    regressors, p = reducer.block(sample).regressors(), reducer.n_coordinates
    left = np.abs(np.diagonal(np.linalg.qr(regressors.T, "r"))) / np.sqrt(len(sample.y))
    shares = iter(np.append(left, np.zeros(len(regressors)))[p:])
    for covariate in reducer.adjustment.covariates:
        # A rare level may be absent from the sample, so one term that tells something is enough.
        if max((next(shares) for _ in covariate.terms), default=0) < _ALIASED:
            raise RobustemError(
                f"{covariate.name} is constant, or follows from {axes.x_name} and the covariates before it, "
                "so its effect cannot be told apart. Take it out of --adjust-for."
            )


def with_extras(source: Source, fitted: Extras) -> Source:
    """The covariates are matched by name, or else in their order. An event may be unknown."""
    if not (fitted.flags or source.extras.flags):
        return source
    given = {each.name: (column, each) for column, each in enumerate(source.extras.covariates)}
    names = [each.name for each in fitted.covariates]
    if len(source.extras.covariates) != len(names):
        needed = (
            f"adjusted for {listing(names)}. Give those columns to" if names else "adjusted for nothing. Drop"
        )
        raise RobustemError(f"{source.name}: the model is {needed} --adjust-for.")
    found = list(map(given.__getitem__, names) if given.keys() == set(names) else given.values())
    codes = [_codes(own, each, source.name) for (_, own), each in zip(found, fitted.covariates, strict=True)]
    recoding = [(column, each) for (column, _), each in zip(found, codes, strict=True)]
    return replace(
        source, parts=[_Recoded(part, recoding, bool(source.extras.event)) for part in source.parts]
    )


def _codes(given: Covariate, fitted: Covariate, name: str) -> Floats | None:
    """The fit's value for each of the `given` levels."""
    if not (given.levels or fitted.levels):
        return None
    # Yes and no are 1 and 0, however either input writes them.
    if given.levels == NO_YES and not fitted.levels:
        return np.arange(2.0)
    if unknown := [level for level in given.levels or ["numbers"] if level not in fitted.levels]:
        held = show(unknown[0]) if given.levels else "numbers"
        raise RobustemError(
            f"{name}: {given.name} holds {held}, and the fit had only {listing(fitted.levels) or 'numbers'}. "
            "Write it as in the fit, or leave those rows out with --where."
        )
    return np.array(list(map(fitted.levels.index, given.levels)), float)


@dataclass(frozen=True)
class _Recoded:
    part: Part
    covariates: list[tuple[int, Floats | None]]  # the column of each, and its codes
    has_event: bool

    def batches(self) -> Iterator[Curves]:
        for curves in map(points.ragged, self.part.batches()):
            unknown = np.full((len(curves.y), 2), np.nan)
            given = unknown if curves.columns is None else curves.columns
            own = [
                given[:, c] if codes is None else codes[given[:, c].astype(int)]
                for c, codes in self.covariates
            ]
            yield replace(
                curves, columns=np.column_stack([*own, given[:, -2:] if self.has_event else unknown])
            )
