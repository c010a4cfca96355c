"""The report and the plot of a fit. They are drawn once its result is out, so no failure can cost that."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from robustem_cli.core.errors import RobustemError, cause_of
from robustem_cli.storage.documents import to_json
from robustem_cli.storage.publishing.folder import staged_file
from robustem_cli.storage.publishing.ownership import REPORT, SUMMARY


@dataclass
class Drawings:
    """What became of each file, by its path."""

    done: list[Path] = field(default_factory=list)
    causes: dict[Path, str] = field(default_factory=dict)

    @contextmanager
    def attempt(self, path: Path) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.causes[path] = cause_of(error)
        else:
            self.done.append(path)

    def raise_failures(self, kept: str, remedy: str) -> None:
        if self.causes:
            files, causes = " and ".join(map(str, self.causes)), dict.fromkeys(self.causes.values())
            raise RobustemError(f"{kept}, but {files} could not be drawn ({'; '.join(causes)}). {remedy}")


def add_report(folder: Path, summary: dict[str, Any]) -> None:
    """Put the page in a published result, and only then list it in `summary`, there and here."""
    from robustem_cli.results.report import load_result, render_page

    page = render_page(load_result(folder))
    _check_unchanged(folder, summary)
    listed = {"files": [*summary["files"], REPORT]}
    for name, content in ((REPORT, page), (SUMMARY, to_json(summary | listed))):
        with staged_file(folder / name, []) as stream:
            stream.write(content)
    summary.update(listed)


def plot_of(folder: Path, summary: dict[str, Any], format: str) -> bytes:
    from robustem_cli.results.report import load_result, render_plot

    result = load_result(folder)
    _check_unchanged(folder, summary)
    return render_plot(result, format)


def _check_unchanged(folder: Path, summary: dict[str, Any]) -> None:
    if (folder / SUMMARY).read_bytes() != to_json(summary):
        raise RobustemError("another run has replaced the result since")
