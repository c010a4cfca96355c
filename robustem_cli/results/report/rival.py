"""The section on the next best number of clusters: how it differs, and how to get it."""

import shlex
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import PurePath

import numpy as np
from scipy.sparse.csgraph import connected_components

from robustem_cli.core.errors import counted
from robustem_cli.results.drawing.markup import Html, bullets, figure, folded, table, text
from robustem_cli.results.report import mean_figures
from robustem_cli.results.report.result import Result, Rival
from robustem_cli.results.report.wording import joined

# Two clusters are related if they share this much of either. Less is a border that moved.
_RELATED = 0.25
# A table with more columns than this no longer fits the page.
_MOST_COLUMNS = 15
# Nobody pairs up two lists of names that are longer than this.
_MOST_NAMED = 6


def rival_section(result: Result) -> Iterator[Html]:
    if (rival := result.rival) is None:
        return
    count, letters = len(rival.letters), rival.letters
    votes = round(result.votes.get(count, 0) * result.summary.n_refits)
    support = f"{votes} of {result.summary.n_refits} refits" if votes else "No refit"
    shown = mean_figures.RIVAL_CHANNELS
    yield text("h2", f"What about {counted(count, 'cluster')}?")
    yield text(
        "p",
        f"K = {count} is the nearest alternative. {support} chose it. Its clusters have letters, and keep "
        "the colour of the cluster that they resemble."
        + f" The {shown} channels that separate best are drawn." * (shown < len(result.channels))
        + " Pointwise means blur patterns, so the list says more than the figure."
        * (result.summary.match == "pattern"),
    )
    yield figure(partial(mean_figures.draw_rival, result=result), "The mean curves with either K")
    yield bullets(changes(rival))
    if count <= _MOST_COLUMNS:
        rows = [(str(k), *(f"{n:,}" for n in row)) for k, row in enumerate(rival.overlap.tolist(), 1)]
        listing = table(("Cluster", *(f"to {letter}" for letter in letters)), rows)
        yield folded(f"Table of where {counted(int(rival.overlap.sum()), 'curve')} go", listing)
    yield text(
        "p",
        f"This command gives {counted(count, 'cluster')}. It fits afresh, so its clusters can differ from "
        "those drawn, the more so the lower the stability."
        + " It uses --method em, as --method paper takes no -k." * result.method.is_as_published
        + " It may cut or join the clusters that it finds." * (result.method.adapts and not result.is_grown),
    )
    yield text("pre", command_for(result.summary.command, count, _settled(result)))


def changes(rival: Rival) -> Iterator[str]:
    """A sentence for each group of clusters that split, join or trade curves, and one for the rest."""
    overlap, (ours, theirs) = rival.overlap, rival.overlap.shape
    smaller = np.minimum(overlap.sum(1, keepdims=True), overlap.sum(0))
    # Every cluster is related at least to the one that it shares most with.
    enough = np.minimum(_RELATED * smaller, np.minimum(overlap.max(1, keepdims=True), overlap.max(0)))
    links = np.zeros((ours + theirs,) * 2, bool)
    links[:ours, ours:] = (overlap > 0) & (overlap >= enough)
    count, groups = connected_components(links, directed=False)
    stayed, stayed_as = [], []
    for group in range(count):
        old = [str(k + 1) for k in np.flatnonzero(groups[:ours] == group)]
        new = [rival.letters[k] for k in np.flatnonzero(groups[ours:] == group)]
        if len(old) == len(new) == 1:
            stayed += old
            stayed_as += new
        elif len(old) > 1 and len(new) > 1:
            sources = "; ".join(_sources(rival, int(k)) for k in np.flatnonzero(groups[ours:] == group))
            yield f"{_clusters_that(old, 'regroup')}: {sources}."
        elif old and new:
            yield f"{_clusters_that(old, 'split' if len(old) == 1 else 'join')} into {joined(new)}."
    if len(stayed) > _MOST_NAMED:
        yield f"The other {len(stayed):,} clusters stay much the same."
    elif stayed:
        yield f"{_clusters_that(stayed, 'stay')} much the same, as {joined(stayed_as)}."
    if moved := int(overlap[groups[:ours, None] != groups[ours:]].sum()):
        yield f"Apart from that, {moved:,} of {overlap.sum():,} curves would change cluster."


def _sources(rival: Rival, column: int) -> str:
    shares = [f"{n:,} of cluster {k}" for k, n in enumerate(rival.overlap[:, column].tolist(), 1) if n]
    return f"{rival.letters[column]} takes {joined(shares)}"


def _clusters_that(names: Sequence[str], verb: str) -> str:
    return f"Cluster {names[0]} {verb}s" if len(names) == 1 else f"Clusters {joined(names)} {verb}"


def _settled(result: Result) -> dict[str, str | None]:
    """The options that must change for -k to give the same kind of clusters. None drops one."""
    summary, options = result.summary, dict[str, str | None]()
    if result.method.is_as_published:
        options["--method"] = "em"
    if result.is_grown and result.effects:
        # Or -k would cut or join this result's classes, in place of fitting another number.
        options["--random-effects"] = result.effects.kind
    if result.comparison:
        # With another K, auto might choose another match.
        options["--match"] = summary.match
        if summary.match != "shift":
            options["--max-shift"] = None
    # Without the options just replaced, a y of only 0 and 1 would be taken for yes and no.
    values = (curve.y for cluster in result.clusters for curve in cluster.members)
    if options and all(np.isin(y, (0, 1)).all() for y in values):
        options["--family"] = summary.family
    return options


def command_for(command: str, count: int, changed: dict[str, str | None]) -> str:
    """The run with -k `count`, writing over nothing of the first. A summary has its options in full."""
    replaced = dict.fromkeys(["--clusters", "--out", "--checkpoint", "--plot", *changed], "")
    words, kept = iter(shlex.split(command)), []
    for word in words:
        if word in replaced:
            replaced[word] = next(words, "")
        else:
            kept.append(word)
    out = replaced["--out"]
    if PurePath(out).name in ("", "-", ".."):
        # The first input follows "robustem fit".
        out = PurePath("".join(kept[2:3])).stem.strip("-.") or "robustem"
    added = [word for flag, value in changed.items() if value for word in (flag, value)]
    return shlex.join([*kept, *added, "-k", str(count), "-o", f"{PurePath(out)}_k{count}"])
