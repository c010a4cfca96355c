"""The table `calendar`, counted by date and cluster. It may have millions of rows, so Arrow does that."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from robustem_cli.core.arrow import blank, from_mask, single, to_integers
from robustem_cli.core.errors import RobustemError
from robustem_cli.results.report.result import Calendar
from robustem_cli.results.report.stored_table import REMEDY
from robustem_cli.results.table_files import read_table


def load_calendar(path: Path, period: str, n_clusters: int) -> Calendar:
    table = read_table(path, all_text=True)
    try:
        table = table.filter(from_mask(~blank(single(table["cluster"]))))
        starts = single(table["start"].cast(pa.date32()))
        clusters = to_integers(single(table["cluster"].cast(pa.int64()))) - 1
        if starts.null_count or not 0 <= clusters.min() <= clusters.max() < n_clusters:
            raise ValueError("a date is missing, or a cluster is unknown")
    except (KeyError, ValueError, pa.ArrowException) as error:
        raise RobustemError(f"{path} is damaged: {error}. {REMEDY}") from None
    days, rows = np.unique(to_integers(starts.view(pa.int32())), return_inverse=True)
    counts = np.bincount(rows * n_clusters + clusters, minlength=len(days) * n_clusters)
    return Calendar(period, days.astype("datetime64[D]"), counts.reshape(len(days), n_clusters))
