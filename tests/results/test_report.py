import base64
import json
import re
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import matplotlib
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

from robustem_cli.cli.main import cli
from robustem_cli.cli.report import plot_format, report
from robustem_cli.core.curves import Axes
from robustem_cli.core.errors import OptionError, RobustemError
from robustem_cli.results.drawing import markup
from robustem_cli.results.report import (
    cluster_figures,
    load_result,
    mean_figures,
    render_page,
    render_plot,
    strokes,
    ticks,
)
from robustem_cli.results.report.result import Curve, Trial, Verdict
from robustem_cli.storage.publishing.ownership import REPORT_MARK
from tests.results.pages import (
    Page,
    as_searched,
    panels,
    remarks,
    svg_text,
    with_channel,
    with_clusters,
    with_summary,
    words,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HOSTILE = "<script>$\\x{$ &amp; 東京"
POINTS = 12


def fit(folder, x, *options):
    """Two plain groups of 5 and 4 curves."""
    y = np.random.default_rng(0).normal(0, 0.1, (9, POINTS)) + np.repeat([0, 5], [5, 4])[:, None]
    ids = np.repeat([f"{n:03}" for n in range(9)], POINTS)
    pq.write_table(
        pa.table({"id": ids, "when": pa.concat_arrays([x] * 9), "kg": y.ravel()}), folder / "in.parquet"
    )
    arguments = [folder / "in.parquet", "-o", folder / "out", "--x-col", "when", "-k", "2", "-q", *options]
    run = CliRunner().invoke(cli, ["fit", *map(str, arguments)])
    assert run.exit_code == 0, run.output
    return folder / "out"


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return fit(tmp_path_factory.mktemp("fitted"), pa.array(np.arange(POINTS) / 2))


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes nearly all of a page's time, and tests of its words can do without."""
    monkeypatch.setattr(markup, "render", lambda *_: b"")


def test_a_result_loads_without_its_large_tables(folder):
    for name in ("labels.csv", "posteriors.csv", "model.json"):
        (folder / name).unlink()
    result = load_result(folder)
    assert [sorted(curve.id for curve in cluster.members) for cluster in result.clusters] == [
        ["000", "001", "002", "003", "004"],
        ["005", "006", "007", "008"],
    ]
    assert result.clusters[1].mean == pytest.approx(5, abs=0.3)
    assert {len(curve.y) for curve in result.channels[0].outlying} == {POINTS}
    scores = [curve.outlier_score for curve in result.channels[0].outlying]
    assert scores == sorted(scores, reverse=True)


@pytest.mark.parametrize("table_format", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("kind", "start", "step", "shown"),
    [
        (pa.date32(), 1_711_756_800, 86_400, ["when (2024-03-30 to 2024-04-10)", "Apr 01"]),
        (pa.timestamp("s", "Asia/Tokyo"), 1_711_756_800, 1800, ["when (2024-03-30, Asia/Tokyo)", "12:00"]),
        (pa.timestamp("us", "-05:00"), 1_711_756_800, 600.5, ["when (2024-03-29, -05:00)", "20:00"]),
        (pa.time64("us"), 30_600, 900.5, ["when", "10:00"]),
    ],
)
def test_x_comes_back_as_dates_and_times(tmp_path, table_format, kind, start, step, shown):
    seconds = start + step * np.arange(POINTS)
    moments = pa.array([datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=float(s)) for s in seconds])
    result = load_result(fit(tmp_path, moments.cast(kind), "--format", table_format, "--method", "em"))
    assert result.clusters[0].members[0].x == pytest.approx(seconds, abs=1e-5, rel=0)
    (panel,) = panels(mean_figures.draw_means, result)
    assert panel.get_xlabel() == shown[0]
    assert shown[1] in [label.get_text() for label in panel.get_xticklabels()]


