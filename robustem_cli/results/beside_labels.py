"""Tables that put something beside each curve's cluster: its date under --cut, and its texts."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Integers
from robustem_cli.core.arrow import from_strings, number_column
from robustem_cli.core.clock import WEEKDAYS
from robustem_cli.core.curves import Attributes, Source
from robustem_cli.fitted.model import NO_CLUSTER
from robustem_cli.results.tables import table

DATE_LENGTH = len("2000-01-01")


def tables_beside(source: Source, labelled: Iterable[tuple[pa.Array, Integers]]) -> dict[str, pa.Table]:
    """From each part's ids and clusters, which are asked for only if there is such a table."""
    if not (source.cut or source.attributes):
        return {}
    each_ids, each_clusters = zip(*labelled, strict=True)
    ids, clusters = (
        pa.concat_arrays([own.cast(pa.string()) for own in each_ids]),
        np.concatenate(each_clusters),
    )
    numbers, found = number_column(clusters + 1, clusters == NO_CLUSTER), {}
    if source.cut:
        found["calendar"] = _calendar(ids, numbers)
    if source.attributes:
        found["attributes"] = _attributes(ids, numbers, source.attributes)
    return found


def _calendar(ids: pa.Array, clusters: pa.Array) -> pa.Table:
    starts = pc.utf8_slice_codeunits(ids, -DATE_LENGTH).cast(pa.date32())
    weekdays = from_strings(WEEKDAYS).take(pc.day_of_week(starts))
    return table(id=ids, start=starts, weekday=weekdays, month=pc.month(starts), cluster=clusters)


def _attributes(ids: pa.Array, clusters: pa.Array, attributes: Attributes) -> pa.Table:
    found, texts = table(id=ids, cluster=clusters), attributes.of(ids)
    for name, column in zip(texts.column_names, texts.columns, strict=True):
        title = name
        while title in found.column_names:
            title += "_"
        found = found.append_column(title, column)
    return found
