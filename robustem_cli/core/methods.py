"""What each --method does for the user, as far as anything outside the engine must know."""

from dataclasses import dataclass

# What a partition has in place of a verdict.
PARTITION = "This is a summary by k-means. It does not say that the curves form groups."


@dataclass(frozen=True)
class Method:
    # Whether it chooses its resolution, guards its estimates, refits unasked, and has advice to give.
    adapts: bool = False
    is_as_published: bool = False  # whether it is bound to white Gaussian noise, and takes no -k
    needs_clusters: bool = False
    is_partition: bool = False  # whether it gives the least squared error, and no model of groups
    use_of_sample: str = "the search for clusters runs on"


METHODS = {
    "auto": Method(adapts=True),
    "paper": Method(is_as_published=True, use_of_sample="the robust EM starts from"),
    "em": Method(needs_clusters=True),
    "kmeans": Method(needs_clusters=True, is_partition=True, use_of_sample="k-means starts on"),
}
