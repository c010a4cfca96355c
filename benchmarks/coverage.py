"""How often `se` and the mean's band hold the truth, in two clusters that overlap."""

import argparse
import warnings
from functools import partial

import numpy as np
from scipy.special import expit

from robustem_cli import RobustEM, RobustemWarning

X = np.linspace(0, 1, 8)
LINES = {"basis": "polynomial", "degree": 1}
# Values of a random intercept that a true mean is averaged over.
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(40)


def gaussian(rng, spreads=(1, 1), end=2.5, leave=0.0, freedom=None, noises=(1, 1), bends=0.0, n=400):
    """The curves, and the clusters' true intercepts and slopes, and true means."""
    lines, classes = np.array([[0, 0], [0.5, end]]), (rng.random(n) < 0.4) * 1
    effects = rng.standard_normal((n, 2)) * [0.7, 0.6] * np.take(spreads, classes)[:, None]
    waves = bends * rng.standard_normal((n, 3)) @ np.cos(np.pi * np.outer([2, 3, 4], X))
    deviations = (
        effects @ [X**0, X]
        + waves
        + 0.5 * np.take(noises, classes)[:, None] * rng.standard_normal((n, len(X)))
    )
    if freedom:
        deviations /= np.sqrt(rng.chisquare(freedom, (n, 1)) / freedom)
    y = lines[classes] @ [X**0, X] + deviations
    y[(rng.random((n, 1)) < leave) & (np.arange(len(X)) >= rng.integers(2, len(X), (n, 1)))] = np.nan
    return y, lines, lines @ [X**0, X]


def linked(rng, lines, level, inverse, n=400):
    classes, eta = (rng.random(n) < 0.4) * 1, np.array(lines) @ [X**0, X]
    rates = inverse(eta[classes] + level * rng.standard_normal((n, 1)))
    y = rng.poisson(rates) if inverse is np.exp else rng.random(rates.shape) < rates
    return y.astype(float), np.array(lines), np.average(inverse(eta[:, :, None] + level * NODES), 2, WEIGHTS)


SLOPES, LEVELS = LINES | {"random_effects": "slope"}, LINES | {"random_effects": "intercept"}
STUDIES = {
    "shared": (gaussian, SLOPES | {"noise": "shared"}),
    "shared, drop-out": (partial(gaussian, leave=0.5), SLOPES | {"noise": "shared"}),
    "per-cluster": (partial(gaussian, spreads=(0.7, 1.3)), SLOPES | {"noise": "per-cluster"}),
    "per-cluster, any": (
        partial(gaussian, spreads=(0.7, 1.3), end=3),
        {"basis": "polynomial", "degree": 2, "noise": "per-cluster"},
    ),
    "shared, splines": (partial(gaussian, bends=0.4), {"knots": 2, "noise": "shared"}),
    "white": (partial(gaussian, spreads=(0, 0), noises=(2, 2.4), end=0.8), LINES | {"noise": "white"}),
    "heavy tails": (partial(gaussian, freedom=4, end=3.5), SLOPES | {"noise": "shared-t"}),
    "heavy, drop-out": (partial(gaussian, freedom=4, end=3.5, leave=0.5), SLOPES | {"noise": "shared-t"}),
    "counts": (
        partial(linked, lines=[[0.5, -0.3], [0.3, 1.2]], level=0.6, inverse=np.exp),
        LEVELS | {"family": "poisson"},
    ),
    "yes/no": (
        partial(linked, lines=[[0, -2], [-1, 3.5]], level=1.0, inverse=expit),
        LEVELS | {"family": "binary"},
    ),
}


def covered(rng, draw, options):
    """The relative entropy, and the shares of the coefficients and of the means that are covered."""
    y, lines, truth = draw(rng)
    model = RobustEM(2, method="em", stability=0, threads=1, **options).fit(y, x=X)
    order = np.argsort(np.argsort(model.means_[:, -1]))
    bands, terms = model.mean_curves_, model.coefficients_
    means = truth[order].ravel()
    in_band = ((bands["mean_lower"] <= means) & (means <= bands["mean_upper"])).mean()
    in_errors = np.nan
    if "degree" in options:
        true_terms = np.pad(lines[order], [(0, 0), (0, options["degree"] - 1)]).ravel()
        in_errors = (abs(terms["value"] - true_terms) <= 1.96 * terms["se"]).mean()
    return model.summary_["relative_entropy"], in_errors, in_band


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", action="append", choices=STUDIES)
    args = parser.parse_args()
    warnings.simplefilter("ignore", RobustemWarning)
    print(f"{'study':18} {'entropy':>8} {'se':>7} {'band':>7}")
    for name in args.only or STUDIES:
        rng = np.random.default_rng(args.seed)
        entropy, errors, band = np.mean([covered(rng, *STUDIES[name]) for _ in range(args.draws)], axis=0)
        print(f"{name:18} {entropy:8.2f} {errors:7.1%} {band:7.1%}", flush=True)


if __name__ == "__main__":
    main()
