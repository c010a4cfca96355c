"""All the cells of a table that should hold a number and do not, counted in one pass."""

from collections import Counter

import numpy as np

from robustem_cli.core.arrow import from_mask
from robustem_cli.core.errors import counted, listing, show
from robustem_cli.reading.formats.table import AS_MISSING, Table, Wanted, is_code
from robustem_cli.reading.formats.typed import as_numbers, as_text
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.remedies import Remedy

# More codes, curves or columns than these make a command that nobody would check.
_MOST_LISTED = 12


def counted_faults(table: Table, plan: Plan) -> tuple[str, list[Remedy]]:
    """Their count and their curves in words, if there are several, and the remedies that meet them all."""
    numbers, owner = plan.wanted.numbers, plan.ids[:1]
    texts, curves, columns = Counter[str](), dict[str, None](), dict[int, None]()
    for rows in table.rows(Wanted((*owner, *numbers))):
        faulty = np.zeros(len(rows.values), bool)
        for column, cells in zip(numbers, rows.labels[len(owner) :], strict=True):
            if (bad := as_numbers(cells, table.style, column in plan.truths)[1]).any():
                texts.update(as_text(cells).filter(from_mask(bad)).to_pylist())
                faulty, columns[column] = faulty | bad, None
        if owner:
            curves |= dict.fromkeys(as_text(rows.labels[0]).filter(from_mask(faulty)).drop_null().to_pylist())
    name = plan.columns.reference
    ways = {
        "na": ([*texts] * all(map(is_code, texts)), AS_MISSING),
        "where": ([f"{name(c)}!={curve}" for c in owner for curve in curves], "to do without those curves"),
        "ignore_cols": (
            [*map(name, columns)] * (len(plan.y) > 1 and not plan.times),
            "to do without those columns",
        ),
    }
    few = {option: way for option, way in ways.items() if 0 < len(way[0]) <= _MOST_LISTED}
    names = list(curves) or [plan.columns.title(column) for column in columns if plan.shape == "columns"]
    where = f", in {counted(len(names), 'curve')}: {listing(list(map(show, names)))}" if names else ""
    count = f" ({texts.total():,} such cells{where})" if texts.total() > 1 else ""
    return count, [Remedy({option: tuple(values)}, when) for option, (values, when) in few.items()]
