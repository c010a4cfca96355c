"""Writing a fit's tables, those with a row per curve in batches."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import compress
from pathlib import Path
from typing import BinaryIO, TypeAlias

import pyarrow as pa

from robustem_cli.core.array_types import Integers
from robustem_cli.core.curves import Source
from robustem_cli.core.errors import counted, listing
from robustem_cli.fitted.model import Labelled, Model
from robustem_cli.reduction.shards import Shard
from robustem_cli.results import examples, tables
from robustem_cli.results.beside_labels import tables_beside
from robustem_cli.results.estimates import estimate_tables
from robustem_cli.results.representatives import representatives_table
from robustem_cli.results.support import Incomplete, sample_support, support
from robustem_cli.results.table_files import EncodedRows, TableFormat, TableWriter, encode_csv
from robustem_cli.storage.documents import to_json
from robustem_cli.storage.model_file import encode_model
from robustem_cli.storage.publishing.ownership import (
    ESTIMATE_TABLES,
    MODEL_FILE,
    OPTIONAL_TABLES,
    SUMMARY,
    TABLES,
)
from robustem_cli.workflow.doubts import with_doubts
from robustem_cli.workflow.fitting import Fit, Input
from robustem_cli.workflow.messages import Messages

Rows: TypeAlias = pa.Table | EncodedRows
# The means of long curves have a million rows, and each takes many times its size while it becomes text.
_ROWS_AT_ONCE = 2**14


@dataclass(frozen=True)
class Output:
    format: TableFormat = "csv"
    raw_ids: bool = False

    def file_names(self, fit: Fit | None = None, source: Source | None = None) -> list[str]:
        """Those of this fit's result; without one, all that a result can have."""
        further: tuple[str, ...] = OPTIONAL_TABLES + ESTIMATE_TABLES
        if fit and source:
            present = (
                fit.trust,
                fit.trust and fit.trust.rival,
                tables.near_alternatives(fit),
                source.cut,
                source.attributes,
            )
            further = (*compress(OPTIONAL_TABLES, present), *estimate_tables(fit))
        return [*(f"{name}.{self.format}" for name in TABLES + further), MODEL_FILE, SUMMARY]

    def writer(self, stream: BinaryIO) -> TableWriter:
        return TableWriter(stream, self.format, self.raw_ids)

    def encode(self, table: pa.Table) -> Rows:
        """The costly part of writing, which the workers can do."""
        return encode_csv(table, self.raw_ids) if self.format == "csv" else table


def write_labels(
    model: Model, batches: Iterable[Labelled], stream: BinaryIO, output: Output, messages: Messages
) -> None:
    with output.writer(stream) as writer:
        for labelled in batches:
            writer.write(tables.labels_table(labelled, model))
    _warn_of_escapes(writer, messages)


@dataclass(frozen=True)
class Shown:
    """What the small tables need of all curves."""

    sample: pa.Table
    supports: list[Integers]  # per channel
    rival_supports: list[Integers]
    representatives: pa.Table


class Gatherer:
    """Collects that from the parts, in their order."""

    def __init__(self, fit: Fit) -> None:
        self._fit, self._kept, self._incomplete = fit, list[examples.Example](), list[Incomplete]()

    def add(self, nominees: list[examples.Example], incomplete: Incomplete) -> None:
        count = self._fit.model.mixture.n_clusters
        self._kept = examples.shortlist(self._kept, nominees, len(self._incomplete), count)
        self._incomplete.append(incomplete)

    def shown(self, data: Input) -> Shown:
        fit = self._fit
        return Shown(
            examples.sample_table(self._kept, data.parts, fit.model),
            support(fit, data, self._incomplete),
            list(map(sample_support, fit.rival.channels if fit.rival else ())),
            representatives_table(fit, data, self._kept),
        )


def notable(shard: Shard, labelled: Labelled, model: Model) -> tuple[list[examples.Example], Incomplete]:
    """One part's share for a Gatherer."""
    return examples.nominate(labelled, model), Incomplete.of(shard, labelled, model)


def write_result(fit: Fit, data: Input, folder: Path, output: Output, messages: Messages) -> None:
    """Every file but the summary."""
    gatherer = Gatherer(fit)
    with (
        (folder / f"labels.{output.format}").open("wb") as labels_file,
        (folder / f"posteriors.{output.format}").open("wb") as posteriors_file,
        output.writer(labels_file) as labels,
        output.writer(posteriors_file) as posteriors,
    ):
        for rows in fit.shards.map(partial(_rows_of, model=fit.model, output=output)):
            labels.write(rows[0])
            posteriors.write(rows[1])
            gatherer.add(*rows[2:])
    _warn_of_escapes(labels, messages)
    write_small_tables(fit, shown := gatherer.shown(data), folder, output)
    for name, table in tables_beside(
        data.source, fit.shards.map(partial(_clusters, model=fit.model))
    ).items():
        _write_sliced(table, folder, name, output)
        if name == "attributes":
            messages.note(
                f"attributes.{output.format} has {listing(table.column_names[2:])} beside the labels"
            )
    if fit.trust:
        _write(fit.shards.map(partial(_stability_rows, output=output)), folder, "stability", output)
    (folder / MODEL_FILE).write_bytes(to_json(encode_model(with_doubts(fit, shown.supports))))


def write_small_tables(fit: Fit, shown: Shown, folder: Path, output: Output) -> None:
    """Those without a row per curve. They need neither the input nor the shards."""
    small = {
        "coefficients": tables.coefficients_table(fit),
        "variances": tables.variances_table(fit),
        "means": tables.means_table(fit, shown.supports),
        "trace": tables.trace_table(fit.outcome),
        "selection": tables.selection_table(fit),
        "sample": shown.sample,
        "representatives": shown.representatives,
        **{name: make() for name, make in estimate_tables(fit).items()},
    }
    if fit.rival:
        small["rival"] = tables.rival_table(fit.model, fit.rival, shown.rival_supports)
    if tables.near_alternatives(fit):
        small["alternatives"] = tables.alternatives_table(fit)
    for name, table in small.items():
        _write_sliced(table, folder, name, output)


def _write_sliced(table: pa.Table, folder: Path, name: str, output: Output) -> None:
    starts = range(0, max(len(table), 1), _ROWS_AT_ONCE)
    _write((table.slice(start, _ROWS_AT_ONCE) for start in starts), folder, name, output)


def _write(pieces: Iterable[Rows], folder: Path, name: str, output: Output) -> None:
    with (folder / f"{name}.{output.format}").open("wb") as stream, output.writer(stream) as writer:
        for piece in pieces:
            writer.write(piece)


def _rows_of(
    shard: Shard, model: Model, output: Output
) -> tuple[Rows, Rows, list[examples.Example], Incomplete]:
    labelled = model.label(shard)
    labels, posteriors = tables.labels_table(labelled, model), tables.posteriors_table(labelled)
    return output.encode(labels), output.encode(posteriors), *notable(shard, labelled, model)


def _clusters(shard: Shard, model: Model) -> tuple[pa.Array, Integers]:
    return shard.ids, model.label(shard).clusters


def _stability_rows(shard: Shard, output: Output) -> Rows:
    return output.encode(tables.stability_table(shard))


def _warn_of_escapes(writer: TableWriter, messages: Messages) -> None:
    if writer.escaped:
        messages.warn(
            f"put an apostrophe before {counted(writer.escaped, 'id')} that a spreadsheet would run as a "
            "formula; --raw-ids turns that off",
            fatal_if_strict=False,
        )
