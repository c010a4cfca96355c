"""The fits with other numbers of clusters, in the terms of the chosen one."""

import math
from dataclasses import dataclass, replace

import numpy as np

from robustem_cli.engine.assignment import Tally, tally_blocks, with_outlier_limits
from robustem_cli.engine.averages import averaged, has_robust_centres
from robustem_cli.engine.driver import Outcome
from robustem_cli.engine.em.control import penalized
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.mixture import Mixture


@dataclass(frozen=True)
class Alternative:
    """The largest cluster comes first. The `tally` is that of all curves, or scaled to them."""

    mixture: Mixture  # with the means that are tabulated, unless it is the chosen one
    tally: Tally
    n_seen: int  # the curves that it was fitted to

    def criteria(self) -> dict[str, float]:
        mixture, tally, n = self.mixture, self.tally, int(self.tally.sizes.sum())
        bic, count = -2 * penalized(mixture, tally.log_likelihood, n), mixture.n_clusters
        return {
            "log_likelihood": tally.log_likelihood,
            "n_parameters": float(mixture.n_parameters),
            "bic": bic,
            "aic": 2 * (mixture.n_parameters - tally.log_likelihood),
            "icl": bic - 2 * tally.log_certainty,
            "relative_entropy": 1 - tally.entropy / (n * math.log(count)) if count > 1 else 1.0,
            "smallest_share": float(tally.sizes.min() / n),
            # Sclove's (1987) sample-size-adjusted BIC.
            "sabic": mixture.n_parameters * math.log((n + 2) / 24) - 2 * tally.log_likelihood,
        }


def alternatives(sample: Sample, outcome: Outcome) -> tuple[Alternative, ...]:
    """By rising K, with the chosen one."""
    whole, n = outcome.tally, int(outcome.tally.sizes.sum())
    found, scale = [Alternative(outcome.mixture, whole, n)], n / sample.n_curves
    is_sampled = outcome.others and sample.n_curves < n
    chosen = tally_blocks(sample.blocks, outcome.mixture, n) if is_sampled else whole
    for mixture in {each.n_clusters: each for each in outcome.others}.values():
        own = tally_blocks(sample.blocks, mixture, n)
        order = np.argsort(-own.sizes, kind="stable")
        sizes = np.diff(np.rint(scale * np.cumsum(own.sizes[order])).astype(np.intp), prepend=0)
        scaled = replace(
            own,
            # A difference on the same curves is far surer than either likelihood.
            log_likelihood=whole.log_likelihood + scale * (own.log_likelihood - chosen.log_likelihood),
            log_certainty=scale * own.log_certainty,
            entropy=scale * own.entropy,
            sizes=sizes,
            outliers=(),
        )
        if has_robust_centres(mixture):
            mixture = averaged(sample, with_outlier_limits(sample, mixture))
        found.append(Alternative(mixture.take(order), scaled, sample.n_curves))
    return tuple(sorted(found, key=lambda each: each.mixture.n_clusters))
