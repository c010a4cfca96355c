"""--method em against R's flexmix on counts and yes/no outcomes: log-likelihoods and seconds.

    python -m benchmarks.flexmix ../shared/data/longitudinal [NAME ...]

Needs Rscript and flexmix (Debian: r-cran-flexmix). Both get the same number of starts and one thread. The
times leave out starting the interpreter and reading the file; `command` is all of `robustem fit`.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from robustem_cli import RobustEM
from robustem_cli.engine.em.standard import STARTS

# Columns of id, x and y; family; degree; K.
SETS = {
    "toronto": (("id", "age", "count"), "poisson", 2, 4),
    "epilepsy": (("subject", "period", "seizure.rate"), "poisson", 1, 3),
    "toenail": (("patientID", "time", "outcome"), "binary", 1, 3),
}
FLEXMIX = """
suppressMessages(library(flexmix))
a <- commandArgs(TRUE)
d <- read.csv(a[1])
n <- as.integer(a[3:5])
formula <- if (a[2] == "binary") cbind(y, 1 - y) ~ poly(x, n[1]) | id else y ~ poly(x, n[1]) | id
model <- FLXMRglm(family = if (a[2] == "binary") "binomial" else "poisson")
set.seed(0)
t <- system.time(fit <- stepFlexmix(formula, data = d, k = n[2], nrep = n[3], model = model, verbose = FALSE))
cat(format(c(logLik(fit), t[["elapsed"]], t[["user.self"]] + t[["sys.self"]]), digits = 12))
"""
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def flexmix(path, family, degree, k):
    script = path.with_suffix(".R")
    script.write_text(FLEXMIX)
    words = ["Rscript", script, path, family, degree, k, STARTS]
    done = subprocess.run(
        list(map(str, words)), env=ONE_THREAD, stdout=subprocess.PIPE, text=True, check=True
    )
    return tuple(map(float, done.stdout.split()))


def in_process(frame, family, degree, k):
    model = RobustEM(k, method="em", basis="polynomial", degree=degree, family=family, threads=1)
    wall, cpu = time.perf_counter(), time.process_time()
    model.fit(frame)
    return model.summary_["log_likelihood"], time.perf_counter() - wall, time.process_time() - cpu


def command(path, family, degree, k):
    def cpu():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    options = f"-k {k} --method em --basis polynomial --degree {degree} --family {family} --threads 1 -q"
    words = [sys.executable, "-m", "robustem_cli", "fit", path, "-o", path.with_suffix(""), *options.split()]
    wall, before = time.perf_counter(), cpu()
    subprocess.run(words, env=ONE_THREAD, check=True)
    return time.perf_counter() - wall, cpu() - before


def main(folder, *names):
    for name in names or SETS:
        columns, *model = SETS[name]
        frame = pd.read_csv(Path(folder, f"{name}.csv"))[list(columns)].set_axis(["id", "x", "y"], axis=1)
        with tempfile.TemporaryDirectory() as scratch:
            frame.to_csv(path := Path(scratch, f"{name}.csv"), index=False)
            theirs, ours = flexmix(path, *model), in_process(frame, *model)
            rows = {"flexmix": theirs, "robustem": ours, "command": (ours[0], *command(path, *model))}
        print(f"{name}, K = {model[-1]}, {STARTS} starts")
        for tool, (fit, wall, cpu) in rows.items():
            print(
                f"  {tool:9} log-likelihood {fit:10.3f}  {wall:6.2f} s ({theirs[1] / wall:4.0f}x)  "
                f"CPU {cpu:6.2f} s ({theirs[2] / cpu:4.0f}x)"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
