"""Findings as a paper would print them, for the terminal and the page alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from robustem_cli.core.errors import counted
from robustem_cli.explanation.design import INTERCEPT
from robustem_cli.explanation.findings import Findings
from robustem_cli.explanation.membership import Odds
from robustem_cli.explanation.outcomes import Outcome
from robustem_cli.explanation.profile import Described

T = TypeVar("T")

CAUTION = "These are associations, not causes."
NOT_DETERMINED = "not determined"
# Beyond this log, an odds ratio is shown as a bound: its digits would only say that the unit is too large.
_LARGEST_LOG = math.log(1e6)
_MOST_DECIMALS = 12


@dataclass(frozen=True)
class Shown:
    caption: str
    titles: list[str]
    rows: list[list[str]]


def headline(findings: Findings) -> str:
    return f"{counted(len(findings.sizes), 'cluster')} of {counted(sum(findings.sizes), 'curve')}"


def verdict_line(findings: Findings) -> str:
    if findings.verdict:
        return f"The fit's verdict: {findings.verdict}"
    return "These posteriors come with no verdict on whether the clusters are firm."


def per_cluster(rows: Sequence[T], count: int) -> list[Sequence[T]]:
    """The rows of `profile` or `outcomes`, in runs of one for each cluster."""
    return [rows[start : start + count] for start in range(0, len(rows), count)]


def per_term(findings: Findings) -> list[Sequence[Odds]]:
    """Without the intercept, which is no odds ratio."""
    count = len(findings.membership) // (len(findings.sizes) - 1)
    runs = (findings.membership[start::count] for start in range(count))
    return [run for run in runs if run[0].term != INTERCEPT]


def shown_profile(findings: Findings) -> Shown:
    runs, rows = per_cluster(findings.profile, len(findings.sizes)), []
    for run, following in zip(runs, [*runs[1:], None], strict=True):
        first = run[0]
        decimals = _decimals([row.sd for row in run], 3, [row.mean for row in run])
        name = f"{first.variable}: {first.level}" if first.level else first.variable
        rows.append([name, *(_described(row, decimals) for row in run)])
        if any(row.missing for row in run) and not (following and following[0].variable == first.variable):
            rows.append([f"{first.variable}, missing", *(f"{row.missing:,}" for row in run)])
    return Shown(
        "Profile: mean (SD) or count (share), with each curve in its likeliest cluster",
        ["", *(f"cluster {k}" for k in range(1, len(findings.sizes) + 1))],
        [["curves", *(f"{size:,}" for size in findings.sizes)], *rows],
    )


def _described(row: Described, decimals: int) -> str:
    if not math.isnan(row.share):
        return f"{row.n if row.level else round(row.n * row.share):,} ({row.share:.1%})"
    if math.isnan(row.mean):
        return ""
    return _number(row.mean, decimals) + ("" if math.isnan(row.sd) else f" ({_number(row.sd, decimals)})")


def shown_membership(findings: Findings) -> Shown:
    rows = []
    for row in (row for run in per_term(findings) for row in run):
        cells = [NOT_DETERMINED, "", ""]
        if not math.isnan(row.se):
            # Enough digits to show how far the interval reaches, also per day or per gram.
            digits = max(3, _decimals([row.se], 1, []) + 1)
            ratio, lower, upper = (_ratio(each, digits) for each in (row.log_odds, row.lower, row.upper))
            cells = [ratio, f"{lower} to {upper}", p_text(row.p_value)]
        rows.append([row.term, str(row.cluster), *cells])
    return Shown(
        f"Membership: odds ratios against cluster {findings.reference}, each with the other terms held fixed",
        ["term", "cluster", "odds ratio", "95% interval", "p"],
        _named_once(rows),
    )


def shown_outcomes(findings: Findings) -> Shown:
    rows = []
    for run in per_cluster(findings.outcomes, len(findings.sizes)):
        tests = [row.p_value for row in run if not math.isnan(row.p_value)]
        decimals = _decimals([row.se for row in run], 2, [row.mean for row in run])
        for row in run:
            test = p_text(tests[0]) if tests and row.cluster == 1 else ""
            rows.append([row.outcome, str(row.cluster), *_estimated(row, findings, decimals), test])
    return Shown(
        "Outcomes: means or shares, and the p-value of all clusters being equal",
        ["outcome", "cluster", "mean", "95% interval", "p"],
        _named_once(rows),
    )


def _estimated(row: Outcome, findings: Findings, decimals: int) -> list[str]:
    if math.isnan(row.mean):
        return [NOT_DETERMINED, ""]
    mean, lower, upper = (
        f"{each:.1%}" if row.outcome in findings.shares else _number(each, decimals)
        for each in (row.mean, row.lower, row.upper)
    )
    return [mean, f"{lower} to {upper}"]


def p_text(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def _named_once(rows: list[list[str]]) -> list[list[str]]:
    before = ["", *(row[0] for row in rows)]
    return [[row[0] if row[0] != name else "", *row[1:]] for row, name in zip(rows, before, strict=False)]


def _decimals(spreads: list[float], digits: int, values: list[float]) -> int:
    """That give the largest spread so many digits. Without one, the largest value gets one more."""
    for sizes, wanted in ((spreads, digits), (values, digits + 1)):
        if largest := max((abs(each) for each in sizes if not math.isnan(each)), default=0):
            return max(wanted - 1 - math.floor(math.log10(largest)), 0)
    return 0


def _number(value: float, decimals: int) -> str:
    return f"{value:z,.{decimals}f}" if decimals <= _MOST_DECIMALS and abs(value) < 1e15 else f"{value:.4g}"


def _ratio(log: float, digits: int) -> str:
    if abs(log) > _LARGEST_LOG:
        return ">1,000,000" if log > 0 else "<0.000001"
    ratio = math.exp(log)
    return _number(ratio, max(digits - 1 - math.floor(math.log10(ratio)), 0))
