"""A regression mixture: proportions, and components of one family."""

from dataclasses import dataclass, replace
from typing import Self

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.base import Family
from robustem_cli.engine.model.fences import Fences


@dataclass(frozen=True)
class Mixture:
    proportions: Floats  # (K,)
    family: Family
    fences: Fences | None = None  # of a finished fit

    @property
    def n_clusters(self) -> int:
        return len(self.proportions)

    @property
    def means(self) -> Floats:
        return self.family.means

    @property
    def covariance(self) -> Covariance:
        return self.family.covariance

    @property
    def n_parameters(self) -> float:
        return self.means.size + self.n_clusters - 1 + self.family.n_parameters

    def take(self, clusters: Integers, means: Floats | None = None) -> Self:
        """These clusters, in this order; they may repeat."""
        proportions = self.proportions[clusters]
        return replace(
            self,
            proportions=proportions / proportions.sum(),
            family=self.family.take(clusters, means),
            fences=self.fences and self.fences.take(clusters),
        )
