"""explain and predict --curves: the coverage of their intervals, forecasts of pbcseq, and speed."""

import argparse
import json
import runpy
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, softmax

from robustem_cli import RobustEM, RobustemWarning, explain

REPEATS = 3
FOLDS = 10
# New subjects per fit, at least, which puts the standard error of a coverage below 1%.
NEW_SUBJECTS = 500
# The simulated study: three clusters, two predictors, and two outcomes.
LOG_ODDS = np.array([[0, 0, 0], [-0.5, 0.7, 0.5], [-0.8, -0.5, 1.0]])
MEANS, SHARES = np.array([0, 1, 0.5]), np.array([0.2, 0.5, 0.7])
VISITS = np.linspace(0, 1, 5)
# What a user who knows the form of the cohorts would give, with the true K.
GROWTH_MIXTURE = {"method": "em", "basis": "polynomial", "noise": "shared"}


def million_curves(curves, work, measure):
    """Rows for benchmarks.speed. The fit is the default one, and they take turns to meet the same load."""
    robustem, result, table = (
        [sys.executable, "-m", "robustem_cli"],
        work / "explained",
        work / "subjects.csv",
    )
    fits, runs = [], []
    for turn in range(REPEATS):
        fits.append(measure([*robustem, "fit", curves, "-o", result, "-q"])[0])
        if not turn:
            _subjects(pd.read_csv(result / "labels.csv")).to_csv(table, index=False, float_format="%.4f")
        runs.append(measure([*robustem, "explain", result, table, "--predictors", "a,b,c,d,e", "-q"]))
    assert json.loads((work / "explained_explained" / "summary.json").read_text())["warnings"] == []
    seconds, peak = min(run[0] for run in runs), max(run[1] for run in runs)
    detail = f"{seconds:.2f} s / {min(fits):.2f} s"
    yield "explain 1M with 5 predictors against the fit", detail, seconds / min(fits), "≤", 1
    yield "  peak memory, MB", "", peak, "≤", 1000


def _subjects(labels):
    """Three numbers, a 0 or 1 and a text that go with the clusters, in another order than the curves."""
    rng = np.random.default_rng(0)
    effects = rng.normal(0, 0.5, (labels["cluster"].max() + 1, 5))[labels["cluster"]]
    a, b, c, d, e = (effects + rng.standard_normal(effects.shape)).T
    sites = np.array(["north", "middle", "south"])[np.digitize(e, [-0.5, 0.5])]
    columns = {"id": labels["id"], "a": a, "b": 50 + 10 * b, "c": np.exp(c), "d": (d > 0) * 1, "e": sites}
    return pd.DataFrame(columns).sample(frac=1, random_state=0)


def study(rng, n, gap):
    """The subjects' table, their curves, and the posteriors under the true parameters.

    The clusters' lines are `gap` apart at the last visit, and a point has noise of sd 1.
    """
    age, male = rng.standard_normal(n), rng.random(n) < 0.5
    chances = softmax(np.column_stack([np.ones(n), age, male]) @ LOG_ODDS.T, axis=1)
    classes = (chances.cumsum(1) < rng.random((n, 1))).sum(1)
    lines = gap * np.outer([0, 1, -1], VISITS)
    curves = lines[classes] + rng.standard_normal((n, len(VISITS)))
    # The clusters' shares in the population, from a large sample of the predictors.
    many = np.column_stack([np.ones(20_000), rng.standard_normal(20_000), np.arange(20_000) % 2])
    prior = softmax(many @ LOG_ODDS.T, axis=1).mean(0)
    posteriors = softmax(np.log(prior) - ((curves[:, None] - lines) ** 2).sum(2) / 2, axis=1)
    score, died = MEANS[classes] + rng.standard_normal(n), rng.random(n) < SHARES[classes]
    table = pd.DataFrame({"id": range(n), "age": age, "male": male * 1, "score": score, "died": died * 1})
    return table, curves, posteriors


def covered(table, posteriors):
    """Whether each interval holds the truth: for the slopes of the log odds, the means and the shares."""
    frame = pd.DataFrame(posteriors, columns=["cluster_1", "cluster_2", "cluster_3"]).assign(id=table["id"])
    found = explain(frame, table, ["age", "male"], ["score", "died"], threads=1)
    slopes = found.membership.query("term != 'intercept'")
    rows = pd.concat([slopes, found.outcomes])
    truth = np.concatenate([LOG_ODDS[1:, 1:].ravel(), MEANS, SHARES])
    hits = ((rows["lower"] <= truth) & (truth <= rows["upper"])).to_numpy()
    return hits[:4].mean(), hits[4:7].mean(), hits[7:].mean(), found.summary["relative_entropy"]


def fitted_posteriors(curves):
    model = RobustEM(3, method="em", basis="polynomial", degree=1, noise="white", stability=0, threads=1)
    model.fit(curves, x=VISITS)
    lowest, middle, highest = np.argsort(model.means_[:, -1])
    return model.posteriors_[:, [middle, highest, lowest]]


