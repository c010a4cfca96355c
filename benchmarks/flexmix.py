"""--method em against R's flexmix on counts, yes/no outcomes and a growth mixture: likelihoods and seconds.

    python -m benchmarks.flexmix ../shared/data/longitudinal [NAME ...] [--starts N]

Needs Rscript, flexmix and mvtnorm (Debian: r-cran-flexmix, r-cran-mvtnorm). Both get the same number of
starts and one thread, and stop by their own default rules. The times leave out starting the interpreter and
reading the file; `command` is all of `robustem fit`.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from robustem_cli import RobustEM
from robustem_cli.engine.em.standard import STARTS

ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class Case(NamedTuple):
    columns: tuple[str, str, str]  # of id, x and y
    family: str  # gaussian has a random level and slope, whose covariance the clusters share
    degree: int
    counts: tuple[int, int]  # the fewest and the most clusters
    target: int | None = None  # how many times faster than flexmix

    def options(self, starts):
        effects = "slope" if self.family == "gaussian" else "auto"
        model = {"basis": "polynomial", "degree": self.degree, "family": self.family}
        return model | {"random_effects": effects, "method": "em", "starts": starts, "threads": 1}


class Run(NamedTuple):
    log_likelihoods: dict[int, float]  # by K
    wall: float
    cpu: float


CASES = {
    "toronto": Case(("id", "age", "count"), "poisson", 2, (4, 4)),
    "epilepsy": Case(("subject", "period", "seizure.rate"), "poisson", 1, (3, 3)),
    "toenail": Case(("patientID", "time", "outcome"), "binary", 1, (3, 3)),
    "pbcseq": Case(("id", "year", "log_bili"), "gaussian", 3, (1, 4), target=30),
}


def flexmix(path, case, starts):
    script = Path(__file__).with_suffix(".R")
    words = ["Rscript", script, path, case.family, case.degree, *case.counts, starts]
    lines = subprocess.check_output(list(map(str, words)), env=ONE_THREAD, text=True).splitlines()
    counts, fits, walls, cpus = zip(*(map(float, line.split()) for line in lines), strict=True)
    return Run(dict(zip(map(int, counts), fits, strict=True)), sum(walls), sum(cpus))


def in_process(frame, case, starts):
    model = RobustEM(case.counts, **case.options(starts))
    wall, cpu = time.perf_counter(), time.process_time()
    model.fit(frame)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return Run(_by_count(model.selection_), wall, cpu)


def command(path, case, starts):
    def cpu():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    out = path.with_suffix("")
    options = [f"--{name.replace('_', '-')}={value}" for name, value in case.options(starts).items()]
    words = ["fit", path, "-o", out, "-q", "-k", "{}:{}".format(*case.counts), *options]
    wall, before = time.perf_counter(), cpu()
    subprocess.run([sys.executable, "-m", "robustem_cli", *words], env=ONE_THREAD, check=True)
    wall, spent = time.perf_counter() - wall, cpu() - before
    return Run(_by_count(pd.read_csv(out / "selection.csv")), wall, spent)


def _by_count(selection):
    return dict(zip(selection["n_clusters"], selection["log_likelihood"], strict=True))


def compare(folder, name, starts):
    case = CASES[name]
    frame = pd.read_csv(folder / f"{name}.csv")[list(case.columns)].set_axis(["id", "x", "y"], axis=1)
    with tempfile.TemporaryDirectory() as scratch:
        frame.to_csv(path := Path(scratch, f"{name}.csv"), index=False)
        runs = {"robustem": in_process(frame, case, starts), "command": command(path, case, starts)}
        theirs = flexmix(path, case, starts)
    counts, target = list(theirs.log_likelihoods), f", target {case.target}x" if case.target else ""
    print(f"{name}, K = {', '.join(map(str, counts))}, {starts} starts{target}")
    for tool, run in ({"flexmix": theirs} | runs).items():
        fits = " ".join(f"{run.log_likelihoods[k]:10.3f}" for k in counts)
        print(
            f"  {tool:9} log-likelihood {fits}  {run.wall:7.2f} s ({theirs.wall / run.wall:4.0f}x)  "
            f"CPU {run.cpu:7.2f} s ({theirs.cpu / run.cpu:4.0f}x)",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(CASES)}; all by default")
    parser.add_argument("--starts", type=int, default=STARTS, metavar="N", help="for each K")
    given = parser.parse_args()
    if unknown := set(given.names) - set(CASES):
        parser.error(f"there is no set {min(unknown)}; choose from {', '.join(CASES)}")
    for name in given.names or CASES:
        compare(given.folder, name, given.starts)


if __name__ == "__main__":
    main()
