"""`robustem fit`: its files, its streams and its refusals."""

import io
import json
import math
import os
import shlex
import subprocess
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from tests.helpers import (
    HANG_SECONDS,
    ROBUSTEM,
    fit_folder,
    read,
    run,
    simulated,
    summary,
    tables,
    write_wide,
)

X, Y, CLASSES = simulated("nonlinear")
COLUMNS = {
    "labels": "id,cluster,probability,outlier_score,outlier,outlier_reason",
    "posteriors": "id,cluster_1,cluster_2,cluster_3",
    "coefficients": "cluster,term,value,se",
    "variances": "cluster,size,proportion,variance,effects_variance,white_variance,mean_probability,"
    "outliers,stability,group,proportion_se",
    "means": "cluster,x,mean,lower,upper,support,mean_lower,mean_upper,observed,remaining",
    "stability": "id,stability",
    "rival": "cluster,x,mean,support",
    "trace": "iteration,phase,n_clusters,log_likelihood,penalized_log_likelihood,lambda,noise,n_curves",
    "selection": "n_clusters,score,log_likelihood,noise,n_curves,chosen,votes,n_parameters,bic,aic,icl,"
    "relative_entropy,smallest_share,sabic,starts,starts_at_best",
    "alternatives": "n_clusters,cluster,size,x,mean",
    "sample": "id,role,cluster,probability,outlier_score,x,y",
}


def _names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_wide(tmp_path / "curves.csv", X, Y)


def test_the_result_folder(source):
    result = run("fit", source)
    out = source.parent / "curves_robustem"
    assert result.stdout == ""
    for expected in (
        "100 curves",
        "50 points each",
        "K = 100",
        "3 clusters in 100 curves",
        "Result: curves_robustem",
    ):
        assert expected in result.stderr
    assert "\x1b" not in result.stderr
    assert {name: ",".join(read(out, name)) for name in COLUMNS} == COLUMNS
    assert _names(out) == sorted(summary(out)["files"])

    labels, variances, means = read(out, "labels"), read(out, "variances"), read(out, "means")
    assert labels["id"].tolist() == [f"c{i}" for i in range(100)]
    assert adjusted_rand_score(CLASSES, labels["cluster"]) == 1
    assert variances["size"].tolist() == np.bincount(labels["cluster"])[1:].tolist() == [40, 30, 30]
    np.testing.assert_allclose(sorted(variances["variance"]), np.square([0.04, 0.04, 0.05]), rtol=0.15)
    band = means.set_index("cluster").loc[labels["cluster"]]
    assert np.mean((band["lower"] < Y.ravel()) & (band["upper"] > Y.ravel())) == pytest.approx(
        0.95, abs=0.015
    )
    for (name, _), points in read(out, "sample").groupby(["id", "role"]):
        np.testing.assert_allclose(points["y"], Y[int(name[1:])])


def test_the_summarys_figures_follow_from_the_tables(tmp_path):
    x, y, _ = simulated(curves=200, points=6, clusters=3)
    y += np.random.default_rng(0).standard_normal(y.shape)
    out = fit_folder(write_wide(tmp_path / "in.csv", x, y), "--method", "em", "-k", 3)
    figures, variances, posteriors = summary(out), read(out, "variances"), read(out, "posteriors").iloc[:, 1:]
    squares = ((y[:, None] - read(out, "means")["mean"].to_numpy().reshape(3, -1)) ** 2).sum(2)
    variance = variances["variance"].to_numpy()
    joint = variances["proportion"].to_numpy() * np.exp(-squares / variance / 2) / (2 * np.pi * variance) ** 3
    tau = joint / joint.sum(1, keepdims=True)
    np.testing.assert_allclose(posteriors, tau, atol=1e-8)
    assert figures["log_likelihood"] == pytest.approx(np.log(joint.sum(1)).sum())
    assert figures["bic"] == pytest.approx(-2 * figures["log_likelihood"] + (3 * 4 + 3 + 2) * math.log(200))
    assert figures["icl"] == pytest.approx(figures["bic"] - 2 * np.log(tau.max(1)).sum())
    assert figures["relative_entropy"] == pytest.approx(1 + (tau * np.log(tau)).sum() / (200 * math.log(3)))
    certainty = read(out, "labels").groupby("cluster")["probability"].mean()
    np.testing.assert_allclose(variances["mean_probability"], certainty)
    assert set(figures["seconds"]) == {"read", "fit", "write"}
    assert figures["iterations"] == read(out, "trace")["iteration"].max()


def test_parquet_tables_hold_the_same_and_replace_the_csv(source):
    as_csv = {name: read(fit_folder(source), name) for name in ("labels", "means", "trace")}
    out = fit_folder(source, "--format", "parquet")
    assert not list(out.glob("*.csv"))
    for name, table in as_csv.items():
        pd.testing.assert_frame_equal(pd.read_parquet(out / f"{name}.parquet"), table, check_dtype=False)


def test_stdin_to_stdout_writes_no_file(source):
    result = run("fit", "-", "-q", stdin=source.read_bytes())
    assert (result.stderr, _names(source.parent)) == ("", ["curves.csv"])
    assert result.stdout_bytes == (fit_folder(source) / "labels.csv").read_bytes()


def test_json_is_the_summary_and_its_command_repeats_the_run(source):
    printed = json.loads(
        run("fit", source, "-o", "a b", "--json", "-k", "2", "--no-header", "--header").stdout
    )
    out = source.parent / "a b"
    assert printed == summary(out)
    quoted = shlex.quote(str(source))
    assert printed["command"] == f"robustem fit {quoted} --clusters 2 --header --out 'a b' --json"