def explain_coverage(draws, seed):
    print(f"explain: coverage of 95% intervals in {draws} studies each; an empty interval is a miss")
    print(f"{'curves':>6} {'posteriors':>10} {'entropy':>8} {'log odds':>9} {'means':>7} {'shares':>7}")
    for n, gap in ((500, 2.2), (2000, 2.2), (500, 1.85), (500, 1.6)):
        rng, found = np.random.default_rng(seed), {"true": [], "fitted": []}
        for _ in range(draws):
            table, curves, posteriors = study(rng, n, gap)
            found["true"].append(covered(table, posteriors))
            found["fitted"].append(covered(table, fitted_posteriors(curves)))
        for kind, each in found.items():
            odds, means, shares, entropy = np.mean(each, axis=0)
            print(f"{n:6} {kind:>10} {entropy:8.2f} {odds:9.1%} {means:7.1%} {shares:7.1%}", flush=True)


def leavers_study(rng, n, share):
    """Two clusters that part over six visits, and subjects of whom a `share` leave after one or two.

    `late` is known only of those who stay. `far` predicts who leaves, but not their clusters.
    """
    age, far, visits = rng.standard_normal(n), rng.standard_normal(n), np.arange(6.0)
    classes = rng.random(n) < expit(0.7 * age - 0.4)
    curves = np.outer(classes, visits) + rng.standard_normal((n, 1)) + rng.normal(0, 0.7, (n, len(visits)))
    leaves = ndtr((far + rng.standard_normal(n) / 2) / 1.25**0.5) > 1 - share
    curves[leaves[:, None] & (visits >= rng.integers(1, 3, (n, 1)))] = np.nan
    early, died = classes + rng.normal(0, 0.5, n), rng.random(n) < 0.2 + 0.4 * classes
    table = pd.DataFrame({"age": age, "far": far, "early": early, "died": died * 1, "distance": far})
    return table.assign(late=np.where(leaves, np.nan, early)), curves, visits


def drop_out_coverage(draws, seed):
    print(f"explain under drop-out: coverage in {draws} studies of 600 subjects; far has no effect")
    names = ["age", "far", "early", "late", "died", "distance"]
    print(f"{'leave':>6} {'entropy':>8}", *(f"{name:>8}" for name in names), f"{'late: 1':>8}")
    truth = [0.7, 0, 0, 1, 0, 1, 0.2, 0.6, 0, 0]
    for share in (0, 0.1, 0.25, 0.5):
        rng, found = np.random.default_rng(seed), []
        for _ in range(draws):
            table, curves, visits = leavers_study(rng, 600, share)
            model = RobustEM(
                2, **GROWTH_MIXTURE, degree=1, random_effects="intercept", stability=0, threads=1
            )
            order = np.argsort(model.fit(curves, x=visits).means_[:, -1])
            frame = pd.DataFrame(model.posteriors_[:, order], columns=["cluster_1", "cluster_2"])
            own = explain(
                frame.assign(id=table.index), table.assign(id=table.index), names[:2], names[2:], threads=1
            )
            rows = pd.concat([own.membership[1:], own.outcomes])
            hits = ((rows["lower"] <= truth) & (truth <= rows["upper"])).to_numpy()
            late = np.diff(own.outcomes.query("outcome == 'late'")["mean"])
            found.append(
                [own.summary["relative_entropy"], *hits[:2], *hits[2:].reshape(-1, 2).mean(1), *late]
            )
        entropy, *covers, late = np.mean(found, axis=0)
        print(
            f"{share:6.0%} {entropy:8.2f}", *(f"{each:8.1%}" for each in covers), f"{late:8.3f}", flush=True
        )


def last_visits(model, points):
    """Each subject's last point, with its forecast from the earlier ones, and the value before it."""
    points = points.sort_values(["id", "x"], kind="stable").astype({"id": str})
    is_last = ~points.duplicated("id", keep="last")
    earlier, last = points[~is_last], points[is_last & points["x"].between(*model.x_[[0, -1]])]
    forecasts = model.predict_curves(earlier, at=last["x"].unique()).dropna()
    before = earlier.groupby("id")["y"].last().rename("before")
    return last.merge(forecasts, on=["id", "x"]).join(before, on="id")


def is_covered(visits):
    return visits["y"].between(visits["lower"], visits["upper"])


def long_table(frame):
    return (
        frame
        if "x" in frame
        else frame.melt("id", var_name="x", value_name="y").astype({"x": float}).dropna()
    )


