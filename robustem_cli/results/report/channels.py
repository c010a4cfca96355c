"""The section on which of several channels tell the clusters apart."""

from collections.abc import Iterator, Sequence

from robustem_cli.core.errors import counted
from robustem_cli.results.drawing.markup import Html, folded_if_long, table, text
from robustem_cli.results.report.result import Channel, Result
from robustem_cli.results.report.wording import joined, rounded

# From this share on, a channel's means visibly differ against the spread of its curves.
_SEPARATING = 0.1
# A sentence names so many channels; the table has all.
_MOST_NAMED = 5


def channels_section(result: Result) -> Iterator[Html]:
    channels = result.channels
    if len(channels) == 1 or len(result.clusters) == 1:
        return
    measured = "local patterns" if result.summary.match == "pattern" else "values"
    yield text("h2", "How well each channel separates the clusters")
    rows = [
        (each.axes.y_name, f"{each.separation:.0%}", rounded((each.variance or 0) ** 0.5))
        for each in channels
    ]
    key = (
        f"Separation is the share of the differences between curves, in a channel's {measured}, that the "
        "clusters explain. At 0% the clusters look the same in that channel; at 100% it alone tells them "
        "apart. Spread is how far a point typically lies from its cluster's mean, in the channel's own units."
    )
    yield text("p", key)
    listing = table(("Channel", "Separation", "Spread"), rows)
    yield folded_if_long(f"Table of the {len(rows):,} channels", len(rows), listing)


def separating(result: Result) -> str:
    channels = result.channels
    strong = [each for each in channels if (each.separation or 0) >= _SEPARATING]
    if not strong:
        return f"No channel alone separates the clusters well. The best is {_named(channels[:1])}."
    weak = channels[len(strong) :]
    return f"The clusters differ in {_named(strong)}." + (
        f" They hardly differ in {_named(weak)}." if weak else ""
    )


def _named(channels: Sequence[Channel]) -> str:
    names = [f"{each.axes.y_name} ({each.separation:.0%})" for each in channels[:_MOST_NAMED]]
    rest = len(channels) - len(names)
    return joined(names + [counted(rest, "more channel")] * bool(rest))
