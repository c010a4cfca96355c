"""From the covariates as they were read to the columns of a design."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import Covariate


@dataclass(frozen=True)
class Adjustment:
    """A number is one term. A category has one for each level but its first."""

    covariates: tuple[Covariate, ...]
    centres: Floats  # (terms,) averages over the sample's points, at which the means are drawn
    scales: Floats

    @classmethod
    def of(cls, covariates: tuple[Covariate, ...], columns: Floats) -> Self:
        terms = cls(covariates, np.zeros(1), np.ones(1)).design(columns)
        return cls(covariates, terms.mean(1), np.where(np.ptp(terms, axis=1) > 0, terms.std(1), 1))

    @property
    def terms(self) -> list[str]:
        return [term for each in self.covariates for term in each.terms]

    def design(self, columns: Floats) -> Floats:
        """(terms, points), standardised."""
        rows = [
            column == np.arange(1, len(each.levels))[:, None] if each.levels else column
            for each, column in zip(self.covariates, columns.T, strict=False)
        ]
        return (np.vstack([np.zeros((0, len(columns))), *rows]) - self.centres[:, None]) / self.scales[
            :, None
        ]
