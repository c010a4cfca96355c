"""The order of the stages in a long table."""

from collections import Counter

import numpy as np

from robustem_cli.core.errors import listing, show
from robustem_cli.reading.formats.table import is_code, quoted
from robustem_cli.reading.layouts.draft import Draft
from robustem_cli.reading.values.axis import XReader
from robustem_cli.reading.values.labels import STAGE, dominates
from robustem_cli.reading.values.stages import family_among, merged_order

# Hardly a stage is reached by fewer than this share of the curves that reach the usual one.
_RARE = 0.1


def stage_reader(draft: Draft, ids: tuple[int, ...], column: int) -> XReader:
    """The first curve may lack a stage, so the order is the one that all curves keep."""
    sample, labels = draft.sample, draft.sample.texts(column)
    cells, owners = (
        np.array(sample.column(column).to_pylist(), object),
        sample.codes(*draft.with_channel(*ids)),
    )
    rows = np.flatnonzero(np.isin(cells, labels))
    rows = rows[np.argsort(owners[rows], kind="stable")]
    runs = np.split(cells[rows], np.flatnonzero(np.diff(owners[rows])) + 1)
    order = merged_order(labels, [run.tolist() for run in runs])
    if order is None:
        draft.table.warnings.append(
            f"the curves differ in the order of their stages, so the first seen counts ({listing(labels)}); "
            "give the right one with --stages"
        )
    counts = Counter(cells[rows])
    if rare := [label for label in labels if counts[label] < _RARE * np.median(list(counts.values()))]:
        draft.table.warnings.append(
            f"few rows have the stage {show(rare[0])}; correct it if it is a slip, or confirm with --stages"
        )
    family, unplaced = family_among(labels, None)
    if dominates(family, len(labels) - len(unplaced), len(unplaced)) and all(map(is_code, unplaced)):
        codes = quoted(",".join(unplaced))
        draft.table.notes.append(
            f"to keep the other x values at their distances, leave the named stages out with --na {codes}"
        )
    return XReader(STAGE, order or labels, draft.table.style, draft.options)
