"""The section that shows the clusters, and says how to read its figures."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from robustem_cli.core.families import FAMILIES
from robustem_cli.results.drawing.markup import Html, figure, folded_if_long, group, table, text
from robustem_cli.results.report import cluster_figures, mean_figures
from robustem_cli.results.report.channels import separating
from robustem_cli.results.report.grids import MOST_DRAWN
from robustem_cli.results.report.result import Fourier, Result
from robustem_cli.results.report.wording import length, rounded


def clusters_section(result: Result) -> Iterator[Html]:
    several, by_pattern = len(result.clusters) > 1, result.summary.match == "pattern"
    yield text("h2", "The clusters" if several else "The cluster")
    if by_pattern:
        yield text(
            "p",
            "These are real curves: those whose local shapes are most like the rest of their cluster. "
            "Compare the shapes, not where they lie along x, nor their level." + _room(result),
        )
        draw = partial(cluster_figures.draw_typical, result=result)
        yield figure(draw, "The most typical curves of each cluster")
        yield _cluster_table(result)
        yield text(
            "p",
            "The means below are plain averages of a cluster's curves at each x, and played no part in the "
            "clustering. A shape that comes at different places is blurred in them or cancels out, so a mean "
            "need not look like any curve, and different clusters can have similar means.",
        )
    if several:
        if len(result.channels) > 1:
            cut = f" Only the first {MOST_DRAWN} channels are drawn." * (len(result.channels) > MOST_DRAWN)
            order = "Channels are ordered by separation: how much the clusters differ in them, up to 100%."
            yield text("p", f"{order} {separating(result)}{cut}")
        yield figure(partial(mean_figures.draw_means, result=result), "The mean curves of the clusters")
    if not by_pattern:
        yield _cluster_table(result)
    if result.summary.match == "shift":
        yield text("p", " ".join(_shifts(result)))
    yield text("p", " ".join(_key(result)) + _room(result))
    yield figure(
        partial(cluster_figures.draw_clusters, result=result), "Each cluster's curves, mean and bands"
    )


def _shifts(result: Result) -> Iterator[str]:
    channel = result.channels[0]
    yield "Each cluster is drawn twice: as observed, and aligned, with each curve moved along x by its shift."
    if isinstance(channel.basis, Fourier):
        yield "What leaves the cycle at one end comes back at the other."
    if shifts := [curve.shift for cluster in channel.clusters for curve in cluster.members]:
        low, high = (length(end, channel.axes, 2) for end in (np.min(shifts), np.max(shifts)))
        yield f"The shifts of these curves run from {low} to {high}."
    yield (
        "A positive shift means a curve that comes later than its cluster's average, and the file "
        f"labels.{result.summary.format} has them all."
    )


def _room(result: Result) -> str:
    count, total = cluster_figures.drawn_channels(result), len(result.channels)
    return f" This figure has room for the first {count} of the {total:,} channels." * (count < total)


def _key(result: Result) -> Iterator[str]:
    drawn, family = result.clusters[:MOST_DRAWN], result.summary.family
    if len(drawn) < len(result.clusters):
        yield f"Only the {len(drawn)} largest clusters are drawn."
    sampled = any(len(cluster.members) < cluster.size for cluster in drawn)
    most = max(len(cluster.members) for cluster in drawn)
    marks = "dots are the 1s (top) and 0s (bottom) of" if family == "binary" else "thin lines are"
    yield (
        f"Below, {marks} {f'a sample of up to {most} of ' * sampled}a cluster's curves, and the black line "
        f"is {FAMILIES[family].mean}, drawn where the cluster has points."
    )
    if drawn[0].observed is not None:
        seen = "share of 1s" if family == "binary" else "average"
        whose = "" if result.method.is_partition else ", without the outliers"
        yield (
            f"The rings are the {seen} that was observed there{whose}. Where they stray from "
            "the line, the model fits badly or few curves were seen."
        )
    if family != "binary":
        yield "The pale coloured band is meant to hold 95% of the cluster's points."
    else:
        yield "Each curve's dots have a row of their own just outside 0 and 1, so that they hide nothing."
        if drawn[0].has_band:
            yield (
                "Some curves have a 1 more often than others throughout, and the pale coloured band is meant "
                "to hold the probabilities of 95% of them."
            )
    if drawn[0].confidence:
        yield (
            "The grey band shows how precisely the mean is known. It is a 95% confidence band that takes the "
            "number of clusters as given, so a gap between two such bands does not prove that the groups "
            "are distinct."
        )


def _cluster_table(result: Result) -> Html:
    has_groups = 1 < len(result.groups) < len(result.clusters)
    has_trust = not result.method.is_partition
    rows = [
        (
            each.label,
            f"{each.size:,}",
            f"{each.size / max(result.n_fitted, 1):.1%}",
            *[f"{each.mean_probability:.3f}" if each.stability is None else f"{each.stability:.2f}"]
            * has_trust,
            *([] if each.variance is None else [rounded(each.variance**0.5)]),
            f"{each.outliers:,}",
            *[str(each.group)] * has_groups,
        )
        for each in result.clusters
    ]
    title, meaning = (
        ("Stability", "the share of fits that gave a curve the same cluster, averaged over the cluster")
        if result.verdict
        else (
            "Certainty",
            "the average probability that a curve belongs to its cluster, if the clusters are right",
        )
    )
    has_spread = result.clusters[0].variance is not None
    titles = (
        "Cluster",
        "Curves",
        "Share",
        *[title] * has_trust,
        *["Spread"] * has_spread,
        "Outliers",
        *["Group"] * has_groups,
    )
    grouped = " Clusters that no gap separates share a group." * has_groups
    spread = " Spread is how far a point typically lies from the mean." * has_spread
    trust = f"{title} is {meaning}." if has_trust else ""
    both = group("div", [table(titles, rows), text("p", f"{trust}{spread}{grouped}".strip())])
    return folded_if_long(f"Table of the {len(rows):,} clusters", len(rows), both)
