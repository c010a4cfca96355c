"""The curves that a result keeps for its report: some of each cluster, and the most doubtful."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Integers
from robustem_cli.core.arrow import from_integers, from_strings, number_column
from robustem_cli.core.curves import Part, RaggedCurves, scramble
from robustem_cli.core.x_values import with_stages, x_column
from robustem_cli.execution.base import Collection
from robustem_cli.fitted.model import Labelled, Model
from robustem_cli.reduction import points
from robustem_cli.reduction.shards import Reduction
from robustem_cli.results.tables import shown_shifts, table

# Enough lines to show a cluster's spread. With many clusters each gets fewer, to keep the file small.
_MEMBERS = 40
_FEWEST_MEMBERS = 8
_ALL_MEMBERS = 400
_EXTREMES = 10
_TYPICAL = 3
# More points than a figure has pixels across.
_MOST_POINTS = 1000


class Example(NamedTuple):
    """A tuple, as every part makes hundreds while the other threads wait for the interpreter."""

    role: str  # "member", "typical", "uncertain" or "outlying"
    rank: float  # lower is chosen first
    row: int
    cluster: int
    probability: float
    outlier_score: float
    shift: float
    part: int = 0


def members_per_cluster(n_clusters: int) -> int:
    return min(_MEMBERS, max(_FEWEST_MEMBERS, _ALL_MEMBERS // n_clusters))


def nominate(labelled: Labelled, model: Model) -> list[Example]:
    """One part's best examples."""
    clusters, count = labelled.clusters, len(labelled.posteriors)
    usable, keys = (
        np.flatnonzero(clusters >= 0),
        scramble(np.arange(1, len(clusters) + 1, dtype=np.uint64)).astype(float),
    )
    contests = [
        ("member", np.flatnonzero(clusters == k), keys, members_per_cluster(count)) for k in range(count)
    ]
    if model.reduction.match == "pattern":
        contests += [("typical", rows, labelled.outlier_scores, _TYPICAL) for _, rows, *_ in contests]
    contests += [("uncertain", usable, labelled.probabilities, _EXTREMES * (count > 1))]
    contests += [("outlying", usable, -labelled.outlier_scores, _EXTREMES)]
    shifts = np.zeros(len(clusters)) if labelled.shifts is None else labelled.shifts
    facts, found = (clusters, labelled.probabilities, labelled.outlier_scores, shifts), []
    for role, rows, ranks, most in contests:
        best = rows[np.argpartition(ranks[rows], most)[:most]] if len(rows) > most else rows
        columns = ranks[best].tolist(), best.tolist(), *(values[best].tolist() for values in facts)
        found += [Example(role, *fields) for fields in zip(*columns, strict=True)]
    return found


def shortlist(kept: Sequence[Example], new: Sequence[Example], part: int, n_clusters: int) -> list[Example]:
    """The best of both. Members come from the earliest parts, so that few need reading again."""
    most = {"member": members_per_cluster(n_clusters), "typical": _TYPICAL}  # per cluster
    contests: dict[tuple[str, int], list[Example]] = {}
    members = Counter(each.cluster for each in kept if each.role == "member")
    wanted = (each for each in new if each.role != "member" or members[each.cluster] < most["member"])
    for each in [*kept, *(example._replace(part=part) for example in wanted)]:
        contests.setdefault((each.role, each.cluster if each.role in most else 0), []).append(each)
    chosen = []
    for (role, _), entries in sorted(contests.items()):
        entries.sort(key=lambda each: (each.part * (role == "member"), each.rank, each.part, each.row))
        chosen += entries[: most.get(role, _EXTREMES)]
    return chosen


def sample_table(examples: Sequence[Example], parts: Collection[Part], model: Model) -> pa.Table:
    """A row per point of each example, as it was fitted. A curve appears once for each of its roles."""
    places = sorted({(each.part, each.row) for each in examples})
    tasks = {
        index: partial(_read, model.reduction, np.array([row for part, row in places if part == index]))
        for index in dict(places)
    }
    position, count = {place: index for index, place in enumerate(places)}, model.reduction.n_channels
    chosen = np.array([position[each.part, each.row] for each in examples])
    curves = points.select(points.join(list(parts.map_some(tasks))), points.channel_rows(chosen, count))
    rows = points.owners(curves)
    owners, channels = np.divmod(rows, count)
    further = {}
    if model.channels:
        further["channel"] = from_strings(list(model.channels)).take(from_integers(channels))
    if model.shift_centres is not None:
        further["shift"] = number_column(
            shown_shifts(np.array([each.shift for each in examples]), model)[owners]
        )
    sample = table(
        id=curves.ids.take(from_integers(rows)),
        role=from_strings([each.role for each in examples]).take(from_integers(owners)),
        cluster=np.array([each.cluster + 1 for each in examples])[owners],
        probability=np.round([each.probability for each in examples], 6)[owners],
        outlier_score=np.round([each.outlier_score for each in examples], 4)[owners],
        x=x_column(curves.x, model.axes),
        y=curves.y,
        **further,
    )
    return with_stages(sample, model.axes)


def _read(reduction: Reduction, chosen: Integers, part: Part) -> RaggedCurves:
    return points.join([points.thinned(curves, _MOST_POINTS) for curves in reduction.batches(part, chosen)])
