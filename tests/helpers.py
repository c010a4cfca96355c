"""Running the command, and making its input."""

import json
import sys
from functools import partial

import numpy as np
import pandas as pd
from click.testing import CliRunner

from robustem_cli import RobustEM
from robustem_cli.cli.main import cli
from robustem_cli.evaluation.simulate import Simulation, simulate_arrays

ROBUSTEM = [sys.executable, "-m", "robustem_cli"]
# Only ever reached when a test has failed by hanging.
HANG_SECONDS = 120


# For tests of the search or the model, to which refits would only add time.
SingleSearch = partial(RobustEM, stability=0)


def run(*words, status=0, stdin=None):
    """Run a command in this process. An unexpected exception is raised, so a traceback fails the test."""
    result = CliRunner().invoke(cli, list(map(str, words)), input=stdin, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def simulated(scenario="groups", **settings):
    return simulate_arrays(Simulation(scenario, **settings))


def write_wide(path, x, y, ids=None):
    frame = pd.DataFrame(y, columns=list(map(str, x)))
    frame.insert(0, "id", [f"c{i}" for i in range(len(y))] if ids is None else ids)
    frame.to_csv(path, index=False)
    return path


def long_frame(x, y):
    curves, points = np.nonzero(~np.isnan(y))
    return pd.DataFrame({"id": [f"c{i}" for i in curves], "x": np.asarray(x)[points], "y": y[curves, points]})


def fit_folder(source, *options, name="out"):
    out = source.parent / name
    run("fit", source, "-o", out, "-q", *options)
    return out


def read(folder, name):
    return pd.read_csv(folder / f"{name}.csv")


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def tables(folder):
    """The bytes of every file but the summary, which holds times."""
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != "summary.json"}
