"""What each value of --family asks of y, and what its model is called. Imports no numerical library."""

from dataclasses import dataclass

COUNTS = "counts: whole numbers from 0"
YES_NO = "0 and 1, or yes and no"


@dataclass(frozen=True)
class Family:
    needs: str | None  # of y
    regressions: str
    linear: str  # what is linear in the basis
    mean: str
    parameter: str = ""  # a sentence on what the law has beside its mean


FAMILIES = {
    "gaussian": Family(
        None, "regressions", "mean", "its mean", "The noise had one variance for all clusters."
    ),
    "poisson": Family(COUNTS, "Poisson regressions with a log link", "log rate", "its mean count, or rate"),
    "binary": Family(YES_NO, "logistic regressions", "log odds", "its probability of a 1 or yes"),
    "negative-binomial": Family(
        COUNTS,
        "negative binomial regressions with a log link",
        "log rate",
        "its mean count, or rate",
        "A count with the mean μ had the variance μ + αμ², with one dispersion α for all clusters.",
    ),
    "zero-inflated": Family(
        COUNTS,
        "zero-inflated Poisson regressions with a log link",
        "log rate",
        "its mean count, the extra zeros included",
        "The share of extra zeros was the same in all clusters and at every x.",
    ),
}
