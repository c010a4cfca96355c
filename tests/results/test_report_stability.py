"""What the report says of the refits: stability, votes, the rival K, the methods and the confidence band."""

import json
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from robustem_cli.core.errors import RobustemError
from robustem_cli.engine.em.population import MANY
from robustem_cli.results.report import (
    cluster_figures,
    load_result,
    mean_figures,
    methods,
    search_figures,
)
from robustem_cli.results.report.result import Basis, Decision, Rival, Trial, Verdict
from robustem_cli.results.report.rival import changes, command_for
from tests.helpers import fit_folder, read, run, summary, write_wide
from tests.results.pages import as_searched, panels, remarks, with_channel, with_summary, words

EARLIER = Path(__file__).parents[1] / "fixtures" / "v1" / "result"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    y = np.random.default_rng(0).normal(0, 0.1, (30, 8)) + np.repeat([0, 5, 7], [12, 10, 8])[:, None]
    return write_wide(tmp_path_factory.mktemp("three") / "in.csv", range(8), y)


@pytest.fixture(scope="module")
def fitted(source):
    return fit_folder(source, "--stability", 4, "-k", "1:5")


def test_the_page_leads_with_the_verdict_and_its_advice_is_no_warning(result):
    weak = replace(with_summary(result, stability=0.714), verdict=Verdict("unsteady", "Shaky.", "Try -k."))
    top, rest = words(weak).split("The clusters\n")
    assert top.index("Shaky.") < top.index("Stability is 0.71") < top.index("Try -k.") < top.index("From ")
    assert "warning" not in top
    assert "Stability" in rest and "Certainty" not in rest
    assert "What to try" not in words(result)


def test_an_earlier_result_says_how_to_get_refits():
    earlier = load_result(EARLIER)
    text = words(earlier)
    assert "--stability auto" in text and "Certainty" in text
    assert not any(word in text for word in ("confidence", "refits", "What about"))
    assert "no subsample" in words(replace(earlier, asked_for_refits=True))


def test_a_k_that_only_refits_reached_has_votes_and_no_score(folder):
    table = folder / "selection.csv"
    table.write_text(table.read_text().replace("true,1,", "true,0.75,") + "40,,,,,false,0.25,,,,,,,,,\n")
    result = load_result(folder)
    assert result.votes == {3: 0.75, 40: 0.25}
    assert 40 not in [trial.n_clusters for trial in result.trials]
    (panel,) = panels(search_figures.draw_votes, result)
    assert [label.get_text() for label in panel.get_yticklabels()] == ["this result, K = 3", "K = 40"]
    assert remarks(panel) == ["3 of 4 refits", "1 of 4 refits"]


@pytest.mark.parametrize(
    ("decision", "k_range", "said", "unsaid"),
    [
        (None, None, "consensus overruled the score", "ruled that out"),
        (Decision("elbow", "white", False, "So it was."), None, "So it was.", "overruled"),
        (None, (3, 5), "-k ruled that out", "overrule"),
    ],
)
def test_what_overruled_the_score_is_named(result, decision, k_range, said, unsaid):
    trials = [Trial(2, -1, -1, "white", 30), Trial(3, -9, -9, "white", 30)]
    result = with_summary(as_searched(result, decision=decision), consensus=True)
    text = words(replace(result, trials=trials, k_range=k_range, votes={2: 0.75, 3: 0.25}))
    assert "1 of 4 chose K = 3. More chose K = 2." in text and "K = 2 scored best." in text
    assert said in text and unsaid not in text


@pytest.mark.parametrize(
    ("overlap", "sentences"),
    [
        ([[9], [5]], ["Clusters 1 and 2 join into A."]),
        (
            [[9, 0, 5], [0, 8, 4]],
            [
                "Clusters 1 and 2 regroup: A takes 9 of cluster 1; B takes 8 of cluster 2; "
                "C takes 5 of cluster 1 and 4 of cluster 2."
            ],
        ),
        (
            np.eye(8, dtype=int)[[0, *range(8)]],
            ["Clusters 1 and 2 join into A.", "The other 7 clusters stay much the same."],
        ),
        (
            [[0, 20, 15], [29, 1, 0]],
            [
                "Cluster 1 splits into B and C.",
                "Cluster 2 stays much the same, as A.",
                "Apart from that, 1 of 65 curves would change cluster.",
            ],
        ),
    ],
)
def test_splits_and_joins_are_put_in_words(overlap, sentences):
    assert list(changes(Rival(list("ABCDEFGH"), np.array(overlap)))) == sentences


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("'d/my file.csv'", "'d/my file.csv' -k 4 -o 'my file_k4'"),
        ("a.csv --clusters 2:6 --out r/ --plot p.png --checkpoint c --report", "a.csv --report -k 4 -o r_k4"),
        ("- --out -", "- -k 4 -o robustem_k4"),
        ("a.csv --method paper --out .", "a.csv --method em -k 4 -o a_k4"),
    ],
)
def test_the_rivals_command_overwrites_nothing(old, new):
    changed = {"--method": "em"} if "paper" in old else {}
    assert command_for(f"robustem fit {old}", 4, changed) == f"robustem fit {new}"


