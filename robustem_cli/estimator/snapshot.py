"""The small files of a result, held in memory, from which `plot` draws just as the command does."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Self

import pyarrow as pa

from robustem_cli.core.errors import RobustemError, cause_of, drawing
from robustem_cli.core.fit_options import FitOptions
from robustem_cli.results.writing import Output, write_result
from robustem_cli.storage.publishing.ownership import RESULT_NAMES, SUMMARY
from robustem_cli.workflow.fitting import Fit, Input
from robustem_cli.workflow.messages import Messages

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# These grow with the number of curves or are drawn already, and no figure reads them.
_UNREAD = ("labels", "posteriors", "stability", "report")


class _WithoutRowsPerCurve(Output):
    def encode(self, table: pa.Table) -> pa.Table:
        return table.slice(0, 0)


@dataclass(frozen=True)
class Snapshot:
    """Plain bytes: they pickle, and neither keep the caller's curves alive nor change with them."""

    files: dict[str, bytes] = field(default_factory=dict)
    lack: str = ""  # why there are none, and what to do
    origin: Path = Path()  # the folder to blame for a damaged file

    @classmethod
    def of_fit(cls, fit: Fit, data: Input, options: FitOptions, summary: dict[str, Any]) -> Self:
        output = _WithoutRowsPerCurve("parquet")
        document = summary | {"options": asdict(options) | {"format": output.format}, "command": "robustem"}
        try:
            with TemporaryDirectory() as name:
                write_result(fit, data, Path(name), output, Messages())
                # Parameters may be NumPy's numbers or lengths of time.
                (Path(name) / SUMMARY).write_text(json.dumps(document, default=str))
                return cls(_small_files(Path(name)))
        except Exception as error:
            # No failure here may cost the fit.
            return cls(lack=f"fit could not make the figure's tables ({cause_of(error)}); fit again")

    @classmethod
    def of_stored(cls, path: Path) -> Self:
        if not (path / SUMMARY).exists():
            return cls(lack=f"{path} holds a model but no curves; load a whole result folder, or call fit")
        try:
            return cls(_small_files(path), origin=path)
        except OSError as error:
            return cls(lack=f"{cause_of(error)}; make it readable, and load again")

    def figure(self) -> "Figure":
        if self.lack:
            raise RobustemError(f"nothing to plot: {self.lack}")
        with drawing("the figure"), TemporaryDirectory() as folder:
            from robustem_cli.results.report import load_result, main_figure

            for name, content in self.files.items():
                (Path(folder) / name).write_bytes(content)
            try:
                return main_figure(load_result(Path(folder)))
            except RobustemError as error:
                raise RobustemError(str(error).replace(folder, str(self.origin))) from None


def _small_files(folder: Path) -> dict[str, bytes]:
    paths = (folder / name for name in sorted(RESULT_NAMES))
    return {path.name: path.read_bytes() for path in paths if path.stem not in _UNREAD and path.exists()}