@pytest.mark.parametrize("most", [3, 5, 9])
def test_date_ticks_suit_any_period(most):
    panel, start = Figure().subplots(), 20_000.3
    ticks.set_x_ticks(panel, Axes(x_kind="datetime"), most)
    for days in np.geomspace(1e-4, 1e5, 90):
        panel.set_xlim(start, start + days)
        assert 1 <= sum(start <= tick <= start + days for tick in panel.get_xticks()) <= most + 2, days


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("summary.json", r'"format_version": 1', '"format_version": 99', "newer.*Upgrade"),
        ("summary.json", r"\}\s*$", "", "damaged"),
        ("summary.json", r'"bic"', '"other"', "'bic' is missing"),
        ("summary.json", r'"n_curves": 9', '"n_curves": "nine"', "'n_curves'.*wrong type"),
        ("summary.json", r'"timezone": null', '"timezone": "Mars/Olympus"', "time zone"),
        ("summary.json", r'"match": "values"', '"match": "auto"', "match is unknown"),
        ("means.csv", r"lower", "other", "no column 'lower'"),
        ("means.csv", r"\n2,.*", "", "clusters 1 to 2"),
        ("means.csv", r"\n1,0,", "\n1,zero,", "column 'x'.*zero"),
        ("means.csv", r"\n1,0,", "\n1,inf,", "column 'x'.*row 1"),
        ("variances.csv", r"\n(2,.*)", r"\n\1\n\1", "clusters 1 to 2"),
        ("variances.csv", r"\n(2,4,[^,]*),", r"\n\1,-", "column 'variance'"),
        ("sample.csv", r",member,2,", ",member,3,", "cluster 3"),
        ("trace.csv", r"(?s)\n.*", "\n", "no rows"),
        ("selection.csv", None, None, "missing"),
        ("summary.json", r'"n_refits": \d+', '"n_refits": 0', "'stability' is no share"),
        ("summary.json", r'"sentence"', '"other"', "'sentence' is missing"),
        ("summary.json", r'"command": "', '"command": "\'', "quotation"),
        ("means.csv", r"mean_upper", "other", "no column 'mean_upper'"),
        ("variances.csv", r",[\d.]+(,\d,[^,]*\n)", r",7\1", "column 'stability'.*7 in row 1"),
        ("selection.csv", r"(true|false),[\d.]+", r"\1,0", "no K has any votes"),
        ("selection.csv", r"score", "other", "no values for 'score'"),
    ],
)
def test_damage_is_blamed_on_its_file(folder, name, old, new, message):
    if old is None:
        (folder / name).unlink()
    else:
        (folder / name).write_text(re.sub(old, new, (folder / name).read_text()))
    with pytest.raises(RobustemError, match=f"{name}.*{message}"):
        load_result(folder)


@pytest.mark.parametrize(
    ("name", "message"),
    [("gone", "does not exist"), ("result/means.csv", "not a folder"), ("", "no summary")],
)
def test_what_is_no_result_is_refused(folder, name, message):
    with pytest.raises(RobustemError, match=message):
        load_result(folder.parent / name)


def test_the_folder_of_an_explanation_is_not_called_damaged(fitted, tmp_path, undrawn):
    (table := tmp_path / "ages.csv").write_text("id,age\n" + "".join(f"{n:03},{n % 4}\n" for n in range(9)))
    CliRunner().invoke(cli, ["explain", str(fitted), str(table), "-o", str(tmp_path / "why")])
    with pytest.raises(RobustemError, match=r"written by robustem explain.*robustem fit wrote"):
        load_result(tmp_path / "why")


def test_the_page_stands_alone_and_keeps_text_as_text(result):
    odd = replace(result.channels[0].outlying[0], id=HOSTILE[:12] + "\x01", probability=0.5)
    summary = replace(
        result.summary,
        input=HOSTILE * 99,
        command=f"c{HOSTILE}\udcff",
        warnings=[f"w{HOSTILE}"],
        version=HOSTILE,
    )
    hostile = replace(
        with_channel(result, axes=Axes(f"x{HOSTILE}", f"y{HOSTILE}"), outlying=[odd], uncertain=[odd]),
        summary=summary,
        verdict=Verdict("firm", HOSTILE, HOSTILE),
    )
    data = render_page(hostile)
    page = Page(data)
    assert REPORT_MARK.encode() in data[:1024]
    assert not page.tags & {"script", "link", "iframe", "object"}
    assert all(text in page.text for text in (f"c{HOSTILE}", f"w{HOSTILE}", odd.id))
    figures = [base64.b64decode(link.removeprefix("data:image/svg+xml;base64,")) for link in page.links]
    means, clusters, *_, uncertain, outlying, trace = map(svg_text, figures)
    assert all(f"x{HOSTILE}" in text and f"y{HOSTILE}" in text for text in (means, clusters))
    assert HOSTILE[:12] in uncertain and HOSTILE[:12] in outlying
    assert "per curve" in trace


@pytest.mark.parametrize(
    ("scores", "method", "verdict"),
    [
        ({1: -90, 2: -10, 3: -30}, "auto", "K = 2 leads the runner-up, K = 3, by 20.0.\n"),
        ({1: -12, 2: -10, 3: -11}, "auto", "close call: K = 1 or 3"),
        ({1: -5, 2: -10}, "auto", "K = 1 scored best.\n"),
        ({1: -9, 3: -5}, "em", "K = 3 scored best."),
        ({2: -10}, "em", "Only K = 2"),
        ({2: -10, 9: -5}, "paper", "does not choose by a score"),
    ],
)
def test_the_evidence_is_told_as_it_is(result, scores, method, verdict):
    trials = [Trial(count, score, score, "white", 9) for count, score in scores.items()]
    assert verdict in words(with_summary(as_searched(result, trials=trials, k_range=None), method=method))


def test_the_page_tells_of_what_qualifies_the_result(result):
    summary = replace(result.summary, converged=False, n_unused=2, normalize="zscore")
    changed = replace(result, summary=summary)
    text = words(changed)
    assert all(each in text for each in ("did not converge", "2 curves could not", "--normalize zscore"))
    assert "z-score" in panels(mean_figures.draw_means, changed)[0].get_ylabel()


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_plots_repeat_whatever_the_users_settings(result, ending, start):
    single = with_channel(with_clusters(result, 1), axes=Axes(HOSTILE, "温度"))
    first = render_plot(single, ending)
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        before = dict(matplotlib.rcParams.copy())
        assert render_plot(single, ending) == first
        assert dict(matplotlib.rcParams.copy()) == before
    assert first.startswith(start)


