from pathlib import Path

from tests.helpers import run
from tests.reading.tables import wide


def _inspect(tmp_path, text, *options, status=0):
    (path := tmp_path / "data.csv").write_text(text, encoding="utf-8")
    return run("inspect", path, *options, status=status)


def _has_line(output, *words):
    return any(all(word in line for word in words) for line in output.splitlines())


def test_it_shows_the_roles_the_x_values_and_the_gaps(tmp_path):
    text = "Trial 7\n\nid,site,0h,1h,2h,1d,kg\na,n,1.5,2.5,,4.5,70\nb,n,2.5,1.5,,3.5,80\nc,n,1.5,1,2,3,75\n"
    output = _inspect(tmp_path, text, "--ignore-cols", "kg").stdout
    for words in (
        ("site", "left out: constant"),
        ("0h … 1d", "y, a point"),
        ("kg", "by --ignore-cols"),
        ("0, 1, 2, 24",),
        ("2 of 12 points", "most at 2, in 2 curves"),
        ("skipped 1 line above the table",),
    ):
        assert _has_line(output, *words)


def test_a_refused_file_shows_its_columns_and_the_error_of_a_fit_points_here(tmp_path):
    result = _inspect(tmp_path, wide("a1,a2,a3,b1,b2,b3"), status=1)
    assert _has_line(result.stdout, "a1 … b3", "numbers") and "more than one series" in result.stderr
    assert "inspect shows" not in _inspect(tmp_path, "id,x\na,1\na,2\n", status=1).stderr
    assert "inspect shows" in run("fit", tmp_path / "data.csv", "-o", tmp_path / "out", status=1).stderr


def test_control_codes_are_spelled_out_and_strict_fails_on_a_warning(tmp_path):
    result = _inspect(tmp_path, wide([0, 2, 1, 4], ["a\x1b[2J", "b", "c"]), "--strict", status=1)
    assert "\x1b" not in result.output and "a\\x1b[2J" in result.stdout and "not in order" in result.stderr


def test_the_manual_shows_what_it_prints(monkeypatch):
    monkeypatch.chdir(root := Path(__file__).parents[2])
    manual = (root / "docs" / "input.md").read_text(encoding="utf-8")
    assert run("inspect", "sample_data/curves.csv").stdout in manual


def test_the_plot_names_the_stages(tmp_path):
    _inspect(tmp_path, wide("egg,$larva$,<pupa>"), "--plot", plot := tmp_path / "curves.svg")
    assert all(name in plot.read_text(encoding="utf-8") for name in (">egg<", ">$larva$<", "&lt;pupa&gt;"))
