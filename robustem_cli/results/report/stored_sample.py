"""The curves of the table `sample`, by channel and role."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from robustem_cli.core.curves import Axes
from robustem_cli.core.x_values import x_unit
from robustem_cli.results.report.result import Curve
from robustem_cli.results.report.stored_table import StoredTable


def sampled_curves(
    sample: StoredTable,
    names: Sequence[str | None],
    axes: Axes,
    n_clusters: int,
    is_shifted: bool,
    is_escaped: bool,
) -> list[dict[str, list[Curve]]]:
    """For each of these channels, the same curves."""
    facts = list(
        zip(
            sample.texts("role"),
            sample.ids(is_escaped),
            sample.counts("cluster", least=1),
            sample.numbers("probability").tolist(),
            sample.numbers("outlier_score").tolist(),
            strict=True,
        )
    )
    x, y, channels = sample.x(axes), sample.numbers("y"), sample.channels(names)
    shifts = sample.numbers("shift") * x_unit(axes) if is_shifted else np.zeros(len(x))
    places = list(zip(channels.tolist(), x.tolist(), strict=True))
    # Ids may repeat, so a step back starts a curve too.
    starts = [
        row for row in range(1, len(x)) if facts[row] != facts[row - 1] or places[row] < places[row - 1]
    ]
    curves: list[dict[str, list[Curve]]] = [defaultdict(list) for _ in names]
    for start, stop in pairwise([0, *starts, len(x)]):
        role, _, cluster, *_ = facts[start]
        if cluster > n_clusters:
            raise sample.damaged(f"row {start + 1} is in cluster {cluster}, which does not exist")
        ends = start + np.searchsorted(channels[start:stop], np.arange(len(names) + 1))
        for own, (first, last) in zip(curves, pairwise(ends), strict=True):
            own[role].append(Curve(*facts[start][1:], x[first:last], y[first:last], shifts[start]))
    return curves
