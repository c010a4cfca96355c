"""What the report gives a trajectory paper: the criteria for each K, the estimates, and the borders."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from robustem_cli.core.curves import Axes
from robustem_cli.core.errors import RobustemError
from robustem_cli.engine.em.standard import STARTS, STARTS_WITH_EFFECTS
from robustem_cli.results.report import load_result, main_figure, mean_figures, methods
from robustem_cli.results.report.result import Decision, Effects, Verdict
from tests.helpers import fit_folder, read, summary, write_wide
from tests.results.pages import panels, remarks, with_channel, with_clusters, with_summary, words

RELEASED = Path(__file__).parents[1] / "fixtures" / "v2" / "result"


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """Two classes of lines, whose curves have a level and a slope of their own."""
    rng, x = np.random.default_rng(0), np.arange(5)
    lines = rng.normal(np.repeat([[0, 0], [9, 2]], [24, 16], 0), [1, 0.3])
    y = rng.normal(lines[:, :1] + lines[:, 1:] * x, 0.2)
    source = write_wide(tmp_path_factory.mktemp("cohort") / "in.csv", x, y)
    return fit_folder(source, "--basis", "polynomial", "--stability", 1)


def cells(text, first, count):
    """Those that follow the cell `first`."""
    lines = [line for line in text.splitlines() if line]
    return lines[lines.index(first) + 1 :][:count]


def numbers(text, first, count):
    return [float(cell.replace(",", "").rstrip("%")) for cell in cells(text, first, count)]


def test_the_table_has_the_stored_criteria_from_one_cluster_on(result, fitted):
    text, stored = words(result), summary(fitted)
    expected = [stored[key] for key in ("log_likelihood", "n_parameters", "bic", "aic", "icl", "sabic")]
    assert numbers(text, "2 (chosen)", 8) == pytest.approx([*expected, 1, 40], abs=0.01)
    assert cells(text, "Smallest cluster", 9)[::7] == ["1", "–"]
    assert "BIC is lowest" not in text and "scaled to all" not in text


def test_the_table_says_where_it_is_no_evidence(result):
    one, *others = result.criteria
    changed = replace(result, criteria=[replace(one, bic=-1e9, n_curves=7, n_parameters=2.5), *others])
    text = words(replace(changed, effects=None))
    said = "BIC is lowest at K = 1. K was chosen as told above", "fitted to 7 of the curves", "counts in part"
    assert [each for each in said if each not in text] == []
    assert "K was chosen as told" not in words(with_summary(changed, method="em"))


def test_each_k_near_the_chosen_one_has_a_panel_on_one_scale(result, fitted):
    drawn, stored = panels(mean_figures.draw_neighbours, result), read(fitted, "alternatives")
    assert [remarks(panel) for panel in drawn[:3]] == [["A"], ["1", "2"], list("ABC")]
    assert drawn[1].get_title("left") + drawn[1].get_title() == "K = 2, this result\n1: 60%, 2: 40%"
    assert len({panel.get_ylim() for panel in drawn}) == 1
    lines = np.concatenate([line.get_ydata() for line in drawn[2].lines])
    assert lines == pytest.approx(stored.query("n_clusters == 3")["mean"])
    # The rising class keeps its colour.
    rising = {line.get_color() for line in drawn[2].lines if line.get_ydata()[0] > 5}
    assert drawn[1].lines[1].get_color() in rising and drawn[1].lines[0].get_color() not in rising


def test_other_means_end_where_no_curve_was_seen(folder):
    means = read(folder, "means")
    means.assign(support=means["support"] * (means["x"] < 4)).to_csv(folder / "means.csv", index=False)
    assert np.isnan(load_result(folder).neighbours[0].means[0].mean).tolist() == [False] * 4 + [True]


def test_lines_get_two_coefficients_each_and_the_random_effects_their_covariance(result, fitted):
    text, stored = words(result), read(fitted, "polynomials")
    rows = np.reshape(cells(text, "Standard error", 16), (4, 4))
    assert rows[:, 1].tolist() == stored["term"].tolist()
    np.testing.assert_allclose(rows[:, 2:].astype(float), stored[["value", "se"]], rtol=0.01)
    effects = summary(fitted)["random_effects"]
    (level, both), (_, slope) = effects["covariance"]
    expected = level, slope, both, both / (level * slope) ** 0.5, effects["noise_variance"]
    assert numbers(text, "all", 5) == pytest.approx(expected, abs=0.006)


def test_other_random_effects_are_shown_as_far_as_they_can_be_read(result):
    own = Effects("intercept", ["intercept"], np.array([[[4.0]], [[9.0]]]), np.array([0.5, 0.25]))
    assert numbers(words(replace(result, effects=own)), "Noise variance", 6) == [1, 4, 0.5, 2, 9, 0.25]
    smooth = Effects("all", ["a", "<b>"], np.array([[[4, 1], [1, 9.0]]]), np.ones(1))
    assert cells(words(replace(result, effects=smooth)), "<b>", 6) == ["a", "4", "1", "<b>", "1", "9"]
    several = replace(smooth, covariances=np.ones((2, 2, 2)))
    assert "covariance is in summary.json" in words(replace(result, effects=several))
    dated = with_summary(with_channel(result, axes=Axes(x_kind="date")), noise="shared-t")
    assert all(each in words(dated) for each in ("the first x, and the slope is per day", "squared scales"))


def test_coefficients_without_errors_are_left_out(folder):
    for name in ("coefficients", "polynomials"):
        read(folder, name).assign(se=None).to_csv(folder / f"{name}.csv", index=False)
    assert "Standard error" not in words(load_result(folder))


def test_the_methods_of_a_growth_mixture(result, fitted):
    paragraph, text = methods.paragraph(result), words(result)
    said = (
        "a straight line",
        "random intercepts and slopes",
        "(BIC)",
        "missing at random",
        "a lower BIC than the best single population",
    )
    assert [each for each in said if each not in paragraph] == []
    assert summary(fitted)["decision"]["reason"] in paragraph
    assert "ICL" not in paragraph and "monotone" not in text
    assert "−BIC / 2" in text and "--random-effects slope -k " in text


def test_the_methods_follow_the_decision_and_not_the_model(result):
    paragraph = methods.paragraph(replace(result, decision=Decision("elbow", "slope", False, "So it was.")))
    assert "(ICL)" in paragraph and "(BIC)" not in paragraph and "single population" not in paragraph


@pytest.mark.parametrize(
    ("effects", "starts", "said"),
    [
        ("auto", None, f"from {STARTS} starts for each K above 1 (k-means++"),
        ("slope", None, f"from {STARTS_WITH_EFFECTS} starts for each K above 1 (cuts"),
        ("slope", 1, "from 1 start for"),
    ],
)
def test_the_methods_count_the_starts(result, effects, starts, said):
    assert said in methods.paragraph(with_summary(result, method="em", asked_effects=effects, starts=starts))


def test_a_bend_of_y_is_named(result):
    bent = replace(result, decision=replace(result.decision, is_bent=True))
    assert "monotone transformation" in methods.paragraph(bent) and "Table of the scores" in words(bent)


def test_a_summary_is_not_passed_off_as_a_finding(result):
    text = words(replace(with_summary(result, is_summary=True), k_range=(2, 2)))
    said = "your choice, and no finding", "without EM", "its row is no evidence", "cut or joined, after"
    assert [each for each in said if each not in text] == []
    assert "runner-up" not in text and "converged" not in text


@pytest.mark.parametrize(
    ("kind", "groups", "said"),
    [
        ("overlap", [1, 2, 2], "Gaps part the clusters into 2 groups: 1; 2 and 3."),
        ("overlap", [1, 1, 1], "evidence against those populations, and no proof"),
        ("rivals", [1, 1, 1], "No gap separates the clusters."),
        ("unsteady", [1, 2, 3], "Gaps separate all the clusters."),
        ("firm", [1], "does not show that there are none"),
    ],
)
def test_the_verdict_comes_with_its_groups(result, kind, groups, said):
    clusters = with_clusters(result, len(groups)).clusters
    grouped = [replace(each, group=group) for each, group in zip(clusters, groups, strict=True)]
    result = replace(with_channel(result, clusters=grouped), classification=None)
    text = words(replace(result, verdict=Verdict(kind, "So it is.", "")))
    assert said in text.split("Stability is")[0]
    assert ("\nGroup\n" in text) == (groups == [1, 2, 2])


def test_the_plot_carries_the_whole_verdict(result):
    sentence = "Clusters $1$ and 2 " + "overlap, " * 20 + "a little."
    figure = main_figure(replace(result, verdict=Verdict("overlap", sentence, "")))
    (title,) = figure.texts
    assert title.get_text().split() == sentence.split()
    assert title.get_window_extent().x1 < figure.bbox.x1


def test_a_verdict_of_an_earlier_release_claims_no_more_than_it_tested():
    text = words(load_result(RELEASED))
    assert "An earlier release gave this verdict" in text
    assert not any(each in text for each in ("AIC", "Standard error", "Gaps separate", "border between"))


def test_an_earlier_verdict_on_one_cluster_is_that_no_groups_were_found(tmp_path):
    folder = Path(shutil.copytree(RELEASED, tmp_path / "result"))
    for name in ("means", "variances", "sample"):
        read(folder, name).query("cluster == 1").to_csv(folder / f"{name}.csv", index=False)
    verdict = {"kind": "firm", "sentence": "The curves firmly form one group.", "advice": ""}
    changed = {"n_clusters": 1, "rival": None, "verdict": verdict}
    (folder / "summary.json").write_text(json.dumps(summary(folder) | changed))
    assert load_result(folder).verdict.sentence == "No groups were found."


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("alternatives.csv", "\n3,2,", "\n3,1,", "does not hold 3 means"),
        ("selection.csv", "aic", "other", "no column 'aic'"),
        ("variances.csv", "group", "other", "no column 'group'"),
        ("summary.json", '"kind": "slope"', '"kind": "intercept"', "random effects"),
        ("summary.json", '"shared": true', '"shared": false', "reshape"),
    ],
)
def test_damage_is_blamed_on_its_file(folder, name, old, new, message):
    (folder / name).write_text((folder / name).read_text().replace(old, new))
    with pytest.raises(RobustemError, match=f"{name}.*{message}"):
        load_result(folder)
