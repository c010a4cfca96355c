"""The section on a joint model's event: each cluster's survival beside its Kaplan-Meier curve."""

from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure

from robustem_cli.results.drawing.canvas import colour
from robustem_cli.results.drawing.markup import Html, figure, text
from robustem_cli.results.report.result import Result


def survival_section(result: Result) -> Iterator[Html]:
    if not (result.event and result.survival):
        return
    yield text("h2", "Time to the event")
    yield text(
        "p",
        f"The share of each cluster without the event ({result.event[1]}) so far. The smooth line is the "
        "cluster's Weibull model, with its pointwise 95% confidence band. The steps are the Kaplan-Meier "
        "curve of the subjects, weighted by their posteriors. Where the two part, the model fits badly. The "
        "event helped to form the clusters, so their differences in it are no independent test.",
    )
    yield figure(partial(_draw, result=result), "Each cluster's survival, fitted and observed")


def _draw(figure: Figure, result: Result) -> None:
    figure.set_figheight(4)
    panel = figure.subplots()
    for cluster, each in zip(result.clusters, result.survival, strict=True):
        ink = colour(cluster.number)
        panel.fill_between(each.x, each.lower, each.upper, color=ink, alpha=0.15, linewidth=0)
        panel.plot(each.x, each.survival, color=ink, label=cluster.name)
        panel.step(each.x, each.observed, where="post", color=ink, linewidth=0.8)
    panel.set(xlabel=result.event[0], ylabel="share without the event", ylim=(0, 1.02))
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1))
