"""A real curve for each cluster, as it was read, with the number of curves that it stands for."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Integers
from robustem_cli.core.arrow import from_integers, from_strings, to_mask
from robustem_cli.core.curves import Part, RaggedCurves
from robustem_cli.core.x_values import with_stages, x_column
from robustem_cli.reduction import points
from robustem_cli.reduction.shards import Shard
from robustem_cli.results.examples import Example
from robustem_cli.results.tables import table
from robustem_cli.workflow.fitting import Fit, Input


def representatives_table(fit: Fit, data: Input, examples: Sequence[Example]) -> pa.Table:
    model, count = fit.model, len(fit.model.curves)
    places = _places(fit, examples)
    in_order = sorted(places.values())
    tasks = {
        index: partial(
            _read, points.channel_rows(np.array([row for part, row in in_order if part == index]), count)
        )
        for index, _ in in_order
    }
    clusters = np.array(sorted(places))
    chosen = np.array([in_order.index(places[each]) for each in clusters.tolist()])
    curves = points.select(
        points.join(list(data.as_read.map_some(tasks))), points.channel_rows(chosen, count)
    )
    rows = points.owners(curves)
    owners, channels = clusters[rows // count], from_integers(rows % count)
    found = table(
        cluster=owners + 1,
        id=curves.ids.take(from_integers(rows)).cast(pa.string()),
        weight=fit.outcome.tally.sizes[owners],
        x=x_column(curves.x, model.axes),
        y=curves.y,
        **{"channel": from_strings(model.channels).take(channels)} if model.channels else {},
    )
    return with_stages(found, model.axes)


def _places(fit: Fit, examples: Sequence[Example]) -> dict[int, tuple[int, int]]:
    """Each cluster's part and row. An example stands in where the sample has none of its members."""
    by_pattern = fit.model.reduction.match == "pattern"
    role = "typical" if by_pattern else "member"
    places = {each.cluster: (each.part, each.row) for each in reversed(examples) if each.role == role}
    # An average of patterns at different places is like none of them.
    clusters = {} if by_pattern else {name: cluster for cluster, name in fit.nearest.items()}
    for part, found in enumerate(fit.shards.map(partial(_rows, list(clusters)))):
        places |= {clusters[name]: (part, row) for name, row in found.items()}
    return places


def _rows(ids: list[str], shard: Shard) -> dict[str, int]:
    rows = np.flatnonzero(to_mask(pc.is_in(shard.ids, value_set=from_strings(ids).cast(shard.ids.type))))
    return {shard.ids[row].as_py(): row for row in rows.tolist()}


def _read(rows: Integers, part: Part) -> RaggedCurves:
    return points.join(list(points.read_rows(part, rows)))
