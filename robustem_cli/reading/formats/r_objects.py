"""The data frame or matrix in an .rds or .RData file, as a DataFrame."""

import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from robustem_cli.core.errors import listing, show
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.remedies import Refusal, Remedy


def read_r(path: Path, options: ReadOptions) -> Any:
    with warnings.catch_warnings(action="ignore"):  # of each class that is read as its parent
        objects = _objects(path, options.encoding or "utf-8")
    # The items of a list are called as in R.
    lists = {name: each for name, each in objects.items() if isinstance(each, dict)}
    objects |= {f"{name}${key}".lstrip("$"): item for name in lists for key, item in lists[name].items()}
    tables = {name: each for name, each in objects.items() if getattr(each, "ndim", 0) == 2}
    if not tables:
        raise Refusal("it holds no data frame or matrix; save the curves as one")
    if (name := options.sheet or (next(iter(tables)) if len(tables) == 1 else "?")) not in tables:
        cause = f"there is no table {show(name)}" if options.sheet else "it holds several tables"
        each = (Remedy({"sheet": title or None}) for title in tables)
        raise Refusal(f"{cause}; choose one of {listing(list(tables))} with --sheet", *each)
    frame = pd.DataFrame(table.to_pandas() if hasattr(table := tables[name], "to_pandas") else table)
    frame.columns = frame.columns + 1 if frame.columns.dtype.kind == "i" else frame.columns
    # Row names are ids, unless they only number the rows.
    return frame if frame.index.dtype.kind == "i" else frame.reset_index(names="")


def _objects(path: Path, encoding: str) -> dict[str, Any]:
    import rdata

    known = {name: each for name, each in rdata.conversion.DEFAULT_CLASS_MAP.items() if name != "ts"}
    classes: Any = known | {"Date": partial(_times, unit="D"), "POSIXct": partial(_times, unit="s")}
    convert = rdata.conversion.SimpleConverter(classes, default_encoding=encoding).convert
    node, objects = rdata.parser.parse_file(path).object, {}
    if node.info.type != rdata.parser.RObjectType.LIST:
        return {"": convert(node)}
    while node.tag:
        with suppress(Exception):  # rdata may fail on the functions and models in a workspace
            objects[str(convert(node.tag))] = convert(node.value[0])
        node = node.value[1]
    return objects


def _times(numbers: Any, attributes: Any, unit: str) -> Any:
    stamps = pd.to_datetime(pd.Series(numbers, dtype=float).to_numpy(), unit=unit)
    zone = next(iter(attributes.get("tzone", ())), "")
    return stamps.tz_localize("UTC").tz_convert(zone) if zone else stamps
