"""One population of yes/no outcomes that come in spells: the log odds depend on x and on the last outcome."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.counts import CountBlock
from robustem_cli.engine.model.families.generalized import Generalized

# Beyond those of the mean curve: what a "no" and a "yes" add to the log odds of the next point.
N_PARAMETERS = 2


def markov_likelihood(blocks: Sequence[Block], family: Generalized) -> float:
    """At its maximum, by Newton's method. The `family` lends its link and its prior."""
    link, layout, designs, trials, events = family.link, family.layout, [], [], []
    for block in cast(Sequence[CountBlock], blocks):
        shape, n = block.y.shape, len(block)
        owners = np.broadcast_to(block.repeated(np.arange(float(n))), shape).ravel()
        places, y = block.at_points(np.arange(float(len(block.x)))[None], np.zeros(n, int)), block.y.ravel()
        # For each x: first points, points after a "no", and points after a "yes".
        states = np.where(np.diff(owners, prepend=-1) == 0, 1 + np.roll(y, 1), 0)
        cells, size = 3 * places.ravel().astype(int) + states, 3 * len(block.x)
        designs.append(np.hstack([block.design().repeat(3, 0), np.tile(np.eye(3)[:, 1:], (len(block.x), 1))]))
        trials.append(np.bincount(cells, minlength=size))
        events.append(np.bincount(cells, y, size))
    design, seen, hits = np.vstack(designs), np.hstack(trials), np.hstack(events)
    prior = np.diag(np.full(design.shape[1], layout.prior.diagonal().min()))
    coefficients, last = np.zeros(design.shape[1]), -np.inf
    while True:
        eta = design @ coefficients
        fit, means = float(hits @ eta - seen @ link.cumulant(eta)), link.mean(eta)
        if not fit > last + 1 / 100:
            return max(fit, last)
        information = (design.T * seen * link.variance(means)) @ design + prior
        coefficients += np.linalg.solve(information, (hits - seen * means) @ design - prior @ coefficients)
        last = fit