def forecast_coverage(shared, draws, is_default):
    scenarios = runpy.run_path(str(shared / "tools" / "scenarios.py"))
    print(f"predict --curves: coverage of the last point of new subjects, in {draws} fits each")
    print(f"{'scenario':16} {'points':>7} {'covered':>8} {'of the fits':>16}")
    for name, draw in scenarios["COHORTS"].items():
        if name in scenarios["OPTIONS"]:
            print(f"{name:16} has no forecasts: it is fitted with {' '.join(scenarios['OPTIONS'][name])}")
            continue
        hits = []
        for seed in range(draws):
            rng = np.random.default_rng(seed)
            known, classes = draw(rng)
            options = (
                {} if is_default else {"n_clusters": len(set(classes)), "stability": 0, **GROWTH_MIXTURE}
            )
            model = RobustEM(**options).fit(long_table(known))
            cohorts = (long_table(draw(rng)[0]) for _ in range(0, NEW_SUBJECTS, len(classes)))
            hits.append(pd.concat(is_covered(last_visits(model, new)) for new in cohorts))
        pooled, each = pd.concat(hits), [own.mean() for own in hits]
        print(
            f"{name:16} {len(pooled):7,} {pooled.mean():8.1%} {min(each):7.1%} to {max(each):.1%}", flush=True
        )


def pbcseq(shared, is_default):
    points = pd.read_csv(shared / "data" / "longitudinal" / "pbcseq.csv")
    status = points.groupby(points["id"].astype(str))["status"].first()
    points = points[["id", "year", "log_bili"]].set_axis(["id", "x", "y"], axis=1)
    ids = np.random.default_rng(0).permutation(points["id"].unique())
    options = {} if is_default else {"stability": 0, "degree": 2, **GROWTH_MIXTURE}
    models = {
        "clusters": options | ({} if is_default else {"n_clusters": 3}),
        "one cluster": options | {"n_clusters": 1},
    }
    visits, counts = {name: [] for name in models}, []
    for fold in np.array_split(ids, FOLDS):
        held = points["id"].isin(fold)
        for name, own in models.items():
            model = RobustEM(**own).fit(points[~held])
            visits[name].append(last_visits(model, points[held]))
            counts += [model.n_clusters_] * (name == "clusters")
    visits = {name: pd.concat(each).set_index("id", drop=False) for name, each in visits.items()}
    # A forecast without support is empty, so only the subjects that both models forecast are compared.
    both = visits["clusters"].index.intersection(visits["one cluster"].index)
    visits = {name: each.loc[both] for name, each in visits.items()}
    first = visits["clusters"]
    errors = {name: each["fitted"] - each["y"] for name, each in visits.items()}
    errors["last value"] = first["before"] - first["y"]
    print(f"pbcseq: the last log_bili of {len(first)} subjects, in {FOLDS} folds with K = {counts}")
    print(f"{'forecast':12} {'RMSE':>6} {'MAE':>6} {'covered':>8}  squared error less that of the clusters")
    for name, own in errors.items():
        excess = own**2 - errors["clusters"] ** 2
        coverage = f"{is_covered(visits[name]).mean():.1%}" if name in visits else ""
        print(
            f"{name:12} {(own**2).mean() ** 0.5:6.3f} {own.abs().mean():6.3f} {coverage:>8}  "
            f"{excess.mean():+.3f} (se {excess.sem():.3f})"
        )
    for name, hits in is_covered(first).groupby(first["id"].map(status)):
        print(f"the clusters' intervals cover {hits.mean():.1%} of the {len(hits)} with the status {name}")


def speed():
    from benchmarks.speed import measure, simulated

    with tempfile.TemporaryDirectory() as work:
        for name, detail, value, relation, target in million_curves(
            simulated(Path(work), 10**6, "csv"), Path(work), measure
        ):
            print(f"{name:50} {detail:18} {value:7.4g} {relation} {target}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared")
    parser.add_argument("--only", choices=["intervals", "drop-out", "forecasts", "pbcseq", "speed"])
    parser.add_argument("--studies", type=int, default=200, help="per row of explain's coverage")
    parser.add_argument("--seed", type=int, default=0, help="of those studies")
    parser.add_argument("--fits", type=int, default=5, help="per cohort scenario")
    parser.add_argument(
        "--known-k", action="store_true", help="fit polynomial growth mixtures, not the default"
    )
    args = parser.parse_args()
    warnings.simplefilter("ignore", RobustemWarning)
    suites = {
        "intervals": lambda: explain_coverage(args.studies, args.seed),
        "drop-out": lambda: drop_out_coverage(args.studies, args.seed),
        "forecasts": lambda: forecast_coverage(args.shared, args.fits, not args.known_k),
        "pbcseq": lambda: pbcseq(args.shared, not args.known_k),
        "speed": speed,
    }
    for name, suite in suites.items():
        if args.only not in (None, name):
            continue
        if name in ("forecasts", "pbcseq") and not args.shared.is_dir():
            print(f"Skipping {name}: {args.shared} is absent.")
        else:
            suite()
        print()


if __name__ == "__main__":
    main()
