"""The table of predict --curves."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from robustem_cli.core.arrow import from_integers, from_strings, number_column
from robustem_cli.core.x_values import with_stages, x_column
from robustem_cli.execution.threads import Threads
from robustem_cli.fitted.model import Labelled
from robustem_cli.results.table_files import TableWriter
from robustem_cli.results.tables import table
from robustem_cli.results.writing import Output
from robustem_cli.workflow.forecasting import Forecast, Forecasting


def forecast_table(forecasting: Forecasting, forecast: Forecast) -> pa.Table:
    model, (n, m) = forecasting.model, forecast.values.shape[1:]
    places = np.tile(np.arange(m), n)
    fitted, lower, upper = (
        number_column(each, ~np.isfinite(each)) for each in forecast.values.reshape(3, -1)
    )
    rows = table(
        id=forecast.ids.cast(pa.string()).take(from_integers(np.repeat(np.arange(n), m))),
        x=x_column(forecasting.x, model.axes).take(from_integers(places)),
        fitted=fitted,
        lower=lower,
        upper=upper,
    )
    if model.channels:
        names = from_strings(model.channels)
        rows = rows.append_column("channel", names.take(from_integers(forecasting.channels[places])))
    return with_stages(rows, model.axes)


def with_forecasts_written(
    batches: Iterable[Labelled],
    forecasting: Forecasting,
    writer: TableWriter,
    output: Output,
    workers: Threads,
) -> Iterator[Labelled]:
    """The same batches, each after its forecasts have gone to the `writer`."""
    for labelled in batches:
        for rows in forecasting.of(
            labelled, workers, lambda each: output.encode(forecast_table(forecasting, each))
        ):
            writer.write(rows)
        yield labelled
    forecasting.warn_of_empty_cells()
