"""A result's small tables from the bytes of their files, with the types that they had when written."""

import pyarrow as pa
import pyarrow.csv as pa_csv

from robustem_cli.core.arrow import blank, from_strings, keep_only, single
from robustem_cli.core.x_values import STAGE_COLUMN, x_column
from robustem_cli.fitted.model import Model
from robustem_cli.results.table_files import original_names, parse_csv, unescape_formulas

# CSV holds no types, and a guess would take the channel "007" for a number. Other columns are floats.
_TYPES = {
    **dict.fromkeys(("term", "noise", "channel", "stage", "id", "weekday"), pa.string()),
    **dict.fromkeys(
        ("cluster", "n_clusters", "n_curves", "size", "support", "outliers", "group", "weight", "month"),
        pa.int64(),
    ),
    **dict.fromkeys(("remaining", "starts", "starts_at_best", "power"), pa.int64()),
    "chosen": pa.bool_(),
    "start": pa.date32(),
}


def decode_table(content: bytes, format: str, model: Model, is_escaped: bool) -> pa.Table:
    if format == "parquet":
        import pyarrow.parquet as pq  # slow to import

        return pq.ParquetFile(pa.BufferReader(content)).read()
    types = _TYPES | {"x": _x_type(model)}
    options = pa_csv.ConvertOptions(column_types=types, null_values=[""], strings_can_be_null=True)
    parsing = pa_csv.ParseOptions(newlines_in_values=True)
    table = pa_csv.read_csv(pa.BufferReader(content), parse_options=parsing, convert_options=options)
    for title, names in (("channel", model.channels), (STAGE_COLUMN, model.axes.stages)):
        if title in table.column_names:
            table = table.set_column(
                table.column_names.index(title), title, original_names(table[title], names)
            )
    for name in {"id", "term"}.intersection(table.column_names) if is_escaped else ():
        table = table.set_column(table.column_names.index(name), name, unescape_formulas(table[name]))
    return table.cast(pa.schema([(name, types.get(name, pa.float64())) for name in table.column_names]))


def decode_attributes(content: bytes, is_escaped: bool) -> pa.Table:
    """From CSV. All but the cluster is text, under the user's names."""
    table = parse_csv(content, all_text=True)
    restored = unescape_formulas if is_escaped else lambda cells: cells
    names = restored(pa.chunked_array([from_strings(table.column_names)])).to_pylist()
    texts = (single(restored(column)) for column in table.columns)
    table = pa.Table.from_arrays([keep_only(each, ~blank(each)) for each in texts], names=names)
    return table.set_column(1, "cluster", table["cluster"].cast(pa.int64()))


def no_alternatives(model: Model) -> pa.Table:
    """A result has no file for them then."""
    counts = [(name, _TYPES[name]) for name in ("n_clusters", "cluster", "size")]
    return pa.schema([*counts, ("x", _x_type(model)), ("mean", pa.float64())]).empty_table()


def _x_type(model: Model) -> pa.DataType:
    return x_column(model.x, model.axes).type
