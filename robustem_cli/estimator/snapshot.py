"""What an estimator keeps of a result, so that `plot` draws just as the command does."""

import json
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from robustem_cli.core.errors import RobustemError, cause_of, drawing
from robustem_cli.core.fit_options import FitOptions
from robustem_cli.reduction import points
from robustem_cli.results.writing import Output, Shown, write_small_tables
from robustem_cli.storage.publishing.ownership import RESULT_NAMES, SUMMARY
from robustem_cli.workflow.describing import Description
from robustem_cli.workflow.fitting import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# These grow with the number of curves or are drawn already, and no figure reads them.
_UNREAD = ("labels", "posteriors", "stability", "report")


class Snapshot(ABC):
    """It pickles, and neither keeps the caller's curves alive nor changes with them."""

    origin = Path()  # the folder to blame for a damaged file

    @abstractmethod
    def write(self, folder: Path) -> None:
        """The small files of a result folder."""

    def figure(self) -> "Figure":
        with drawing("the figure"), TemporaryDirectory() as folder:
            from robustem_cli.results.report import load_result, main_figure

            self.write(Path(folder))
            try:
                return main_figure(load_result(Path(folder)))
            except RobustemError as error:
                raise RobustemError(str(error).replace(folder, str(self.origin))) from None


@dataclass(frozen=True)
class OfFit(Snapshot):
    fit: Fit  # without its curves
    shown: Shown
    summary: dict[str, Any]

    @classmethod
    def of(cls, fit: Fit, shown: Shown, options: FitOptions, summary: dict[str, Any]) -> Self:
        outcome = replace(fit.outcome, tally=replace(fit.outcome.tally, outliers=()))
        trust = fit.trust and replace(fit.trust, rival=None)
        small = replace(
            fit,
            outcome=outcome,
            shards=cast(Any, None),
            description=_without_curves(fit.description),
            trust=trust,
            rival=fit.rival and _without_curves(fit.rival),
        )
        return cls(small, shown, summary | {"options": asdict(options) | {"format": "parquet"}})

    def write(self, folder: Path) -> None:
        write_small_tables(self.fit, self.shown, folder, Output("parquet"))
        # Parameters may be NumPy's numbers or lengths of time.
        (folder / SUMMARY).write_text(json.dumps(self.summary | {"command": "robustem"}, default=str))


def _without_curves(description: Description) -> Description:
    none = np.zeros(0, np.intp)
    channels = (
        replace(each, sampled=points.select(each.sampled, none), labels=none) for each in description.channels
    )
    return replace(description, channels=tuple(channels))


@dataclass(frozen=True)
class OfFolder(Snapshot):
    files: dict[str, bytes] = field(default_factory=dict)
    lack: str = ""  # why there are none, and what to do
    origin: Path = Path()

    @classmethod
    def of(cls, path: Path) -> Self:
        if not (path / SUMMARY).exists():
            return cls(lack=f"{path} holds a model but no curves; load a whole result folder, or call fit")
        paths = [path / name for name in sorted(RESULT_NAMES) if Path(name).stem not in _UNREAD]
        try:
            return cls({each.name: each.read_bytes() for each in paths if each.exists()}, origin=path)
        except OSError as error:
            return cls(lack=f"{cause_of(error)}; make it readable, and load again")

    def figure(self) -> "Figure":
        if self.lack:
            raise RobustemError(f"nothing to plot: {self.lack}")
        return super().figure()

    def write(self, folder: Path) -> None:
        for name, content in self.files.items():
            (folder / name).write_bytes(content)
