"""What an estimator keeps of a result, so that its figure and tables are the command's."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pyarrow as pa

from robustem_cli.core.errors import NotFittedError, RobustemError, cause_of, drawing
from robustem_cli.core.fit_options import FitOptions
from robustem_cli.estimator.stored_tables import decode_attributes, decode_table, no_alternatives
from robustem_cli.fitted.model import Model
from robustem_cli.reduction import points
from robustem_cli.results import tables
from robustem_cli.results.estimates import estimate_tables
from robustem_cli.results.table_files import TableWriter, is_escaped
from robustem_cli.results.writing import Shown
from robustem_cli.storage.publishing.ownership import RESULT_NAMES, SUMMARY
from robustem_cli.workflow.describing import Description
from robustem_cli.workflow.fitting import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# These grow with the number of curves or are drawn already, and no figure reads them.
_UNREAD = ("labels", "posteriors", "stability", "report")
# The tables that only some results have, and when.
_OPTIONAL = {
    "calendar": "with cut",
    "attributes": "where text columns are constant within each curve",
    "representatives": "since 0.4.0",
    "classification": "since 0.4.0",
    "polynomials": "where the means are polynomials, since 0.4.0",
    "covariates": "with adjust_for",
    "survival": "with event",
}
_REMEDY = "Restore it, or fit again."


class Snapshot(ABC):
    """It pickles, and neither keeps the caller's curves alive nor changes with them."""

    origin = Path()  # the folder to blame for a damaged file

    @abstractmethod
    def write(self, folder: Path) -> None:
        """The small files of a result folder."""

    @abstractmethod
    def table(self, name: str, model: Model) -> pa.Table:
        """One of those files, by its name without the ending."""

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
    means: pa.Table  # made at once, as its bands need the curves
    summary: dict[str, Any]
    beside: dict[str, pa.Table]  # those that only some results have

    @classmethod
    def of(
        cls, fit: Fit, shown: Shown, options: FitOptions, summary: dict[str, Any], beside: dict[str, pa.Table]
    ) -> Self:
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
        means = tables.means_table(fit, shown.supports)
        beside = beside | {name: make() for name, make in estimate_tables(fit).items()}
        return cls(
            small, shown, means, summary | {"options": asdict(options) | {"format": "parquet"}}, beside
        )

    def write(self, folder: Path) -> None:
        for name, make in self._makers().items():
            with (folder / f"{name}.parquet").open("wb") as stream, TableWriter(stream, "parquet") as writer:
                writer.write(make())
        # Parameters may be NumPy's numbers or lengths of time.
        (folder / SUMMARY).write_text(json.dumps(self.summary | {"command": "robustem"}, default=str))

    def table(self, name: str, model: Model) -> pa.Table:
        if make := self._makers().get(name):
            return make()
        if name in _OPTIONAL and name not in self.beside:
            raise _absent(name)
        return self.beside[name] if name in _OPTIONAL else no_alternatives(model)

    def _makers(self) -> dict[str, Callable[[], pa.Table]]:
        fit, shown = self.fit, self.shown
        makers: dict[str, Callable[[], pa.Table]] = {
            "selection": partial(tables.selection_table, fit),
            "coefficients": partial(tables.coefficients_table, fit),
            "variances": partial(tables.variances_table, fit),
            "trace": partial(tables.trace_table, fit.outcome),
            "means": lambda: self.means,
            "sample": lambda: shown.sample,
            "representatives": lambda: shown.representatives,
        }
        if fit.rival:
            makers["rival"] = partial(tables.rival_table, fit.model, fit.rival, shown.rival_supports)
        if tables.near_alternatives(fit):
            makers["alternatives"] = partial(tables.alternatives_table, fit)
        return makers


def _absent(name: str) -> NotFittedError:
    return NotFittedError(f"there is no table of {name}: a result has one only {_OPTIONAL[name]}")


def _without_curves(description: Description) -> Description:
    none = np.zeros(0, np.intp)
    channels = (
        replace(each, sampled=points.select(each.sampled, none), labels=none, weights=each.weights[:, none])
        for each in description.channels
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
            return cls(lack=f"{path} holds a model but no result; load a whole result folder, or call fit")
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

    def table(self, name: str, model: Model) -> pa.Table:
        if self.lack:
            # It is an AttributeError, so `hasattr` says that the estimator has no such table.
            raise NotFittedError(f"there is no table of {name}: {self.lack}")
        with _blaming(self.origin / SUMMARY):
            summary = json.loads(self.files[SUMMARY])
            format = summary["options"]["format"]
            if name == "alternatives" and f"{name}.{format}" not in summary["files"]:
                return no_alternatives(model)
            is_absent = name in _OPTIONAL and f"{name}.{format}" not in summary["files"]
        if is_absent:
            raise _absent(name)
        if (file := f"{name}.{format}") not in self.files:
            raise RobustemError(f"{self.origin / file} is missing. {_REMEDY}")
        with _blaming(self.origin / file):
            if file == "attributes.csv":
                return decode_attributes(self.files[file], is_escaped(summary["options"]))
            return decode_table(self.files[file], format, model, is_escaped(summary["options"]))


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError, OSError, pa.ArrowException) as error:
        raise RobustemError(f"{path} is damaged ({cause_of(error)}). {_REMEDY}") from None
