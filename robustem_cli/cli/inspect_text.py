"""The lines that `robustem inspect` prints."""

import shlex
from collections.abc import Iterator, Sequence

from rich.cells import cell_len

from robustem_cli.cli.advice import as_arguments
from robustem_cli.cli.terminal import printable
from robustem_cli.core.curves import Source
from robustem_cli.core.errors import counted, listing
from robustem_cli.core.x_values import show_x
from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.layouts.roles import Role, options_of, roles
from robustem_cli.reading.overview import MOST_X, Overview
from robustem_cli.reading.read_options import ReadOptions, overrides
from robustem_cli.reading.remedies import Remedy

# What a terminal shows without scrolling or wrapping.
_MOST_LINES, _MOST_X_SHOWN, _LONGEST_CELL = 40, 12, 24
# Where curves have fewer than this share of all x values, each has its own, and none has gaps.
_SHARED = 0.5
_X_KINDS = {"number": "numbers", "date": "dates", "datetime": "dates with times", "clock": "times"}


def column_lines(table: Table, plan: Plan | None) -> Iterator[str]:
    found, count = roles(table, plan), len(table.columns.names)
    yield f"{table.name}: {counted(count, 'column')}, {'with' if table.has_header else 'without'} a header"
    rows = [("Column", "Name", "First value", "Holds", "Role" if plan else "")]
    rows += [_cells(table, role) for role in found[:_MOST_LINES]]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
        yield f"  {'  '.join(cells)}".rstrip()
    if rest := found[_MOST_LINES:]:
        yield f"  and {count - rest[0].columns[0]:,} more: {listing(list({each.role: 0 for each in rest}))}"


def _cells(table: Table, role: Role) -> tuple[str, str, str, str, str]:
    ends, columns = list(dict.fromkeys((role.columns[0], role.columns[-1]))), table.columns
    position = columns.describe_position or (lambda column: str(column + 1))
    names = " … ".join(_short(columns.names[column]) for column in ends if columns.names[column])
    first = next(iter(table.sample.texts(ends[0])), "")
    return "-".join(map(position, ends)), names, _short(first), role.holds, role.role


def _short(text: str) -> str:
    return printable(text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 1] + "…")


def curve_lines(source: Source, overview: Overview) -> Iterator[str]:
    n, axes, lengths = overview.n_curves, source.axes, overview.lengths
    yield f"{source.layout}: {counted(n, 'curve')} {source.columns}".rstrip()
    yield f"  Ids       {', '.join(map(_short, overview.first_ids))}" + ", …" * (n > len(overview.first_ids))
    if source.channels:
        yield f"  Channels  {listing(source.channels, _MOST_X_SHOWN)}"
    span = f"{min(lengths):,} to " * (len(lengths) > 1) + f"{max(lengths):,} per curve"
    yield f"  Points    {span}" + f"; {counted(lengths[0], 'curve')} without any" * bool(lengths[0])
    if max(lengths):
        kind = "stages" if axes.stages else _X_KINDS[axes.x_kind]
        zone = f", {axes.timezone}" if axes.timezone else ""
        yield f"  x         {axes.x_name} ({kind}{zone}): {_x(source, overview)}"
        yield f"  y         {axes.y_name}: {overview.y_range[0]:.6g} to {overview.y_range[1]:.6g}"
        yield f"  Gaps      {_gaps(source, overview)}"


def options_lines(plans: dict[Table, Plan | None], given: ReadOptions) -> Iterator[str]:
    """The options that give this reading without detection. Inputs that differ have only the user's own."""
    found = [options_of(table, plan, given) for table, plan in plans.items() if plan]
    detected = found[0] if all(each == found[0] for each in found) else {}
    if words := as_arguments(detected | overrides(vars(Remedy(detected).applied(given)))):
        yield f"  Options   {shlex.join(words)}"


def _x(source: Source, overview: Overview) -> str:
    if overview.counts is None:
        low, high = (show_x(end, source.axes) for end in overview.x_range)
        return f"more than {MOST_X:,} values, from {low} to {high}"
    x, half = sorted(set().union(*overview.counts)), _MOST_X_SHOWN // 4
    shown = [show_x(each, source.axes) for each in (x if len(x) <= _MOST_X_SHOWN else x[:half] + x[-half:])]
    if len(shown) < len(x):
        shown.insert(half, "…")
    return f"{', '.join(shown)} ({counted(len(x), 'value')})"


def _gaps(source: Source, overview: Overview) -> str:
    n = overview.n_curves
    counts = [(count, x) for channel in overview.counts or () for x, count in channel.items()]
    present, possible = sum(count for count, _ in counts), n * len(counts)
    if not counts or present < _SHARED * possible:
        return "the curves have x values of their own"
    if present == possible:
        return "none"
    fewest, x = min(counts)
    return (
        f"{possible - present:,} of {counted(possible, 'point')} ({1 - present / possible:.1%}); "
        f"most at {show_x(x, source.axes)}, in {counted(n - fewest, 'curve')}"
    )


def remark_lines(notes: Sequence[str], warnings: Sequence[str], hints: Sequence[str] = ()) -> Iterator[str]:
    for title, texts in (("Note", notes), ("Warning", warnings), ("Hint", hints)):
        yield from (f"{title}: {text}" for text in texts)