def test_a_giant_curve_does_not_flatten_its_cluster(result):
    first, second = result.clusters
    giant = replace(second.members[0], y=second.members[0].y * 1000)
    changed = with_channel(result, clusters=[first, replace(second, members=[*second.members, giant])])
    _, panel = panels(cluster_figures.draw_clusters, changed)
    assert panel.get_ylim()[1] < 10
    assert "1 curve off the scale" in remarks(panel)[0]


def test_a_giant_cluster_gets_its_own_scale_and_the_rest_a_close_up(result):
    three = with_clusters(result, 3)
    huge = {name: getattr(result.clusters[1], name) * 1000 for name in ("mean", "lower", "upper")}
    three.clusters[2] = replace(three.clusters[2], size=1, members=[], **huge)
    assert [remarks(panel) for panel in panels(cluster_figures.draw_clusters, three)] == [
        [],
        [],
        ["own scale"],
    ]
    whole, close = panels(mean_figures.draw_means, three)
    assert (remarks(whole), remarks(close)) == (["1", "2", "3"], ["1", "2"])
    assert close.get_ylim()[1] < 1 < 4000 < whole.get_ylim()[1]


def test_a_single_point_gets_a_marker(result):
    dot = Curve("dot", 1, 1.0, 0.1, np.array([2.0]), np.array([0.1]))
    (panel,) = panels(
        cluster_figures.draw_clusters,
        with_channel(result, clusters=[replace(result.clusters[0], members=[dot])]),
    )
    assert [line.get_marker() for line in panel.lines if len(line.get_xdata()) == 1] == ["."]


def test_forty_means_are_labelled_on_their_lines(result):
    many = with_clusters(result, 40)
    (panel,) = panels(mean_figures.draw_means, many)
    assert remarks(panel) == [str(k) for k in range(1, 41)]
    for label, cluster in zip(panel.texts, many.clusters, strict=True):
        x, y = label.get_position()
        assert y == pytest.approx(np.interp(x, cluster.x, cluster.mean))


def test_long_noisy_curves_keep_the_figure_small(result):
    x, rng = np.linspace(0, 5.5, 1000), np.random.default_rng(0)
    curves = [Curve(str(n), 1, 0.5, 2.0, x, rng.normal(0, 0.1, len(x))) for n in range(200)]
    clusters = [replace(cluster, size=500_000, members=curves) for cluster in result.clusters]
    assert len(render_plot(with_channel(result, clusters=clusters), "svg")) < 700_000


def test_thinning_keeps_the_ends_and_a_spike():
    y = np.zeros(1000)
    y[501] = 9
    x, kept = strokes.outline(np.arange(1000.0), y, 20)
    assert (len(x) <= 22, x[0], x[-1], kept.max()) == (True, 0, 999, 9)


def run(*arguments):
    return CliRunner().invoke(report, [str(each) for each in arguments])


def test_the_command_writes_replaces_and_streams_the_page(folder, tmp_path, undrawn):
    first = run(folder, "--plot", tmp_path / "figure.SVG")
    assert (first.exit_code, first.stdout) == (0, "")
    assert str(folder / "report.html") in first.stderr
    assert "Cluster 2, n = 4" in svg_text((tmp_path / "figure.SVG").read_bytes())
    again = run(folder, "-q")
    assert (again.exit_code, again.output) == (0, "")
    assert run(folder, "-o", "-").stdout_bytes == (folder / "report.html").read_bytes()
    assert (
        json.loads((folder / "summary.json").read_text())["command"]
        in Page(run(folder, "-o", "-").stdout_bytes).text
    )


@pytest.mark.parametrize("name", ["report.html", "labels.csv", "summary.json"])
def test_the_command_replaces_nothing_else(folder, name, undrawn):
    (folder / "report.html").write_text("mine")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    refusal = run(folder, *["-o", folder / name] * (name != "report.html")).exception
    assert isinstance(refusal, RobustemError) and name in str(refusal)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_wrong_plot_names_are_wrong_usage(folder):
    assert plot_format(Path("a.b.PDF")) == "pdf"
    with pytest.raises(OptionError, match=r"figure\.jpg.*\.png, \.svg or \.pdf"):
        plot_format(Path("figure.jpg"))
    assert isinstance(run(folder, "-o", folder / "a.svg", "--plot", folder / "a.svg").exception, OptionError)


def test_the_command_is_light_and_the_package_leaves_pyplot_alone():
    script = (
        "import sys, robustem_cli.cli.report; print(sorted({'numpy', 'matplotlib'} & set(sys.modules)));"
        "import robustem_cli.results.report; print('matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["[]", "False"]
