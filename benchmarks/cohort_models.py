"""Covariates, bounded scores, further laws of counts and events: against references, and in simulations."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from robustem_cli import RobustEM
from tests import cohort_models as truth

_GROWTH = {"id_col": "id", "degree": 1, "random_effects": "slope"}
_BILIRUBIN = _GROWTH | {"x_col": "year", "y_col": "log_bili"}
# The file, the options without the model, and the model's.
MODELS = {
    "hlme_adjusted": ("hlme", _GROWTH | {"x_col": "time", "y_col": "y"}, {"adjust_for": "X1,X2,X3"}),
    "pbcseq_adjusted": ("pbcseq", _BILIRUBIN, {"adjust_for": "age10,male,albumin"}),
    "pbcseq_joint": ("pbcseq", _BILIRUBIN, {"event": "follow_up_years,died"}),
    "paquid_mmse": (
        "paquid",
        {"id_col": "ID", "x_col": "age", "y_col": "MMSE", "degree": 2},
        {"floor": 0, "ceiling": 30},
    ),
    "epipage": ("epipage", {"id_col": "id", "degree": 2}, {"floor": 0}),
}


def load(name, shared):
    file, plain, own = MODELS[name]
    frame = pd.read_csv(
        shared / "data" / "longitudinal" / f"{file}.csv", sep=";" if file == "epipage" else ","
    )
    if "adjust_for" in own:
        covariates = pd.read_csv(shared / "reference" / f"{file}_covariates.csv")
        frame = frame.merge(covariates.filter(["id", *own["adjust_for"].split(",")]))
    return frame, plain | {"method": "em", "basis": "polynomial"}, own


def against_reference(name, model, shared):
    """The shortfall in log-likelihood for each K, and our standard errors over theirs at the chosen one."""
    fits, parameters = (
        pd.read_csv(shared / "reference" / f"model_{each}.csv") for each in ("fits", "parameters")
    )
    rows = parameters.query(f"model == '{name}' and k == {model.n_clusters_}")
    theirs = {
        part: own.sort_values("class", kind="stable")["se"].to_numpy() for part, own in rows.groupby("part")
    }
    found = model.summary_
    ours = {"mean": model.polynomials_["se"].to_numpy(), "noise": np.array([found["law"]["noise_sd_se"]])}
    if name == "paquid_mmse":
        # Theirs are in decades from 65, so only the squares compare.
        ours["mean"], theirs["mean"] = 100 * ours["mean"][2::3], theirs["mean"][2::3]
    if "covariate" in theirs:
        ours["covariate"] = model.covariates_["se"].to_numpy()
    if "hazard" in theirs:
        ours["hazard"] = np.ravel([[e["log_rate_se"], e["log_shape_se"]] for e in found["event"]["hazards"]])
    shortfalls = (
        fits.query(f"model == '{name}'")["log_likelihood"].to_numpy() - model.selection_["log_likelihood"]
    )
    return shortfalls.to_numpy(), np.concatenate([ours[part] / theirs[part] for part in ours])


def _default(name, seed, n_classes):
    frame, classes = truth.cohort(name, seed, n_classes=n_classes)
    model = RobustEM(threads=1, **truth.COLUMNS, **truth.OPTIONS[name]).fit(frame)
    is_claimed = model.n_clusters_ > 1 and model.summary_["verdict"]["kind"] in ("firm", "overlap")
    return model.n_clusters_ == n_classes, is_claimed, adjusted_rand_score(classes, model.labels_)


def _covered(name, seed):
    """Whether the 95% intervals of the lines, and of the model's own parameters, hold the truth."""
    options = {"method": "em", "basis": "polynomial", "degree": 1, "random_effects": "intercept", "starts": 3}
    model = RobustEM(3, threads=1, **options, **truth.COLUMNS, **truth.OPTIONS[name])
    found = model.fit(truth.cohort(name, seed, slope=0)[0]).summary_
    values, errors = model.polynomials_[["value", "se"]].to_numpy().reshape(3, 2, 2).T
    order, unit = np.argsort(values[1])[[1, 0, 2]], 8 if "family" in truth.OPTIONS[name] else 1
    lines = (values.T[order] - (truth.LINES + np.array([6 * (name == "bounded"), 0])) / unit) / errors.T[
        order
    ]
    laws = {"noise_sd": truth.NOISE, "dispersion": truth.DISPERSION, "extra_zeros": truth.EXTRA_ZEROS}
    own = [
        (found["law"][key] - value) / found["law"][f"{key}_se"]
        for key, value in laws.items()
        if key in found["law"]
    ]
    if name == "adjusted":
        own += list((model.covariates_["value"] - list(truth.EFFECTS.values())) / model.covariates_["se"])
    for k, (scale, shape) in zip(order, truth.WEIBULLS, strict=True) if found["event"] else ():
        expected, hazard = (
            {"log_rate": -shape * np.log(scale), "log_shape": np.log(shape)},
            found["event"]["hazards"][k],
        )
        own += [(hazard[key] - value) / hazard[f"{key}_se"] for key, value in expected.items()]
    shares = (model.weights_[order] - truth.SHARES) / model.variances_["proportion_se"].to_numpy()[order]
    return [np.mean(np.abs(each) < 1.96) for each in (lines, own, shares)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["references", "default", "coverage"])
    parser.add_argument("--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--runs", type=int, default=20)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds = range(args.seed, args.seed + args.runs)
    for name in MODELS if args.part == "references" else truth.OPTIONS:
        if args.part == "references":
            frame, plain, own = load(name, args.shared)
            shortfalls, ratios = against_reference(
                name, RobustEM((1, 3), **plain, **own).fit(frame), args.shared
            )
            line = (
                f"shortfall {shortfalls.max():.4f}, errors {ratios.min():.3f} to {ratios.max():.3f} of theirs"
            )
        elif args.part == "default":
            (right, claimed, ari), (one, false, _) = (
                np.sum([_default(name, s, k) for s in seeds], 0) for k in (3, 1)
            )
            line = f"right K {right:.0f}, claimed {claimed:.0f}, ARI {ari / args.runs:.2f}; "
            line += f"of one population, K = 1 in {one:.0f} and classes claimed in {false:.0f}"
        else:
            line = "lines {:.1%}, own parameters {:.1%}, proportions {:.1%}".format(
                *np.mean([_covered(name, s) for s in seeds], 0)
            )
        print(f"{name:18} {line}", flush=True)


if __name__ == "__main__":
    main()
