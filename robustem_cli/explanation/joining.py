"""The columns that a question is about, beside the clusters of the curves that they describe."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.core.arrow import from_mask
from robustem_cli.core.curves import GridCurves
from robustem_cli.core.errors import RobustemError, counted, listing, show
from robustem_cli.explanation.clustering import Clustering, Origin
from robustem_cli.explanation.ids import NO_ROW, examples, id_columns, positions
from robustem_cli.explanation.opening import opened
from robustem_cli.explanation.per_curve import PerCurve
from robustem_cli.explanation.question import Question
from robustem_cli.explanation.visits import Visits
from robustem_cli.fitted.model import NO_CLUSTER
from robustem_cli.reading.assembly.sentinels import Sentinels
from robustem_cli.reading.assembly.variables import MOST_LEVELS, NO_YES, Variable, of_numbers, with_levels
from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.values.truths import DIGITS
from robustem_cli.workflow.messages import Messages


@dataclass(frozen=True)
class Joined:
    """Of the curves that have both a cluster and a row in the table."""

    name: str  # of the table
    posteriors: Floats  # (K, n)
    labels: Integers
    variables: list[Variable]
    predictors: list[Variable]
    outcomes: list[Variable]
    left_out: dict[str, int]  # ids, by the reason

    def is_complete(self, rows: Mask) -> bool:
        """Whether these `rows` are all the curves that have a cluster."""
        return bool(rows.all()) and not self.left_out["only_in_result"]

    def posteriors_of(self, rows: Mask) -> Floats:
        return self.posteriors if rows.all() else self.posteriors.compress(rows, 1)


class _UnusableError(RobustemError):
    def __init__(self, table: Table, column: int, cause: str, detail: str) -> None:
        super().__init__(f"{table.name}: {table.columns.describe(column)} {cause}{detail}")
        self.cause = cause


def join(clustering: Clustering, source: Any, question: Question, messages: Messages) -> Joined:
    with opened(source, question.reading, messages) as table:
        origin = clustering.origin
        ids = id_columns(table, question.reading.id_col, origin.id_col, clustering.ids, origin.is_numbered)
        ignored = {c for name in question.reading.ignore_cols for c in table.find(name, "--ignore-cols")}
        predictors = _named(table, question.predictors, "--predictors", ids, ignored, messages)
        outcomes = _named(table, question.outcomes, "--outcomes", ids, ignored, messages)
        # A DataFrame's index has no name where it only numbers the rows.
        nameless = {c for c in table.index if not table.columns.names[c]}
        skipped = {*ids, *ignored, *table.lists, *nameless}
        others = (c for c in range(len(table.columns.names)) if c not in skipped)
        columns = list(dict.fromkeys([*predictors, *outcomes] if question.names_columns else others))
        if question.names_columns and not columns:
            raise table.error("--ignore-cols leaves out every predictor and outcome; name another column")
        bases = _base_levels(table, question.base_levels, {*columns, *ignored})
        texts = [c for c in columns if c in bases or c in table.temporal or not table.sample.numeric[c]]
        firsts = _named(table, question.first, "--first", ids, ignored, messages)
        visits = _visits(table, question, origin, firsts, messages) if firsts else None
        rows = PerCurve(
            table, ids, clustering.ids, [c for c in columns if c not in texts], texts, firsts, visits
        )
    if not ids and question.reading.id_col is None and rows.n_rows != len(clustering.ids):
        raise table.error(
            f"it has {counted(rows.n_rows, 'row')}, but {clustering.name} numbered {len(clustering.ids):,} "
            "curves by row; name the column of their numbers with --id-col, or give --id-col none if the "
            "rows are the first curves"
        )
    by = f"by {table.columns.titles(ids)}" if ids else "numbered by row"
    messages.note(f"{table.name}: {counted(len(rows.ids), 'id')} {by}, in {counted(rows.n_rows, 'row')}")
    places = positions(clustering.ids, rows.ids)
    if nameless & {*ids} and (places != NO_ROW).sum() < min(len(places), len(rows.ids)):
        # Rows numbered from 0 would meet curves numbered from 1, each its neighbour.
        raise table.error(
            f"its index ({examples(rows.ids)}) has no name, and only partly matches the ids "
            f"({examples(clustering.ids)}); name the index if it holds them, or give --id-col none if the "
            "rows are the curves 1, 2, …"
        )
    used = (places != NO_ROW) & (clustering.labels != NO_CLUSTER)
    left_out = _left_out(clustering, table, rows.ids, places, used, messages)
    variables, unusable = dict[int, Variable](), dict[str, list[int]]()
    for column in columns:
        try:
            variable = _variable(table, column, rows, places[used])
        except _UnusableError as error:
            if question.names_columns:
                raise
            unusable.setdefault(error.cause, []).append(column)
        else:
            variables[column] = (
                _with_base(variable, bases[column], table, column) if column in bases else variable
            )
            _warn_of_labels(variable, table, column, messages)
    for cause, own in unusable.items():
        messages.note(f"left out of the profile, as each {cause}: {table.columns.titles(own)}")
    if not variables:
        raise table.error(
            "no column describes whole curves; give a table with a column beside the ids that has one value "
            "per curve, or name columns whose first value counts with --first"
        )
    _warn_of_codes(variables.values(), clustering.ids.filter(from_mask(used)), table, messages)
    _warn_of_spellings(variables.values(), table, messages)
    before, after = ([variables[column] for column in each] for each in (predictors, outcomes))
    posteriors = clustering.posteriors if used.all() else clustering.posteriors.compress(used, 1)
    return Joined(
        table.name, posteriors, clustering.labels[used], list(variables.values()), before, after, left_out
    )


def _named(
    table: Table, names: Iterable[str], flag: str, ids: list[int], ignored: set[int], messages: Messages
) -> list[int]:
    columns = dict.fromkeys(table.find(name, flag)[0] for name in names)
    for column in columns:
        if column in ids or column in table.lists:
            holds = "the ids" if column in ids else "lists"
            raise table.error(f"{table.columns.describe(column)} holds {holds}; drop it from {flag}")
    # No error, as the reader advises --ignore-cols for a column that it cannot read.
    if both := [column for column in columns if column in ignored]:
        messages.warn(f"--ignore-cols takes {table.columns.titles(both)} out of {flag}")
    return [column for column in columns if column not in ignored]


def _visits(
    table: Table, question: Question, origin: Origin, firsts: list[int], messages: Messages
) -> Visits | None:
    name = question.reading.x_col or (origin.x_name if origin.x_name in table.columns.names else None)
    column = table.find(name, "--x-col")[0] if name else None
    order = (
        "in the order of the rows; --x-col names another"
        if column is None
        else f"by {table.columns.title(column)}"
    )
    messages.note(f"{table.name}: each curve's first value of {table.columns.titles(firsts)}, {order}")
    options = replace(question.reading, stages=origin.stages if name == origin.x_name else ())
    return None if column is None else Visits(table, column, options)


def _base_levels(table: Table, texts: Iterable[str], named: set[int]) -> dict[int, str]:
    bases = dict[int, str]()
    for name, level in (text.split("=", 1) for text in texts):
        if (column := table.find(name, "--base-level")[0]) not in named:
            raise table.error(
                f"--base-level names {table.columns.describe(column)}, which is no predictor or outcome; "
                "add it to --predictors, or drop its --base-level"
            )
        if bases.setdefault(column, level.strip()) != level.strip():
            raise table.error(f"--base-level gives {table.columns.describe(column)} two levels; keep one")
    return bases


def _with_base(variable: Variable, level: str, table: Table, column: int) -> Variable:
    if level not in variable.levels:
        level = table.categories.get(column, {}).get(level, level).strip()
    if variable.levels == NO_YES and level.lower() in DIGITS:
        return replace(variable, base=int(DIGITS[level.lower()]))
    if level not in variable.levels:
        raise table.error(
            f"no curve has {show(level)} in {show(variable.name)}; give --base-level one of "
            f"{listing(list(map(show, variable.levels)))}"
        )
    return replace(variable, base=variable.levels.index(level))


def _left_out(
    clustering: Clustering, table: Table, ids: pa.Array, places: Integers, used: Mask, messages: Messages
) -> dict[str, int]:
    if not used.any():
        raise RobustemError(
            f"no id of {table.name} ({examples(ids)}) has a cluster in {clustering.name} "
            f"({examples(clustering.ids)}). Name the column of ids with --id-col, and spell them alike."
        )
    unknown = np.ones(len(ids), bool)
    unknown[places[places != NO_ROW]] = False
    reasons = {
        "only_in_result": (clustering.ids, places == NO_ROW, f"in {clustering.name} but not in {table.name}"),
        "only_in_table": (ids, unknown, f"in {table.name} but not in {clustering.name}"),
        "no_cluster": (clustering.ids, (places != NO_ROW) & ~used, "without a cluster"),
    }
    for own, chosen, reason in reasons.values():
        if count := int(chosen.sum()):
            shown = examples(own.filter(from_mask(chosen)))
            messages.warn(f"left out {counted(count, 'id')} {reason}: {shown}")
    return {name: int(chosen.sum()) for name, (_, chosen, _) in reasons.items()}


def _variable(table: Table, column: int, rows: PerCurve, places: Integers) -> Variable:
    coder, name, values = rows.coders.get(column), table.columns.title(column), rows.values[column][places]
    if clash := rows.clashes.get(column):
        low, high = (
            show(list(coder.texts)[int(each)]) if coder else f"{each:.15g}"
            for each in (clash.low, clash.high)
        )
        raise _UnusableError(
            table,
            column,
            "varies within a curve",
            f": the id {show(clash.id)} has both {low} and {high}. Give --first "
            f"{table.columns.references([column])} for each curve's first value, or keep one row of each "
            "with --where.",
        )
    if coder and coder.overflows:
        raise _UnusableError(
            table,
            column,
            f"has over {MOST_LEVELS} different texts",
            "; group them, or turn them into numbers",
        )
    if np.isnan(values).all():
        raise _UnusableError(table, column, "is empty", " for every curve with a cluster; choose another")
    labels = table.categories.get(column)
    return (
        with_levels(name, values, list(coder.texts), labels or {})
        if coder
        else of_numbers(name, values, labels)
    )


def _warn_of_labels(variable: Variable, table: Table, column: int, messages: Messages) -> None:
    """Of numbers among which only some have a label, which may be one such as 99 for "refused"."""
    if variable.levels or not (labels := table.categories.get(column)):
        return
    codes = (f"{each:.15g}" for each in np.unique(variable.values[variable.present]))
    if used := [code for code in codes if labels.get(code, code) != code]:
        messages.warn(
            f"{table.name}, column {show(variable.name)}: only some values have labels "
            f"({listing([f'{code} is {show(labels[code])}' for code in used])}), so all count as numbers. "
            "Give --na for any that is missing, or --base-level if they are categories",
            fatal_if_strict=False,
        )


def _warn_of_codes(variables: Iterable[Variable], ids: pa.Array, table: Table, messages: Messages) -> None:
    for variable in variables:
        sentinels = Sentinels()
        sentinels.see(GridCurves(ids, np.zeros(1), variable.values[:, None]))
        for warning in sentinels.warnings():
            messages.warn(f"{table.name}, column {show(variable.name)}: {warning}")


def _warn_of_spellings(variables: Iterable[Variable], table: Table, messages: Messages) -> None:
    for variable in variables:
        firsts = dict[str, str]()
        for level in variable.levels:
            if (first := firsts.setdefault(level.casefold(), level)) != level:
                messages.warn(
                    f"{table.name}, column {show(variable.name)}: {show(first)} and {show(level)} count as "
                    "two levels; spell them alike if they are one"
                )
                break
