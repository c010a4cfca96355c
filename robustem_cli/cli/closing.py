"""What a fit says at its end: the verdict, and tables of the clusters, channels and matches."""

from collections.abc import Sequence
from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from robustem_cli.cli.terminal import printable, stderr_console
from robustem_cli.core.errors import counted
from robustem_cli.core.methods import METHODS, PARTITION

# Channels in the closing table, and the letters of a name there, which keep it within a screen.
_MOST_CHANNELS = 8
_LONGEST_NAME = 40
_SHAPES = {1: " of lines", 2: " of parabolas", 3: " of cubics"}
_EFFECTS = {"intercept": "a random intercept", "slope": "a random intercept and slope"}


def show_clusters(
    summary: dict[str, Any], rows: list[dict[str, Any]], destinations: list[str], tries: Sequence[str] = ()
) -> None:
    """`rows` are those of variances.csv."""
    console, verdict, channels = stderr_console(), summary["verdict"], summary["channel_details"]

    def say(text: str, style: str | None = None) -> None:
        console.print(text, style=style, soft_wrap=not console.is_terminal)

    found = f"{counted(summary['n_clusters'], 'cluster')} in {counted(summary['n_curves'], 'curve')}"
    found += f" of {len(channels):,} channels" * bool(channels)
    found += f", matched by {summary['match']}" * (summary["match"] != "values")
    say(f"\n{found}, {_model(summary)} ({sum(summary['seconds'].values()):.1f} s)", "bold")
    if verdict:
        say(f"Stability {summary['stability']:.2f}. {verdict['sentence']}", "bold")
        if verdict["advice"]:
            say(f"What to try: {verdict['advice']}")
        for line in tries:
            console.print(line, soft_wrap=True)
    elif _is_partition(summary):
        say(PARTITION, "bold")
    elif summary["options"]["stability"]:
        say("Stability was not measured: no subsample of the curves could be fitted.")
    else:
        say("Stability was not measured: --stability auto refits on subsamples to do so.")
    if decision := summary.get("decision"):
        say(decision["reason"])
    if summary["n_clusters"] > 1:
        say(f"The clusters explain {summary['variance_explained']:.0%} of the variance.")
    say("")
    console.print(_cluster_table(summary, rows))
    if verdict:
        refits = counted(summary["n_refits"], "subsample refit")
        say(f"Stability: how often this fit and {refits} gave a curve the same cluster", "dim")
    if _shows_groups(summary, rows):
        say("Group: clusters that no gap separates share a number", "dim")
    if channels and summary["n_clusters"] > 1:
        say("")
        console.print(_channel_table(channels))
        rest = len(channels) - _MOST_CHANNELS
        if rest > 0:
            say(f"and {rest:,} more, which separate less")
        say("Separation: the share of a channel's variance between curves that the clusters explain", "dim")
    if comparison := summary["match_comparison"]:
        say("")
        console.print(_match_table(comparison["candidates"], summary["match"]))
        say(comparison["reason"])
    say("")
    for line in destinations:
        console.print(printable(line), soft_wrap=True)


def _is_partition(summary: dict[str, Any]) -> bool:
    return METHODS[summary["options"]["method"]].is_partition


def _model(summary: dict[str, Any]) -> str:
    noise, effects = summary["noise"], summary["random_effects"]
    if _is_partition(summary):
        return "by k-means"
    if summary["is_summary"]:
        return "cut or joined to meet -k"
    # With a link, the noise names the random effects.
    if not effects or effects["kind"] not in _EFFECTS or summary["family"] != "gaussian" or summary["law"]:
        return f"with {noise} noise"
    traits = _EFFECTS[effects["kind"]] + f", and {noise} noise" * (noise != "shared")
    return f"as a growth mixture{_SHAPES.get(summary['mean_degree'], '')} with {traits}"


def _shows_groups(summary: dict[str, Any], rows: list[dict[str, Any]]) -> bool:
    """Not where each cluster is its own, or the verdict has said that all are one."""
    if not summary["verdict"]:
        return False
    is_said = summary["verdict"]["kind"] in ("continuum", "overlap")
    count = len({row["group"] for row in rows})
    return count < len(rows) and (count > 1 or not is_said)


def _table(columns: dict[str, list[str]], named: bool = False) -> Table:
    """Columns without a value are left out. If the rows are `named`, the first column is text."""
    columns = {title: cells for title, cells in columns.items() if any(cells)}
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(columns):
        table.add_column(title, justify="left" if named and not index else "right", max_width=_LONGEST_NAME)
    for row in zip(*columns.values(), strict=True):
        table.add_row(*map(Text, row))
    return table


def _cluster_table(summary: dict[str, Any], rows: list[dict[str, Any]]) -> Table:
    trust = (
        {"stability": [f"{row['stability']:.2f}" for row in rows]}
        if summary["verdict"]
        else {"certainty": [f"{row['mean_probability']:.3f}" for row in rows]}
    )
    return _table(
        {
            "cluster": [str(row["cluster"]) for row in rows],
            "curves": [f"{row['size']:,}" for row in rows],
            "share": [f"{row['size'] / sum(summary['sizes']):.1%}" for row in rows],
            **({} if _is_partition(summary) else trust),
            "spread": ["" if row["variance"] is None else f"{row['variance'] ** 0.5:.3g}" for row in rows],
            "outliers": [f"{row['outliers']:,}" for row in rows],
            "group": [str(row["group"]) for row in rows] if _shows_groups(summary, rows) else [],
        }
    )


def _channel_table(channels: list[dict[str, Any]]) -> Table:
    best = sorted(channels, key=lambda each: -each["separation"])[:_MOST_CHANNELS]
    columns = {
        "channel": [printable(each["name"]) for each in best],
        "separation": [f"{each['separation']:.0%}" for each in best],
        "spread": [f"{(each['effects_variance'] + each['white_variance']) ** 0.5:.3g}" for each in best],
    }
    return _table(columns, named=True)


def _match_table(candidates: list[dict[str, Any]], chosen: str) -> Table:
    columns = {
        "match": [each["match"] + " (chosen)" * (each["match"] == chosen) for each in candidates],
        "clusters": [f"{each['n_clusters']:,}" for each in candidates],
        "stability": ["" if each["stability"] is None else f"{each['stability']:.2f}" for each in candidates],
        "support": [f"{each['support']:.2f}" for each in candidates],
    }
    return _table(columns, named=True)
