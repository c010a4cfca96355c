"""A result's posteriors, each curve's likeliest cluster, and how often that is wrong."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import entr

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.arrow import to_integers
from robustem_cli.core.errors import RobustemError, show
from robustem_cli.engine.em.steps import first_highest
from robustem_cli.explanation.ids import id_texts, may_repeat, named_id_column
from robustem_cli.explanation.opening import opened
from robustem_cli.fitted.model import NO_CLUSTER
from robustem_cli.reading.formats.table import Rows, Table, Wanted
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.results.table_files import is_escaped, unescape_formulas
from robustem_cli.storage.documents import SUMMARY_VERSION, stored_document
from robustem_cli.storage.publishing.ownership import MODEL_FILE, SUMMARY
from robustem_cli.workflow.messages import Messages

# A probability that was rounded to two decimals is off by this much at most.
_ROUNDING = 0.005
# Above this condition number, the correction multiplies the noise of the data a thousandfold.
_INDISTINCT = 1e3
_REMEDY = "give a result folder, or a table with the columns id, cluster_1, cluster_2, …"


@dataclass(frozen=True)
class Origin:
    """What the fit's summary says. A bare table of posteriors has none."""

    verdict: str = ""
    id_col: str | None = None
    is_numbered: bool = False  # the ids count the rows
    x_name: str | None = None
    stages: tuple[str, ...] = ()
    is_escaped: bool = False

    @classmethod
    def of(cls, summary: dict[str, Any], id_col: str | None) -> "Origin":
        """`id_col` is the fit's option. Earlier summaries do not say which columns it found by itself."""
        verdict, found, axes = summary.get("verdict"), summary.get("id_columns"), summary["axes"]
        return cls(
            str(verdict["sentence"]) if verdict else "",
            ",".join(found) if found and all(found) else id_col and str(id_col),
            found == [],
            str(axes["x_name"]),
            tuple(map(str, axes.get("stages", ()))),
        )


@dataclass(frozen=True)
class Clustering:
    name: str  # for messages
    ids: pa.Array
    posteriors: Floats  # (K, n), 0 for a curve without a cluster
    labels: Integers  # from 0, or NO_CLUSTER
    counts: Floats  # (K, K) how many curves of the row's cluster are expected to have the column's label
    entropy: float  # of the posteriors, summed
    origin: Origin = field(default_factory=Origin)

    @classmethod
    def of(cls, name: str, batches: Iterable[tuple[pa.Array, Floats]]) -> "Clustering":
        """From ids and their (K, n) posteriors, which are NaN for a curve without a cluster."""
        ids, kept, labels, counts, entropy = [], [], [], [], 0.0
        for own, posteriors in batches:
            known = ~np.isnan(posteriors[0])
            posteriors = posteriors if known.all() else np.where(known, posteriors, 0)
            likeliest = first_highest(posteriors)[0]
            ids.append(own)
            kept.append(posteriors)
            labels.append(np.where(known, likeliest, NO_CLUSTER))
            counts.append([np.bincount(likeliest, row, len(posteriors)) for row in posteriors])
            entropy += float(entr(posteriors).sum())
        return cls(
            name,
            pa.concat_arrays(ids),
            np.hstack(kept),
            np.concatenate(labels),
            np.sum(counts, axis=0),
            entropy,
        )

    @property
    def n_clusters(self) -> int:
        return len(self.counts)

    @property
    def relative_entropy(self) -> float:
        return float(1 - self.entropy / (self.counts.sum() * np.log(max(self.n_clusters, 2))))

    @property
    def mislabelled(self) -> float:
        """The expected share of curves whose likeliest cluster is not their own."""
        return float(1 - np.trace(self.counts) / self.counts.sum())

    def errors(self) -> Floats:
        """(K, K) the chance that a curve of the row's cluster is labelled the column's."""
        remedy = "Fit again with fewer clusters (-k), or drop --predictors and --outcomes for a profile."
        if self.n_clusters == 1:
            raise RobustemError(
                f"{self.name} has only one cluster, so there is nothing to compare. Fit again with -k 2 or "
                "more, or drop --predictors and --outcomes for a profile of all curves."
            )
        if len(empty := np.flatnonzero(self.counts.sum(0) == 0)):
            raise RobustemError(
                f"{self.name}: cluster {empty[0] + 1} is the likeliest of no curve, so nothing can be said "
                f"about its members. {remedy}"
            )
        errors = self.counts / self.counts.sum(1, keepdims=True)
        if np.linalg.cond(errors) > _INDISTINCT:
            raise RobustemError(f"{self.name}: the posteriors do not tell the clusters apart. {remedy}")
        return np.asarray(errors)