def test_the_rivals_command_gives_the_rivals_k(result, fitted):
    count = summary(fitted)["rival"]["n_clusters"]
    command = next(line for line in words(result).splitlines() if f" -k {count} " in line)
    run(*shlex.split(command)[1:])
    assert summary(fitted.with_name(f"out_k{count}"))["n_clusters"] == count


def test_the_rival_is_drawn_beside_the_result_where_it_has_support(folder):
    table = read(folder, "rival")
    table.loc[(table["cluster"] == 1) & (table["x"] > 5), "support"] = 0
    table.to_csv(folder / "rival.csv", index=False)
    result = load_result(folder)
    ours, theirs = panels(mean_figures.draw_rival, result)
    assert (remarks(ours), remarks(theirs)) == (["1", "2", "3"], list("ABCD"[: table["cluster"].max()]))
    assert ours.get_ylim() == theirs.get_ylim()
    assert np.isnan(theirs.lines[0].get_ydata()).tolist() == [False] * 6 + [True] * 2


def test_a_damaged_rival_is_blamed_on_its_file(folder):
    read(folder, "rival").eval("cluster = cluster + 1").to_csv(folder / "rival.csv", index=False)
    with pytest.raises(RobustemError, match=r"rival\.csv is damaged.*clusters 1 to"):
        load_result(folder)
    document = summary(folder)
    document["rival"]["overlap"].pop()
    (folder / "summary.json").write_text(json.dumps(document))
    with pytest.raises(RobustemError, match=r"summary\.json is damaged.*overlap"):
        load_result(folder)


def test_the_two_bands_are_drawn_and_named_apart(result, fitted):
    panel = panels(cluster_figures.draw_clusters, result)[0]
    means = read(fitted, "means").query("cluster == 1")
    tops = [band.get_paths()[0].vertices[:, 1].max() for band in panel.collections]
    assert tops == pytest.approx([means["upper"].max(), means["mean_upper"].max()])
    (legend,) = panel.figure.legends
    named = {patch.get_label(): patch.get_facecolor() for patch in legend.get_patches()}
    wide, narrow = (tuple(band.get_facecolor()[0]) for band in panel.collections)
    assert wide != narrow
    assert named == {"95% confidence band of the mean": narrow, "band for 95% of the curves' points": wide}


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        (
            "--stability 2 --normalize center --transform log1p -k 2:4",
            ["log(1 + y), and then each curve was centred", "from 2 to 4", "(ICL)", "consensus", "2 random"],
            ["fixed"],
        ),
        (
            "--method em -k 3 --stability 2 --format parquet",
            ["standard EM", "fixed at 3", "about 80% of the curves", "averaged 1.00", "Gaussian"],
            ["consensus", "BIC", "of the refits"],
        ),
        (
            "--method paper --basis polynomial --degree 1",
            ["polynomial of degree 1.", "entropy penalty", "variance per cluster"],
            ["refit", "knot", "ICL"],
        ),
        ("--stability 0 -k 1 --noise shared-t", ["1 cluster of 30 curves", "Student's t"], ["refit"]),
    ],
)
def test_the_methods_follow_the_options(source, options, said, unsaid):
    result = load_result(fit_folder(source, *options.split(), name="methods"))
    paragraph = methods.paragraph(result)
    assert paragraph in words(result)
    assert [each for each in ["30 curves with robustem", "Chamroukhi", *said] if each not in paragraph] == []
    assert [each for each in unsaid if each in paragraph] == []


def test_the_methods_tell_of_samples_and_of_the_last_resort(result):
    large = replace(
        with_channel(
            with_summary(as_searched(result), n_curves=9002, n_unused=2), basis=Basis("spline", 2, 1)
        ),
        trace=[replace(result.trace[-1], phase="nearest")],
    )
    paragraph = methods.paragraph(large)
    assert "9,000 curves" in paragraph and "spline of degree 2 with 1 interior knot." in paragraph
    assert f"about {MANY:,} curves" in paragraph and "search used 30 of" in paragraph
    assert "nearest mean" in paragraph and "Deviations" not in paragraph
