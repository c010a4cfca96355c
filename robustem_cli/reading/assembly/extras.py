"""The columns of --adjust-for and --event, which wait in memory until the curves are assembled."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats, Hashes, Integers, Mask
from robustem_cli.core.curves import Covariate, Curves, Extras, RaggedCurves, Source, batches_of, hash_ids
from robustem_cli.core.errors import RobustemError, counted, show
from robustem_cli.reading.assembly.flat import Flat
from robustem_cli.reading.assembly.lines import Lines
from robustem_cli.reading.assembly.spool import Spool, spool_parts
from robustem_cli.reading.assembly.variables import MOST_LEVELS, LevelCoder, Variable, of_numbers, with_levels
from robustem_cli.reading.formats.table import Table, bad_number
from robustem_cli.reading.formats.typed import as_numbers
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.remedies import Refusal, UnsuitedError


def _is_text(table: Table, column: int) -> bool:
    """A column of "none" alone looks empty to detection, and is a category's level."""
    if table.sample.empty[column]:
        return not np.isnan(LevelCoder(table.style).codes(table.sample.column(column))).all()
    return not table.sample.numeric[column]


class ExtraColumns:
    """For each table `claim`, `admit`, and once its rows are `heard`, `gather`; at the end `attach`."""

    def __init__(self, options: ReadOptions) -> None:
        self._options, self.heard = options, list[Lines]()
        # The rows' ids, their x or NaN if they give no point, and their values, with codes for text.
        self._found: list[tuple[pa.Array, Floats, Floats]] = []
        self._flags = ["--adjust-for"] * len(options.adjust_for) + ["--event"] * len(options.event)
        self._coders: dict[int, LevelCoder] = {}  # of the covariates that are text
        self._labels: list[dict[str, str] | None] = []

    def claim(self, table: Table) -> None:
        """So that detection gives these columns no other role."""
        self.columns = [table.find(name, "--adjust-for")[0] for name in self._options.adjust_for]
        try:
            self.columns += [table.find(name, "--event")[0] for name in self._options.event]
        except Refusal as error:
            raise UnsuitedError(error.cause, "event", *error.remedies) from None
        table.spent = (*table.spent, *self.columns)
        table.reasons |= {
            column: f"used by {flag}" for column, flag in zip(self.columns, self._flags, strict=True)
        }
        if not self._labels:
            self._names = list(map(table.columns.title, self.columns))
            self._labels = list(map(table.categories.get, self.columns))
            covariates = enumerate(self.columns[: len(self._options.adjust_for)])
            self._coders = {i: LevelCoder(table.style) for i, c in covariates if _is_text(table, c)}

    def admit(self, table: Table, plan: Plan) -> None:
        flag, is_long = self._flags[0], plan.shape == "long"
        if plan.channels or plan.channel is not None:
            raise table.error(f"{flag} takes one channel; choose one with --y-col, or drop {flag}")
        if plan.shape in ("columns", "pairs") or (self._options.replicates and not is_long):
            raise table.error(
                f"{flag} needs a row for each point, or one row for each curve; give a long table"
            )
        if taken := {*plan.wanted.labels, *plan.wanted.numbers} & {*self.columns}:
            raise table.error(f"{table.columns.describe(min(taken))} has two roles; take it out of {flag}")
        self._is_long, self._has_x = is_long, plan.x is not None

    def gather(self, table: Table) -> None:
        for lines in self.heard:
            values = np.column_stack([self._numbers(i, lines, table) for i in range(len(self.columns))])
            x = np.where(np.isnan(lines.y[:, 0]), np.nan, lines.x) if self._is_long else np.zeros(len(values))
            self._found.append((lines.ids, x, values))
        self.heard.clear()

    def _numbers(self, index: int, lines: Lines, table: Table) -> Floats:
        cells = lines.cells[self.columns[index]]
        column = table.columns.describe(self.columns[index])
        if coder := self._coders.get(index):
            codes = coder.codes(cells)
            if coder.overflows:
                raise table.error(f"{column} has over {MOST_LEVELS} categories; join some, or give numbers")
            return codes
        role = index - len(self._options.adjust_for)
        values, bad = as_numbers(cells, table.style, truths=role == 1)
        values = table.style.codes.mask_y(values)
        if role == 1 and (bad := bad | ((values != 0) & (values != 1) & ~np.isnan(values))).any():
            raise RobustemError(
                f"{lines.places[row := int(bad.argmax())]}, {column}: {show(cells[row])} does not say "
                "whether the event happened; write 1 or yes where it did, and else 0 or no"
            )
        if bad.any():
            raise bad_number(f"{lines.places[row := int(bad.argmax())]}, {column}", cells[row], table.style)
        return values

    def attach(self, source: Source, spool: Spool) -> Source:
        names, xs, cells = zip(*self._found, strict=True)
        ids = pa.concat_arrays([each.cast(pa.large_string()) for each in names])
        x, values = np.concatenate(xs), np.concatenate(cells)
        del names, xs, cells
        order = np.lexsort((x, keys := hash_ids(ids)))
        keys, x, values, self._found = keys[order], x[order], values[order], []
        heads, count = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]]), len(self._options.adjust_for)
        low, high = np.fmin.reduceat(values, heads), np.fmax.reduceat(values, heads)
        # Studies often write what holds for a subject at one visit only.
        is_steady = ~(low < high).any(0)
        values[:, is_steady] = np.repeat(low[:, is_steady], np.diff(heads, append=len(keys)), 0)
        if self._options.event:
            source = self._with_events(source, low[:, count:], high[:, count:], ids, order[heads])

        is_point = ~np.isnan(x)
        keys, x, values = keys[is_point], x[is_point], values[is_point]
        lacks = np.isnan(values[:, :count])
        is_whole = ~lacks.any(1)
        variables = [self._variable(i, np.where(is_whole, values[:, i], np.nan)) for i in range(count)]
        for i, variable in enumerate(variables):
            values[:, i] = variable.values
        left_out = tuple(
            f"left out {counted(n, 'point' if self._is_long else 'curve')} without a value of {name}"
            for name, n in zip(self._names, lacks.sum(0).tolist(), strict=False)
            if n
        )
        batches = (
            self._joined(each, keys, x, values, is_whole, source.name) for each in batches_of(source.parts)
        )
        return replace(
            source,
            parts=spool_parts(batches, spool),
            portable=False,
            warnings=source.warnings + left_out,
            extras=Extras(tuple(Covariate(v.name, v.levels) for v in variables), tuple(self._names[count:])),
        )

    def _with_events(
        self, source: Source, low: Floats, high: Floats, ids: pa.Array, rows: Integers
    ) -> Source:
        """From each curve's extremes of the time and the status. `rows` are their places in `ids`."""
        time, status = self._names[-2:]
        faults = {
            f"has several values of {time}": low[:, 0] < high[:, 0],
            f"has several values of {status}": low[:, 1] < high[:, 1],
            f"has a negative {time}": low[:, 0] < 0,
            f"has its event at {time} = 0": (low[:, 0] == 0) & (low[:, 1] == 1),
        }
        for fault, is_faulty in faults.items():
            if is_faulty.any():
                raise RobustemError(
                    f"{source.name}: the curve {show(ids[rows[is_faulty].min()])} {fault}; give each "
                    "curve one time, above 0, and one status"
                )
        unknown = int(np.isnan(low).any(1).sum())
        warning = f"{counted(unknown, 'curve')} without {time} or {status}, clustered by y alone"
        return replace(source, warnings=source.warnings + ((warning,) if unknown else ()))

    def _variable(self, index: int, values: Floats) -> Variable:
        name, labels = self._names[index], self._labels[index]
        if coder := self._coders.get(index):
            return with_levels(name, values, list(coder.texts), labels or {})
        return of_numbers(name, values, labels)

    def _joined(
        self, curves: Curves, keys: Hashes, x: Floats, values: Floats, is_whole: Mask, name: str
    ) -> RaggedCurves:
        flat = Flat.of(curves)
        rows = keys.searchsorted(hash_ids(curves.ids))[flat.rows]
        if self._is_long:
            rows += np.arange(len(rows)) - flat.rows.searchsorted(flat.rows)
            if self._has_x and (x[rows] != flat.x).any():
                raise RobustemError(
                    f"{name}: {self._flags[0]} cannot follow an x that wraps around; give dates or numbers"
                )
        keep = is_whole[rows]
        return flat.take(keep).curves(curves.ids, values[rows[keep]])
