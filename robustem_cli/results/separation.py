"""How much each of several channels tells the clusters apart."""

from typing import Any

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.partitions import compacted
from robustem_cli.reduction.reducer import sample_of
from robustem_cli.workflow.describing import Channel
from robustem_cli.workflow.fitting import Fit


def channel_details(fit: Fit) -> list[dict[str, Any]]:
    """For summary.json; empty with one channel."""
    model, reducer = fit.model, fit.model.reduction.reducer
    if not model.channels:
        return []
    details = []
    for name, channel, own in zip(model.channels, fit.description.channels, reducer.by_channel, strict=True):
        effects, white = (model.mixture.proportions @ each.mean(1) for each in channel.curves.variances())
        sample, rows = sample_of(own, channel.sampled)
        details.append(
            {
                "name": name,
                "separation": _between_share(sample, channel, rows),
                "effects_variance": float(effects),
                "white_variance": float(white),
                "basis": dict(vars(channel.curves.basis)),
            }
        )
    return details


def _between_share(sample: Sample, channel: Channel, rows: Integers) -> float:
    """The share of the variance of the curves' coordinates that the clusters explain beyond chance."""
    weights = 1 / np.concatenate([block.inflation() for block in sample.blocks])
    fits, labels = sample.own_fits, compacted(channel.labels[rows])
    members = (labels == np.arange(labels.max() + 1)[:, None]) * weights
    means = members @ fits / members.sum(1, keepdims=True)
    within, total = (
        weights @ ((fits - centre) ** 2).sum(1) for centre in (means[labels], weights @ fits / weights.sum())
    )
    if total <= 0 or len(fits) <= len(means):
        return 0.0
    return max(1 - float(within / (len(fits) - len(means)) / (total / (len(fits) - 1))), 0.0)
