"""Replicates in a header, in rows and in files."""

import io

import pandas as pd
import pytest

from robustem_cli.reading.memory import source_from_memory
from robustem_cli.reading.read_options import ReadOptions
from tests.reading.conftest import collect, read_paths
from tests.reading.tables import columns, curves, long, wide

TIMES = [0, 3, 12, 48]


def pooled(*groups):
    """The curves of `tables`, where each group of ids is one."""
    apart = curves(TIMES, [name for group in groups for name in group])
    return [
        sorted((point for name in group for point in apart[name]), key=lambda p: p[0]) for group in groups
    ]


@pytest.mark.parametrize("by_time", [True, False])
@pytest.mark.parametrize(
    "spelling",
    "{t}h_rep{r}|R{r}_{t}h|Day{t}.Rep{r}|T{t}_{r}|{t} min ({r})|t{t}{a}|{t}h-{A}|T{t}R{r}|r{r}t{t}"  # noqa: SIM905
    "|WT_rep{r}_{t}h|{t}hr_BR{r}|{t}dpi replicate {A}|{t}_rep{r}|ZT{t:02}_r{r}".split("|"),
)
def test_spellings(read, spelling, by_time):
    design = [(t, r) for t in TIMES for r in range(3)]
    design = design if by_time else sorted(design, key=lambda cell: cell[1])
    labels = [spelling.format(t=t, r=r + 1, a="abc"[r], A="ABC"[r]) for t, r in design]
    result = read(wide(labels, corner="gene"))
    assert (result.curves, result.source.warnings) == (curves([t for t, _ in design]), ())
    assert "are read as replicates" in result.remarks


@pytest.mark.parametrize("x", [[0, 0, 0, 0.5, 0.5, 6, 6, 6], [1, 4, 9, 1, 4, 9]])
@pytest.mark.parametrize("form", ["{}", "{}h", "X{}"])
def test_the_names_that_pandas_gives_to_repeated_columns(read, x, form):
    text = pd.read_csv(io.StringIO(wide(map(form.format, x), corner="gene"))).to_csv(index=False)
    result, confirmed = read(text), read(text, replicates=True)
    assert result.curves == confirmed.curves == curves(x)
    assert "confirm with --replicates" in result.source.warnings[0] and not confirmed.source.warnings


@pytest.mark.parametrize(
    "labels",
    [
        [f"{i / 10:g}" for i in range(25)],
        ["0", "0.1", "0.2", "0.5", "1", "2"],
        ["0", "0.1", "1", "10"],
        ["2019.1", "2019.2", "2020.1", "2020.2"],
        ["0", "0.10", "2", "2.10"],
    ],
)
def test_fractions_are_no_replicates(read, labels):
    result = read(wide(labels))
    assert (result.curves, result.remarks) == (curves([*map(float, labels)]), "")


def test_rows_and_files(read, tmp_path, small_pieces):
    text = wide(TIMES, "aabbb")
    expected = dict(zip("ab", pooled("pq", "rst"), strict=True))
    frame = pd.read_csv(io.StringIO(text))
    frame.to_parquet(tmp_path / "data.parquet")
    header, *rows = text.splitlines(keepends=True)
    for result in (
        read(text, replicates=True),
        read(header + rows[0] + rows[2], header + rows[3] + rows[1], header + rows[4], replicates=True),
        read(long(TIMES, "aabbb"), replicates=True),
        read(columns(TIMES, "aabbb"), replicates=True),
        read(columns(TIMES, ["a_rep1", "a_rep2", "b_rep1", "b_rep2", "b_rep3"]), replicates=True),
        read_paths(tmp_path / "data.parquet", replicates=True),
        collect(source_from_memory(frame, options=ReadOptions(replicates=True))),
    ):
        assert (result.curves, result.remarks) == (expected, "")


def test_replicate_columns_stay_curves_without_the_option(read):
    names = ["a_1", "a_2", "b_1", "b_2"]
    assert read(columns(TIMES, names)).curves == curves(TIMES, names)


@pytest.mark.parametrize("spelling", ["{t}h #{r}", "{t}h_0{r}", "{t}min_mouse{r}", "Day{t}_S{n}", "{t}h_{z}"])
def test_any_count_after_a_time(read, spelling):
    design = [(t, r) for t in TIMES for r in (1, 2, 3) if (t, r) != (3, 2)]
    text = wide([spelling.format(t=t, r=r, z=r - 1, n=n) for n, (t, r) in enumerate(design, 1)])
    assert read(text).curves == curves([t for t, _ in design])
    assert read(text, replicates=True).source.warnings == ()


@pytest.mark.parametrize("labels", ["week1_day1,week1_day2,week2_day1,week2_day2", "1h_00,1h_30,2h_00,2h_30"])
def test_a_second_time_is_no_count(read, labels):
    assert read(wide(labels)).curves == curves([1, 2, 3, 4])


def test_donors_before_the_time_are_pooled_on_request(read, refusal):
    text = wide([f"donor{donor}_{t}h" for donor in (1, 2) for t in TIMES])
    assert "--replicates" in refusal(text)
    assert read(text, replicates=True).curves == curves(TIMES * 2)


@pytest.mark.parametrize("marks", ["", ",rep1,rep2,rep1,rep2,rep1,rep2\n"])
def test_a_time_that_stands_over_its_replicates(read, marks):
    result = read(wide("0h,,2h,,6h,", corner="gene").replace("\n", "\n" + marks, 1))
    assert result.curves == curves([0, 0, 2, 2, 6, 6])
    assert "without a name are read as replicates" in result.source.warnings[0]


def test_a_strain_that_stands_over_its_replicates(read, refusal):
    text = columns(TIMES, ["WT", "", "KO", ""])
    assert "--replicates" in refusal(text)
    assert read(text, replicates=True).curves == dict(zip(["WT", "KO"], pooled("ab", "cd"), strict=True))


def test_captions_above_the_header_are_no_replicates(read):
    assert read("phase,early,,late,\n" + wide(TIMES)).curves == curves(TIMES)
