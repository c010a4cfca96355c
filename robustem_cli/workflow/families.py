"""--family: which one the data get, and refusing a y that it cannot take."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from robustem_cli.core.curves import Axes, Curves, Part, Source
from robustem_cli.core.errors import OptionError, RobustemError, counted, show
from robustem_cli.core.fit_options import FitOptions
from robustem_cli.core.x_values import show_x
from robustem_cli.reduction.strays import Stray, first_stray
from robustem_cli.reduction.survey import Survey

_NEEDS = {"poisson": "counts: whole numbers from 0", "binary": "0 and 1, or yes and no"}


def check_channels(source: Source, options: FitOptions) -> None:
    if source.channels and options.family in _NEEDS:
        raise OptionError(
            f"--family {options.family} takes one channel, but {source.name} gives "
            f"{counted(len(source.channels), 'channel')}; choose one with --y-col or --where, "
            "or drop --family"
        )


def family_for(source: Source, survey: Survey, options: FitOptions) -> str:
    if options.family == "auto":
        is_binary = "binary" not in survey.strays and survey.has_zero and survey.y_largest[0] == 1
        return "binary" if is_binary and not (source.channels or options.gaussian_only) else "gaussian"
    if stray := survey.strays.get(options.family):
        other = "gaussian" if "poisson" in survey.strays else "poisson"
        cause = f"--family {options.family} needs {_NEEDS[options.family]}. Use --family {other}"
        raise _refusal(source.name, source.axes, stray, cause)
    return options.family


def checked(source: Source, family: str) -> Source:
    """New curves for a model of this family."""
    if family not in _NEEDS:
        return source
    return replace(source, parts=[_Checked(part, family, source.name, source.axes) for part in source.parts])


@dataclass(frozen=True)
class _Checked:
    part: Part
    family: str
    name: str
    axes: Axes

    def batches(self) -> Iterator[Curves]:
        for curves in self.part.batches():
            if stray := first_stray(curves, self.family):
                cause = f"the model's family, {self.family}, needs {_NEEDS[self.family]}. Correct the value"
                raise _refusal(self.name, self.axes, stray, cause)
            yield curves


def _refusal(name: str, axes: Axes, stray: Stray, cause: str) -> RobustemError:
    # All digits, as 3.0000001 is no count.
    y = repr(stray.y).removesuffix(".0")
    return RobustemError(
        f"{name}: the curve {show(stray.id)} has {axes.y_name} = {y} at {axes.x_name} = "
        f"{show_x(stray.x, axes)}, and {cause}, or give --na {y} if it marks a missing point."
    )
