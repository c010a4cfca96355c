"""The order of a curve's rows in a long table, by which --first goes."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Floats
from robustem_cli.reading.formats.table import Places, Table
from robustem_cli.reading.formats.typed import as_text
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.values.axis import XReader
from robustem_cli.reading.values.labels import STAGE, family_of, main_family

# Enough to show how x is written.
_EXAMPLES = 200


class Visits:
    def __init__(self, table: Table, column: int, options: ReadOptions) -> None:
        self.column, self._table = column, table
        examples = table.sample.texts(column)[:_EXAMPLES]
        family = main_family([family_of(each, options.date_format) for each in examples])
        self._reader = XReader(family or STAGE, examples, table.style, options)

    def times(self, cells: pa.Array, places: Places) -> Floats:
        """A row without an x comes last."""
        is_typed = pa.types.is_temporal(cells.type)
        x, bad = self._reader.read(cells if is_typed else pc.utf8_trim_whitespace(as_text(cells)))
        if bad.any():
            row = int(bad.argmax())
            raise self._reader.bad_label(
                f"{places[row]}, {self._table.columns.describe(self.column)}", cells[row]
            )
        return np.nan_to_num(x, nan=np.finfo(float).max)

    def check_settled(self) -> None:
        self._reader.check_settled(f"{self._table.name}, {self._table.columns.describe(self.column)}")
