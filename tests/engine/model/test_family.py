"""EM and the default search need nothing of a family beyond its protocol."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import poisson
from sklearn.metrics import adjusted_rand_score

from robustem_cli.engine.em.candidate import assess
from robustem_cli.engine.em.control import Settings, Trace
from robustem_cli.engine.em.convergence import Run, converge
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.methods import METHODS, Task
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.base import Placement
from robustem_cli.engine.model.grid import GridBlock


@dataclass(frozen=True)
class Counts:
    """Independent Poisson counts with a rate per point. It is its own evaluation."""

    means: np.ndarray
    y: np.ndarray | None = None
    label, n_parameters, has_exact_step = "poisson", 0, True

    @property
    def covariance(self):
        return Covariance.spherical(np.array([self.means.mean()]), self.means.shape[1])

    def evaluate(self, block):
        return replace(self, y=block.own_fits())

    def log_densities(self, log_weights=0.0):
        return poisson.logpmf(self.y, self.means[:, None]).sum(2) + log_weights

    def sums(self, posteriors):
        return np.column_stack([posteriors @ self.y, posteriors.sum(1)])

    def placement(self, labels):
        pearson = ((self.y - self.means[labels]) ** 2 / self.means[labels]).sum(1)
        return Placement(self.y, np.array([pearson, 0 * pearson]), np.ones(len(labels)))

    def maximised(self, sums, damped=False):
        return Counts(np.maximum(sums[:, :-1] / sums[:, -1:], 1e-6))

    def take(self, clusters, means=None):
        return Counts(self.means[clusters] if means is None else means)

    @property
    def position(self):
        return self.means.ravel()

    def blended(self, others, weights):
        return Counts(np.maximum(np.tensordot(weights, [each.means for each in others], 1), 1e-6))

    def settled(self):
        return self

    def loosened(self):
        return self

    def variants(self):
        return [self]

    @property
    def coefficients(self):
        return self.means

    def nudged(self, step):
        return Counts(np.maximum(self.means + step, 1e-6))


def test_a_poisson_family_finds_its_clusters():
    rates, classes = np.array([[2.0] * 12, [9.0] * 12, np.linspace(1, 20, 12)]), np.repeat([0, 1, 2], 70)
    y = np.random.default_rng(0).poisson(rates[classes]).astype(float)
    sample = Sample.of([GridBlock(y.T, np.zeros(210), np.zeros(1), np.array([12.0]), 0.0)])
    task = Task(sample, Settings(component=Counts(y.mean(0)[None])), 210)
    found = METHODS["auto"].search(task, Trace())[0].mixture
    labels = assess(sample, found).labels
    assert adjusted_rand_score(classes, labels) == 1
    means = converge(sample, Run(found), Settings(), Trace(), "finish").mixture.means
    np.testing.assert_allclose(means[labels[::70]], y.reshape(3, 70, 12).mean(1), atol=0.05)
