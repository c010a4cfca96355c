"""One run of `robustem fit`: claim the outputs, read, fit, write."""

import shlex
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import click

from robustem_cli.cli.advice import suggestion_lines, try_lines
from robustem_cli.cli.fit_drawing import Drawings, add_report, plot_of
from robustem_cli.cli.progress import progress
from robustem_cli.cli.report import plot_format
from robustem_cli.core.errors import OptionError
from robustem_cli.core.fit_options import FitOptions
from robustem_cli.execution.threads import thread_count, threads
from robustem_cli.reading.inputs import open_source
from robustem_cli.reading.read_options import ReadOptions, overrides
from robustem_cli.results.summary import summarise
from robustem_cli.results.table_files import TableFormat
from robustem_cli.results.tables import variances_table
from robustem_cli.results.writing import Output, write_labels, write_result
from robustem_cli.storage.documents import to_json
from robustem_cli.storage.publishing.folder import staged_file, staged_folder
from robustem_cli.storage.publishing.ownership import REPORT, SUMMARY
from robustem_cli.workflow.fitting import Fit, Input, fit, survey_input
from robustem_cli.workflow.messages import Messages

_STDOUT = Path("-")
_COMPRESSED = (".gz", ".zst", ".zstd", ".bz2", ".xz")


@dataclass(frozen=True)
class Job:
    inputs: tuple[str, ...]
    options: FitOptions
    reading: dict[str, Any]
    command: list[str]
    out: Path | None
    table_format: TableFormat
    raw_ids: bool
    report: bool
    plot: Path | None
    as_json: bool
    scheduler: str | None
    checkpoint: Path | None
    threads: int | None
    strict: bool
    quiet: bool

    @property
    def output(self) -> Output:
        return Output(self.table_format, self.raw_ids)

    @property
    def destination(self) -> Path:
        if self.out is not None or self.inputs[0] == "-":
            return self.out or _STDOUT
        first = Path(self.inputs[0]).absolute()
        return Path(f"{(first.with_suffix('') if first.suffix in _COMPRESSED else first).stem}_robustem")


def run(job: Job) -> None:
    reading, to_stdout = ReadOptions(**job.reading), job.destination == _STDOUT
    _check_outputs(job)
    paths, names = [Path(name) for name in job.inputs], job.output.file_names() + [REPORT] * job.report
    with ExitStack() as stack:
        # The live display and labels on stdout would garble each other on one terminal.
        messages = stack.enter_context(
            progress(job.quiet, job.strict, not (to_stdout and sys.stdout.isatty()))
        )
        # Claimed now, so that a bad path shows before the fit, but each published on its own.
        plot_claim, folder_claim = stack.enter_context(ExitStack()), stack.enter_context(ExitStack())
        plot = plot_claim.enter_context(staged_file(job.plot, paths)) if job.plot else None
        folder = (
            None if to_stdout else folder_claim.enter_context(staged_folder(job.destination, paths, names))
        )
        result, data, seconds = _read_and_fit(job, reading, messages, stack)
        started = time.perf_counter()
        if folder:
            write_result(result, data, folder, job.output, messages)
        else:
            with staged_file(_STDOUT, paths) as stream:
                write_labels(
                    result.model, result.shards.map(result.model.label), stream, job.output, messages
                )
        summary = summarise(result, data, job.options) | {
            "seconds": {**seconds, "write": time.perf_counter() - started},
            "options": _options_in_force(job, reading, sum(result.outcome.tally.sizes)),
            "command": shlex.join(job.command),
            "notes": messages.notes,
            "warnings": messages.warnings,
            "files": job.output.file_names(result, data.source),
        }
        if folder:
            (folder / SUMMARY).write_bytes(to_json(summary))
        folder_claim.close()
        drawings, drawn_from = Drawings(), job.destination
        if job.report:
            with drawings.attempt(job.destination / REPORT):
                add_report(job.destination, summary)
        if plot and job.plot:
            with drawings.attempt(job.plot), plot_claim:
                if to_stdout:
                    # The figure is drawn from a result folder.
                    drawn_from = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                    write_result(result, data, drawn_from, job.output, Messages())
                    (drawn_from / SUMMARY).write_bytes(to_json(summary))
                plot.write(plot_of(drawn_from, summary, plot_format(job.plot)))
    if job.as_json:
        sys.stdout.buffer.write(to_json(summary))
    if not job.quiet:
        from robustem_cli.cli.closing import show_clusters

        changes = [each.options for each in result.suggestions if each.options not in data.source.tries]
        tries = suggestion_lines(click.get_current_context(), changes)
        show_clusters(summary, variances_table(result).to_pylist(), _destinations(job, drawings.done), tries)
    if to_stdout:
        drawings.raise_failures("the labels are complete", "Mend that, and fit again for the plot.")
    else:
        again = ["robustem", "report", str(job.destination), *["--plot", str(job.plot)] * bool(job.plot)]
        drawings.raise_failures(
            f"the result is in {job.destination}", f"Mend that, then run: {shlex.join(again)}"
        )


def _read_and_fit(
    job: Job, reading: ReadOptions, messages: Messages, stack: ExitStack
) -> tuple[Fit, Input, dict[str, float]]:
    """The input and the workers stay open on `stack`, as writing needs them."""
    cluster = None
    if job.scheduler:
        from robustem_cli.execution.cluster import connect  # asyncio is slow to import

        cluster = stack.enter_context(connect(job.scheduler, messages.on_note))
    workers = stack.enter_context(threads(job.threads))
    started = time.perf_counter()
    source = stack.enter_context(open_source(job.inputs, reading, to_fit=job.options.clusters is None))
    if cluster and not source.portable:
        messages.on_note("sending the curves to the workers; from Parquet they would read them themselves")
    parts = cluster.share(source) if cluster else workers.share(source.parts)
    data = survey_input(source, parts, job.options, messages, with_digest=job.checkpoint is not None)
    for line in try_lines(click.get_current_context(), source.tries):
        messages.on_note(line)
    read = time.perf_counter()
    result = fit(data, job.options, workers, messages, job.checkpoint)
    kept = overrides({"yes_no": source.yes_no}) | job.reading
    result = replace(result, model=replace(result.model, reading=kept))
    return result, data, {"read": read - started, "fit": time.perf_counter() - read}


def _options_in_force(job: Job, reading: ReadOptions, n_curves: int) -> dict[str, Any]:
    running = {
        "format": job.table_format,
        "raw_ids": job.raw_ids,
        "strict": job.strict,
        "threads": thread_count(job.threads),
    }
    flags = {name: value for name, value in asdict(reading).items() if name != "form"}
    return asdict(job.options) | {"tol": job.options.tolerance(n_curves)} | flags | running


def _check_outputs(job: Job) -> None:
    if job.plot:
        plot_format(job.plot)
    if job.destination == _STDOUT and job.report:
        raise OptionError("--report needs a result folder; give one with -o DIR")
    if job.destination == _STDOUT and job.as_json:
        raise OptionError("the labels and --json cannot share stdout; give a result folder with -o DIR")


def _destinations(job: Job, drawn: list[Path]) -> list[str]:
    lines = ["Labels went to stdout" if job.destination == _STDOUT else f"Result: {job.destination}"]
    return lines + [f"{'Plot' if path == job.plot else 'Report'}: {path}" for path in drawn]
