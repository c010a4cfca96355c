"""What the report says of --method kmeans, in place of the sentences on a model."""

from collections.abc import Iterator

from robustem_cli.core.errors import counted
from robustem_cli.engine.kmeans import STARTS
from robustem_cli.results.report.result import Result

KMEANS_REFERENCE = "Arthur, D. and Vassilvitskii, S. (2007). k-means++: The advantages of careful seeding."
_OF = {"shift": "the aligned curves", "pattern": "features of the curves' local shapes"}


def partition_sentences(result: Result) -> Iterator[str]:
    summary = result.summary
    yield (
        f"We divided {_OF.get(summary.match, 'them')} into {counted(len(result.clusters), 'cluster')} by "
        f"k-means, from the best of {counted(summary.starts or STARTS, 'k-means++ start')} (Arthur and "
        f"Vassilvitskii, 2007; seed {summary.seed})."
    )
    if summary.match != "pattern":
        yield "Distances were taken over the points that were seen, along at most 40 leading directions."
    if len(result.channels) > 1:
        yield "The channels were scaled to the same variance."
    if result.n_searched < result.n_fitted:
        yield f"The starts used {result.n_searched:,} of the curves, and the last iterations all of them."
    yield "The number of clusters was our choice, and they summarise the curves without implying groups."