def test_the_command_repeats_each_condition(tmp_path):
    frame = pd.read_csv(write_wide(tmp_path / "in.csv", X, Y)).assign(site="a,b", arm="c")
    frame.to_csv(tmp_path / "in.csv", index=False)
    out = fit_folder(tmp_path / "in.csv", "--where", "site=a,b", "--where", "arm=c")
    assert "--where site=a,b --where arm=c" in summary(out)["command"]


def test_not_converging_is_a_warning_or_with_strict_a_failure(source):
    flags = ["--method", "paper", "--max-iter", 2, "-q"]
    assert "Warning: EM did not converge in 2 iterations" in run("fit", source, "-o", "out", *flags).stderr
    out = source.parent / "out"
    assert (summary(out)["converged"], len(summary(out)["warnings"])) == (False, 1)
    before = tables(out)
    assert "--strict" in run("fit", source, "-o", out, "--knots", 5, "--strict", *flags, status=1).stderr
    assert tables(out) == before


def test_a_curve_without_points_keeps_its_row(tmp_path):
    y = np.vstack([Y[:2], np.full(50, np.nan), Y[2:]])
    result = run("fit", write_wide(tmp_path / "in.csv", X, y), "-o", "-", "-q")
    assert "1 curve without any point" in result.stderr
    assert result.stdout.splitlines()[3] == "c2,,,,,"
    assert len(result.stdout.splitlines()) == 102


def test_ids_stay_text(tmp_path):
    ids = ["007", "NA", "1e5", "=1+1", "-5", "[red]a,b", *map(str, range(100, 194))]
    source = write_wide(tmp_path / "in.csv", X, Y, ids)
    result = run("fit", source, "-o", tmp_path / "out", "-q")
    assert result.stderr.count("Warning") == 1
    for name in ("labels", "posteriors"):
        written = pd.read_csv(tmp_path / "out" / f"{name}.csv", dtype=str, keep_default_na=False)["id"]
        assert written.tolist() == [*ids[:3], "'=1+1", *ids[4:]]
    assert "\n=1+1," not in (tmp_path / "out" / "sample.csv").read_text()
    assert "\n=1+1," in run("fit", source, "-o", "-", "--raw-ids").stdout


@pytest.mark.parametrize(
    ("x", "knot"),
    [
        ([str(day.date()) for day in pd.date_range("2024-02-01", periods=50)], "2024-03-01"),
        ([str(hour) for hour in pd.date_range("2024-02-01", periods=50, freq="h")], "2024-02-02 06:00"),
        ([f"{8 + i // 6:02}:{i % 6}0:00" for i in range(50)], "9:30"),
    ],
    ids=["dates", "timestamps", "clock times"],
)
def test_x_comes_back_as_it_was_written(tmp_path, x, knot):
    out = fit_folder(write_wide(tmp_path / "in.csv", x, Y), "--knot-positions", knot)
    assert read(out, "means")["x"].tolist() == x * 3
    assert len(summary(out)["basis"]["knots"]) == 1


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (["--method", "em"], 2, "needs the number of clusters"),
        (["--method", "paper", "-k", 3], 2, "finds the number of clusters itself"),
        (["--method", "paper", "--noise", "shared"], 2, "the paper's noise is white"),
        (["-k", "5:2"], 2, "use 2:5"),
        (["-k", "0"], 2, "-k must be"),
        (["-k", "1:2:3"], 2, "-k must be K or MIN:MAX"),
        (["--tol", "nan"], 2, "--tol must be"),
        (["--threads", 0], 2, "--threads must be"),
        (["--seed", -1], 2, "--seed must be"),
        (["-o", "-", "--json"], 2, "cannot share stdout"),
        (["-o", "-", "--report"], 2, "needs a result folder"),
        (["--plot", "a.gif"], 2, ".png"),
        (["-k", 101], 1, "curves.csv: 100 curves cannot fill 101 clusters"),
        (["-k", 3, "--min-cluster-size", 40], 1, "cannot fill 3 clusters of at least 40 curves"),
        (["-o", "curves.csv"], 1, "is an input of this run"),
        (["-o", "curves.csv/out"], 1, "cannot write"),
    ],
)
def test_refusals_come_before_the_fit(source, flags, status, message):
    result = run("fit", source, *flags, status=status)
    assert message in result.stderr
    assert "iteration" not in result.stderr
    assert _names(source.parent) == ["curves.csv"]


def test_report_and_plot(source):
    run("fit", source, "-o", "out", "--report", "--plot", "out/clusters.svg")
    assert b"<svg" in (source.parent / "out" / "clusters.svg").read_bytes()
    assert "robustem fit" in (source.parent / "out" / "report.html").read_text()
    labels = run("fit", source, "-o", "-", "--plot", "clusters.png").stdout
    assert len(pd.read_csv(io.StringIO(labels))) == 100
    assert (source.parent / "clusters.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("colour", [True, False])
def test_a_terminal_gets_a_live_display(source, colour):
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": "1", "COLUMNS": "80"}
    if colour:
        del environment["NO_COLOR"]
    flags = ["--method", "paper", "--max-iter", "3"]
    with subprocess.Popen([*ROBUSTEM, "fit", source, *flags], stderr=theirs, env=environment) as process:
        os.close(theirs)
        screen = b""
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                screen += chunk
        assert process.wait(HANG_SECONDS) == 0
    os.close(ours)
    assert b"K: 100 " in screen
    assert b"\x1b[?25h" in screen  # the cursor is back
    assert (b"\x1b[33m" in screen) == colour


def test_a_closed_pipe_ends_quietly(source):
    with subprocess.Popen(
        [*ROBUSTEM, "fit", source, "-o", "-", "-q"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait(HANG_SECONDS)) == (b"", 141)
