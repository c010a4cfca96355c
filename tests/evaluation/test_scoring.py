import json
from itertools import permutations
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner
from sklearn import metrics

from robustem_cli.cli.main import cli
from robustem_cli.evaluation import scoring

LABELS = "id,cluster,probability\na,1,1\nb,1,1\nc,2,1\nd,10,1\n"
TRUTH = "id,class\nd,y\nc,y\nb,x\na,x\n"


@pytest.fixture
def score(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(words="labels.csv truth.csv --json", labels=LABELS, truth=TRUTH):
        Path("labels.csv").write_text(labels)
        Path("truth.csv").write_text(truth)
        return CliRunner().invoke(cli, ["score", *words.split()], input=labels)

    return run


def random_pair(seed, n):
    rng = np.random.default_rng(seed)
    classes = rng.integers(rng.integers(2, 6), size=n)
    return classes, np.where(rng.random(n) < rng.random(), classes, rng.integers(4, size=n))


@pytest.mark.parametrize(
    ("classes", "clusters"),
    [
        ([0], [0]),
        ([0, 0, 0], [0, 0, 0]),
        ([0, 1, 2], [2, 0, 1]),
        ([0, 1, 2], [0, 0, 0]),
        *(random_pair(seed, 40) for seed in range(8)),
        random_pair(0, 300_000),
    ],
)
def test_figures_equal_scikit_learn_and_brute_force(classes, clusters):
    counts = metrics.cluster.contingency_matrix(classes, clusters)
    assert scoring.adjusted_rand_index(counts) == pytest.approx(
        metrics.adjusted_rand_score(classes, clusters)
    )
    nmi = metrics.normalized_mutual_info_score(classes, clusters)
    assert scoring.normalized_mutual_information(counts) == pytest.approx(nmi)
    square = np.pad(counts, [(0, max(counts.shape) - size) for size in counts.shape])
    best = max(square[list(order)].trace() for order in permutations(range(len(square))))
    assert scoring.matching_error(counts) == pytest.approx(1 - best / len(classes))


@pytest.mark.parametrize("source", ["labels.csv", "-", ".", "result"])
def test_curves_are_matched_by_id_from_any_source(score, source):
    Path("result").mkdir()
    pq.write_table(pa.table({"id": list("abcd"), "cluster": [1, 1, 2, 10]}), "result/labels.parquet")
    run = score(f"{source} truth.csv --json")
    found = json.loads(run.stdout)
    assert (found["ari"], found["nmi"], found["error"]) == pytest.approx((4 / 7, 0.8, 0.25))
    table = {"classes": ["x", "y"], "clusters": ["1", "2", "10"], "counts": [[2, 0, 0], [0, 1, 1]]}
    assert (found["confusion"], run.stderr) == (table, "")


@pytest.mark.parametrize(
    ("truth", "options"),
    [
        ("\ufeffID;species\nd;y\nc;y\nb;x\na;x\n", ""),
        ("id,age,Class\nd,1,07\nc,2,07\nb,3,7\na,4,7\n", ""),
        ("Chick,t,Diet\na,1,x\na,2,x\nb,1,x\nc,1,y\nd,1,y\nd,2,y\n", "--id-col Chick --truth-col Diet"),
    ],
)
def test_other_shapes_of_truth(score, truth, options):
    found = json.loads(score(f"labels.csv truth.csv --json {options}", truth=truth).stdout)
    assert (found["n_scored"], found["error"]) == (4, 0.25)


@pytest.mark.parametrize(
    ("ids", "true_ids"),
    [
        ("'=a 007 7", "=a 007 7"),
        ("=a -b NA", "'=a '-b NA"),
        ("=a '=a b", "=a '=a b"),
        ("'=a ''=a b", "=a '=a b"),
        ("'=a ''=a b", "'=a ''=a b"),
    ],
)
def test_ids_match_escaped_or_not(score, ids, true_ids):
    def rows(names):
        return "".join(f"{name},{number}\n" for number, name in enumerate(names.split()))

    found = json.loads(score(labels="id,cluster\n" + rows(ids), truth="id,class\n" + rows(true_ids)).stdout)
    assert (found["n_scored"], found["error"]) == (3, 0)


def test_every_curve_left_out_is_reported(score):
    run = score(labels=LABELS + "e,,\nf,1,1\nh,1,1\n", truth=TRUTH + "e,x\ng,x\nh,NA\n")
    expected = {"no_cluster": "e", "only_in_labels": "f", "only_in_truth": "g", "no_class": "h"}
    found = json.loads(run.stdout)
    assert found["left_out"] == {reason: {"count": 1, "examples": [id]} for reason, id in expected.items()}
    assert (found["n_scored"], run.stderr.count("Warning: not scored: 1 curve ")) == (4, 4)


def test_text_shows_markup_and_control_codes_as_text(score):
    truth = "id,class\na,[/red]\nb,[/red]\nc,\x1b[2J\nd,\x1b[2J\n"
    assert score("labels.csv truth.csv", truth=truth).stdout.splitlines() == [
        "Curves  4",
        "ARI     0.5714",
        "NMI     0.8000",
        "Error   25.00%",
        "",
        "class \\ cluster  1  2  10",
        "      '\\x1b[2J'  0  1   1",
        "         [/red]  2  0   0",
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"words": "truth.csv labels.csv"}, "truth.csv has no column 'cluster'"),
        ({"words": "absent.csv truth.csv"}, "absent.csv: cannot be read"),
        ({"words": "empty truth.csv"}, "neither labels.csv nor labels.parquet"),
        ({"labels": LABELS + "a,1,1\n"}, "labels.csv: data rows 1 and 5 have the same id 'a'"),
        ({"labels": "id,cluster\n"}, "no curve has both"),
        ({"truth": "id,class\n"}, "no curve has both"),
        ({"truth": "id,class\n1,x\n"}, "(ids 'a', 'b', 'c', 'd') and a class in truth.csv (ids '1')"),
        ({"truth": TRUTH + "a,y\n"}, "data rows 4 and 5 give two classes to the id 'a'"),
        ({"truth": "id,u,v\na,1,2\n"}, "--truth-col"),
        ({"truth": "name,class\na,1\n"}, "--id-col"),
    ],
)
def test_bad_input_gets_one_clear_error(score, arguments, message):
    Path("empty").mkdir()
    run = score(**arguments)
    assert (run.exit_code, run.stdout, run.stderr.count("\n")) == (1, "", 1)
    assert message in run.stderr
