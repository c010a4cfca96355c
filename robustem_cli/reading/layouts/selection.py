"""A table as the options present it: its missing codes, the rows of --where, a date's parts joined."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Mask
from robustem_cli.core.arrow import blank, from_mask, from_strings, to_mask
from robustem_cli.core.errors import counted, listing, show
from robustem_cli.reading.formats.table import Rows, Table, Wanted
from robustem_cli.reading.formats.typed import RelayedTable, as_numbers, as_text, filtered
from robustem_cli.reading.layouts.moments import Moment, find_moment
from robustem_cli.reading.read_options import Condition, ReadOptions
from robustem_cli.reading.remedies import Refusal, UnsuitedError
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.codes import Codes, spellings
from robustem_cli.reading.values.numbers import NumberStyle

PICKED = "used up by --where"
_EXAMPLES = 5


def select(table: Table, options: ReadOptions) -> Table:
    codes = Codes.of(options.na, table.sample.cells, table.columns.names[0])
    if (codes := replace(codes, yes_no=tuple(map(str.lower, options.yes_no)))) != table.style.codes:
        table.recode(codes)
    if codes.flagged:
        table.notes.append("as at Eurostat, ':' is missing, and flags after a number ('2.3 p') are dropped")
    if table.channel_count:
        return table  # it has no columns to select by, as its plan will say
    moment = find_moment(table, options)
    return _Selection(table, options, moment) if options.where or moment else table


class _Test:
    """The conditions on one column: it equals any of some values, and none of some others."""

    def __init__(self, table: Table, name: str, conditions: list[Condition]) -> None:
        self.column, self.part = self._find(table, name)
        self.name, self.seen = name, dict[str, None]()
        self.wanted = [condition.value for condition in conditions if not condition.negated]
        self._refused = [condition.value for condition in conditions if condition.negated]
        # 2020 is 2020.0, but the ids 1.1 and 1.10 differ.
        self._style = None if words.id_rank(name) else table.style

    @staticmethod
    def _find(table: Table, name: str) -> tuple[int, int | None]:
        try:
            return table.find(name, "--where")[0], None
        except Refusal as error:
            # Eurostat packs several columns into its first: freq,unit,geo\TIME_PERIOD.
            if name in (parts := table.columns.names[0].split("\\")[0].split(",")) and len(parts) > 1:
                return 0, parts.index(name)
            raise UnsuitedError(error.cause, "where", *error.remedies) from None

    def passes(self, columns: list[pa.Array]) -> Mask:
        cells = pc.utf8_trim_whitespace(as_text(columns[self.column]))
        if self.part is not None:
            cells = pc.replace_substring_regex(cells, f"^(?:[^,]*,){{{self.part}}}([^,]*).*$", r"\1")
        if len(self.seen) <= _EXAMPLES:
            self.seen |= dict.fromkeys(cells.unique().drop_null()[: _EXAMPLES + 1].to_pylist())
        wanted = self._equals(columns[self.column], cells, self.wanted) if self.wanted else True
        return wanted & ~self._equals(columns[self.column], cells, self._refused)

    def _equals(self, column: pa.Array, cells: pa.Array, values: list[str]) -> Mask:
        texts = from_strings([value.lower() for value in values] if column.type == pa.bool_() else values)
        equal = to_mask(pc.is_in(cells, value_set=texts)) | (blank(cells) & ("" in values))
        if self._style is not None:
            numbers = np.fmax(NumberStyle().parse(texts)[0], self._style.parse(texts)[0])
            if known := [each for number in numbers[~np.isnan(numbers)] for each in spellings(number)]:
                equal |= np.isin(as_numbers(column if self.part is None else cells, self._style)[0], known)
        return equal


class _Selection(RelayedTable):
    def __init__(self, table: Table, options: ReadOptions, moment: Moment | None) -> None:
        super().__init__(table.name, table)
        self.categories = table.categories
        by_column = defaultdict(list)
        for condition in map(Condition.of, options.where):
            by_column[condition.column].append(condition)
        tests = [_Test(table, name, conditions) for name, conditions in by_column.items()]
        self.reasons = {test.column: PICKED for test in tests if len(test.wanted) == 1 and test.part is None}
        names = list(table.columns.names)
        if moment:
            names[moment.columns[-1]] = options.x_col or "datetime"
            self.temporal = tuple(column for column in table.temporal if column not in moment.columns)
            self.reasons |= dict.fromkeys(moment.columns[:-1], "joined to x")
            self.joined = table.columns.references(moment.columns)
            self.notes.append(f"x joins {' and '.join(map(table.columns.title, moment.columns))}")
        self.columns, self.spent = replace(table.columns, names=names), tuple(self.reasons)
        self.relay(self._kept(table, tests, moment, options.where))

    def _kept(
        self, table: Table, tests: list[_Test], moment: Moment | None, where: tuple[str, ...]
    ) -> Iterator[Rows]:
        kept = total = 0
        for rows in table.rows(Wanted(tuple(range(len(table.columns.names))))):
            keep = np.ones(len(rows.values), bool)
            for test in tests:
                keep &= test.passes(rows.labels)
            kept, total = kept + int(keep.sum()), total + len(keep)
            if keep.any():
                mask = from_mask(keep)
                labels = [filtered(column, mask) for column in rows.labels]
                if moment:
                    labels[moment.columns[-1]] = moment.join(*(as_text(labels[c]) for c in moment.columns))
                yield Rows(labels, rows.values[keep], rows.places.only(keep))
        if not kept:
            holds = (f"{test.name} holds {_examples(list(test.seen))}" for test in tests)
            raise self.error(f"no row has {' and '.join(where)}; correct --where: {'; '.join(holds)}")
        if where:
            self.notes.append(f"kept {kept:,} of {counted(total, 'row')}, with {listing(where)}")


def _examples(values: list[str]) -> str:
    return ", ".join(map(show, values[:_EXAMPLES])) + ", …" * (len(values) > _EXAMPLES) or "nothing"