def read_clustering(result: Any, messages: Messages) -> Clustering:
    """From a result folder, or a table of posteriors in a file or a DataFrame."""
    is_path = isinstance(result, str | PathLike)
    origin, name = Origin(), None if is_path else "the result"
    if is_path and (file := posteriors_file(Path(result))) != Path(result):
        origin, name, result = _stored_origin(Path(result) / SUMMARY), str(result), file
    with opened(result, ReadOptions(), messages) as table:
        columns = _cluster_columns(table)
        if (id_column := named_id_column(table)) is None:
            raise table.error(f"there is no column of ids; {_REMEDY}")
        batches = table.rows(Wanted((id_column,), columns))
        clustering = Clustering.of(
            name or table.name, (_checked(rows) for rows in batches if len(rows.values))
        )
    if not clustering.counts.any():
        raise table.error("no curve has posteriors; check the step that made it")
    _refuse_repeats(clustering.ids, table)
    ids = unescape_formulas(clustering.ids) if origin.is_escaped else clustering.ids
    return replace(clustering, ids=ids, origin=origin)


def posteriors_file(result: Path) -> Path:
    """That of a result folder. Anything else is taken for the table itself."""
    found = [file for file in (result / "posteriors.csv", result / "posteriors.parquet") if file.is_file()]
    if len(found) > 1:
        raise RobustemError(f"{result} holds both posteriors.csv and posteriors.parquet. Give one of them.")
    if result.name in (MODEL_FILE, SUMMARY) or (not found and (result / SUMMARY).exists()):
        raise RobustemError(f"{result} holds no posteriors. Give the folder that robustem fit wrote.")
    return found[0] if found else result


def _stored_origin(path: Path) -> Origin:
    if not path.exists():
        return Origin()
    remedy = "Restore it, or give the posteriors file in place of the folder."
    with stored_document(path, "summary", SUMMARY_VERSION, remedy) as summary:
        options = summary["options"]
        return replace(Origin.of(summary, options.get("id_col")), is_escaped=is_escaped(options))


def _cluster_columns(table: Table) -> tuple[int, ...]:
    names = [name.lower() for name in table.columns.names]
    found = [name for name in names if re.fullmatch(r"cluster_\d+", name)]
    wanted = [f"cluster_{k + 1}" for k in range(max(len(found), 1))]
    if absent := [name for name in wanted if name not in names]:
        raise table.error(f"there is no column {absent[0]!r} of posterior probabilities; {_REMEDY}")
    return tuple(map(names.index, wanted))


def _checked(rows: Rows) -> tuple[pa.Array, Floats]:
    posteriors = rows.values.T
    totals = posteriors.sum(0)
    sound = (np.abs(totals - 1) <= _ROUNDING * len(posteriors)) & (posteriors.min(0) >= 0)
    if not sound.all() and (bad := ~sound & ~np.isnan(posteriors).all(0)).any():
        raise RobustemError(
            f"{rows.places[int(bad.argmax())]}: the posteriors are not probabilities that add up to 1; "
            "correct them, or leave them all empty for a curve without a cluster"
        )
    return id_texts(rows, 1), posteriors / totals


def _refuse_repeats(ids: pa.Array, table: Table) -> None:
    if may_repeat(ids):
        firsts = to_integers(pc.index_in(ids, value_set=ids))
        if len(again := np.flatnonzero(firsts != np.arange(len(ids)))):
            raise table.error(f"the id {show(ids[int(again[0])])} has several rows; keep one per curve")
