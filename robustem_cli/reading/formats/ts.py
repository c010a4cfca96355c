"""The .ts files of aeon and sktime: @tags, then a series per line, its channels and class between colons."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Integers
from robustem_cli.core.arrow import from_integers, from_strings, keep_only, matches, to_integers
from robustem_cli.core.errors import RobustemError, counted, show
from robustem_cli.reading.formats.arrays import ArrayTable
from robustem_cli.reading.formats.streams import Stream
from robustem_cli.reading.formats.table import Places
from robustem_cli.reading.formats.text.decoding import Decoder
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.values.axis import XReader
from robustem_cli.reading.values.dates import is_date
from robustem_cli.reading.values.labels import Family
from robustem_cli.reading.values.numbers import NumberStyle

_STAMPED = re.compile(r"\(([^(),]*),([^(),]*)\)")
_ALL_STAMPED = re.compile(rf"(?:\s*{_STAMPED.pattern}\s*(?:,|$))*+")


def read_ts(stream: Stream, options: ReadOptions) -> ArrayTable:
    warnings: list[str] = []
    lines = _lines(Decoder(stream, options.encoding, warnings))
    tags = _tags(stream.name, lines)
    stamped = tags.get("timestamps") == "true"
    labelled = "true" in (tags.get("classlabel"), tags.get("targetlabel"))
    numbers, series = list[int](), list[str]()
    count = 1 if tags.get("univariate") == "true" else 0
    for number, line in lines:
        channels = _channels(f"{stream.name}, line {number}", line, stamped, labelled, count)
        count = len(channels)
        numbers += [number] * count
        series += channels
    if not series:
        raise RobustemError(f"{stream.name}: there is a header but no data; check that the file is complete")
    places = Places(f"{stream.name}, line", np.array(numbers))
    texts = pa.concat_arrays([from_strings([text]).cast(pa.large_string()) for text in series])
    split = pc.split_pattern(texts, ",")
    cells, offsets = pc.utf8_trim_whitespace(split.flatten()), to_integers(split.offsets) // (1 + stamped)
    if tags.get("equallength") == "true":
        _check_equal(np.diff(offsets), places, count)
    cells = keep_only(cells, ~matches(cells, r"\?"))
    columns = {"y": cells}
    if stamped:
        columns = {
            "time": _times(_every_other(cells, 0), offsets, places, options.date_format),
            "y": _every_other(cells, 1),
        }
    lists = [pa.LargeListArray.from_arrays(from_integers(offsets), column) for column in columns.values()]
    names = list(columns)
    if count > 1:
        names = [f"time {i + 1}" if name == "time" else str(i + 1) for i in range(count) for name in names]
        rows = [from_integers(np.arange(i, len(series), count)) for i in range(count)]
        lists = [column.take(own) for own in rows for column in lists]
    table = ArrayTable(stream.name, names, lists, options, places.only(slice(None, None, count)))
    table.channel_count = count if count > 1 else 0
    table.warnings += warnings
    if labelled:
        table.notes.append(
            f"left out: the {'class' if tags.get('classlabel') == 'true' else 'target'} after the colon"
        )
    return table


def _lines(decoder: Decoder) -> Iterator[tuple[int, str]]:
    for block in decoder.blocks():
        for number, line in enumerate(block.text.decode().split("\n"), block.first_line):
            if (line := line.strip()) and line[0] not in "#%":
                yield number, line


def _tags(name: str, lines: Iterator[tuple[int, str]]) -> dict[str, str]:
    """The first word after each tag, up to @data."""
    tags: dict[str, str] = {}
    for _, line in lines:
        tag, value, *_ = *line.lower().split(maxsplit=2), ""
        if tag == "@data":
            return tags
        tags[tag.removeprefix("@")] = value
    raise RobustemError(f"{name}: the line @data is missing; put it between the header and the series")


def _channels(place: str, line: str, stamped: bool, labelled: bool, count: int) -> list[str]:
    """The values of each with commas between them, after their timestamps. `count` is 0 until it is known."""
    # A timestamp has colons of its own.
    channels = re.split(r":(?![^()]*\))", line) if stamped else line.split(":")
    if labelled and len(channels) == 1:
        raise RobustemError(
            f"{place}: the class after a colon, which the header announces, is missing; "
            "check that the file is complete"
        )
    channels = channels[: len(channels) - labelled]
    if count not in (0, len(channels)):
        hint = "" if labelled else ", or declare a class after the colon with @classLabel true"
        raise RobustemError(
            f"{place}: the series has {counted(len(channels), 'channel')}, but the lines above have {count}; "
            f"give all the same number, with ? for an absent one, and check @univariate{hint}"
        )
    return [_unstamped(place, text, len(channels) > 1) for text in channels] if stamped else channels


def _unstamped(place: str, text: str, may_be_absent: bool) -> str:
    if may_be_absent and text.strip() in ("", "?"):
        return "?,?"
    if not text or not _ALL_STAMPED.fullmatch(text):
        raise RobustemError(
            f"{place}: {show(text)} is not a list of (timestamp,value); correct it, or @timeStamps"
        )
    return ",".join(map(",".join, _STAMPED.findall(text)))


def _every_other(cells: pa.Array, first: int) -> pa.Array:
    return cells.take(from_integers(np.arange(first, len(cells), 2)))


def _check_equal(lengths: Integers, places: Places, channels: int) -> None:
    """Channels may differ from each other, and one of a single ? is absent."""
    usual = np.resize(lengths[:channels], len(lengths))
    absent = (np.minimum(lengths, usual) == 1) & (channels > 1)
    if row := int(((lengths != usual) & ~absent).argmax()):
        raise RobustemError(
            f"{places[row]}: {counted(int(lengths[row]), 'value')}, but the first series has {usual[row]:,}; "
            "check that the file is complete, or declare @equalLength false"
        )


def _times(cells: pa.Array, offsets: Integers, places: Places, date_format: str | None) -> pa.Array:
    """Dates as timestamps. Numbers stay text, and are read as the values are."""
    if not date_format and not is_date("".join(cells.drop_null()[:1].to_pylist())):
        return cells
    reader = XReader(Family("date"), [], NumberStyle(), ReadOptions(date_format=date_format))
    seconds, bad = reader.read(cells.cast(pa.string()))
    if bad.any():
        row = int(np.searchsorted(offsets, first := int(bad.argmax()), side="right")) - 1
        raise reader.bad_label(places[row], cells[first])
    reader.check_settled(places[0])
    ticks = from_integers(np.rint(np.nan_to_num(seconds) * 1e6), ~np.isnan(seconds))
    return ticks.view(pa.timestamp("us", reader.timezone))
