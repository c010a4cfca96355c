"""The section on how sure the labels are, and on how many of each cluster's curves are left over time."""

from collections.abc import Iterator

import numpy as np

from robustem_cli.core.x_values import show_x
from robustem_cli.results.drawing.markup import Html, table, text
from robustem_cli.results.report.result import Result

# Columns that fit across the page.
_MOST_TIMES = 8


def classification_section(result: Result) -> Iterator[Html]:
    if result.classification is None or len(result.clusters) == 1 or result.summary.is_summary:
        return
    numbers = [each.label for each in result.clusters]
    yield text("h2", "The classification")
    yield text(
        "p",
        "Each row has the average posterior probability of a cluster's members in every cluster, and the "
        "proportion that the model gives the cluster.",
    )
    rows = (
        (number, *(f"{each:.3f}" for each in row[:-1]), "–" if np.isnan(row[-1]) else f"{row[-1]:.3f}")
        for number, row in zip(numbers, result.classification, strict=True)
    )
    yield table(("Members of", *(f"In {each}" for each in numbers), "Proportion", "Its standard error"), rows)
    channel, left = result.channels[0], result.remaining
    if left is not None and (left[:, -1] < left[:, 0]).any():
        places = np.unique(np.linspace(0, len(channel.x) - 1, _MOST_TIMES).round().astype(np.intp))
        yield text("p", f"These members have a point at or after each value of {channel.axes.x_name}.")
        times = (
            f"{x:.4g}"
            if channel.axes.x_kind == "number" and not channel.axes.stages
            else show_x(x, channel.axes)
            for x in channel.x[places]
        )
        yield table(
            ("Cluster", *times),
            (
                (number, *(f"{n:,.0f}" for n in row))
                for number, row in zip(numbers, left[:, places], strict=True)
            ),
        )
