"""The data files of R, Stata, SAS and SPSS as tables. Labelled values are read as their codes."""

import io
import math
import struct
import warnings
from collections.abc import Callable
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from robustem_cli.core.clock import DAY, clock_text
from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.formats.arrays import ArrayTable
from robustem_cli.reading.formats.arrow_types import plain
from robustem_cli.reading.formats.r_objects import read_r
from robustem_cli.reading.formats.streams import damaged
from robustem_cli.reading.formats.text.code_pages import guess_encoding
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.remedies import Refusal

# What pandas makes of the zero in a SAS transport file: the smallest number of its IBM floats.
_TRANSPORT_ZERO = 2.0**-260
# Such a file is made of punched cards.
_TRANSPORT_CARD = 80
# Zero where a SAS file declares no encoding. It is then guessed, whereas pandas would assume Latin-1.
_SAS_ENCODING_BYTE = 70
# Stata's files are UTF-8 from this version on. pandas reads older ones as Latin-1, which keeps their bytes.
_STATA_UNICODE = 118
# Of Stata and SAS. Hourly records that truly begin on this day go on for longer than any stopwatch.
_EPOCH, _LONGEST_DURATION = pd.Timestamp("1960-01-01"), 300 * DAY
# SPSS counts seconds from 14 October 1582.
_SPSS_1970 = 141_428 * DAY


def read_statistical(kind: str, name: str, path: Path, options: ReadOptions) -> ArrayTable:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            warnings.simplefilter("always", UnicodeWarning)
            frame = read_r(path, options) if kind == "R" else _READERS[kind](path, options.encoding)
        said = (each.message for each in caught if each.category in (UserWarning, UnicodeWarning))
        remarks = [" ".join(str(message).split()) for message in said]
        arrays = [plain(pa.array(column, from_pandas=True)) for _, column in frame.items()]
        _decode(arrays, options.encoding, remarks)
    except Refusal as error:
        raise Refusal(f"{name}: {error.cause}", *error.remedies) from None
    except ModuleNotFoundError:
        extra = "r" if kind == "R" else "spss"
        raise RobustemError(
            f"{name}: this {kind} file needs the extra '{extra}'; "
            f"run pip install 'robustem[{extra}]', or save the file as CSV"
        ) from None
    except UnicodeError:
        raise RobustemError(
            f"{name}: its text cannot be decoded; name its encoding with --encoding"
        ) from None
    except Exception as error:  # these readers fail on damage in whatever way it leads them
        remedy = "copy it again, or if it is of an unknown version, save it as CSV"
        raise damaged(name, f"{kind} file", error, remedy) from None
    names = [each.decode(errors="replace") if isinstance(each, bytes) else str(each) for each in frame]
    table = ArrayTable(name, names, arrays, options)
    table.warnings += dict.fromkeys(remarks)
    for column, each in enumerate(frame.columns):
        if labels := frame.attrs.get("labels", {}).get(each):
            table.categories[column] = {
                code if isinstance(code, str) else f"{code:.15g}": labels[code] for code in sorted(labels)
            }
    return table


def _decode(arrays: list[pa.Array], encoding: str | None, remarks: list[str]) -> None:
    """Turns the columns of bytes into text, all in one encoding."""
    coded = {i: array.dictionary_encode() for i, array in enumerate(arrays) if pa.types.is_binary(array.type)}
    cells = {i: column.dictionary.to_pylist() for i, column in coded.items()}
    encoding = encoding or guess_encoding(b"\n".join(chain.from_iterable(cells.values())), remarks)
    for i, column in coded.items():
        arrays[i] = pa.array([cell.decode(encoding) for cell in cells[i]], pa.string()).take(column.indices)


def _stata(path: Path, _: str | None) -> Any:
    with path.open("rb") as file:
        version = file.read(len("<stata_dta><header><release>118"))
        file.seek(0)
        with pd.read_stata(file, convert_categoricals=False, iterator=True) as reader:
            frame, sets = reader.read(), reader.value_labels()
            # pandas has no public word on which set of labels a column uses.
            used = getattr(reader, "_lbllist", frame.columns)
    frame.attrs["labels"] = {name: sets.get(own) for name, own in zip(frame.columns, used, strict=True)}
    if not version.startswith(b"<") or int(version[-3:]) < _STATA_UNICODE:
        for name in filter(lambda name: pd.api.types.is_string_dtype(frame[name]), frame.columns):
            frame[name] = frame[name].str.encode("latin-1")
    return _with_durations(frame)


def _sas(path: Path, encoding: str | None) -> Any:
    read = partial(pd.read_sas, path, format="sas7bdat", compression=None)
    with path.open("rb") as file:
        declared = any(file.read(_SAS_ENCODING_BYTE + 1)[_SAS_ENCODING_BYTE:])
    try:
        frame = read(encoding=encoding or ("infer" if declared else None))
    except LookupError:  # pandas does not know the one that is declared
        frame = read(encoding=None)
    # pandas loses the last names in a file from R's haven, and then mixes their columns up.
    if all(frame.columns) and frame.columns.is_unique:
        return _with_durations(frame)
    import pyreadstat

    return _with_whole_times(partial(pyreadstat.read_sas7bdat, str(path), encoding=encoding))


def _sas_transport(path: Path, _: str | None) -> Any:
    content = path.read_bytes()
    if len(content) % _TRANSPORT_CARD:
        raise ValueError("its end is missing")
    if content.count(b"HEADER RECORD*******MEMBER ") > 1:
        raise Refusal("it holds several data sets; export the curves on their own")
    # Blanks pad the end, and pandas takes those within the last rows for padding too. After a card of zeros
    # it sees none, and reads too many rows and not too few.
    frame = pd.read_sas(io.BytesIO(content + bytes(_TRANSPORT_CARD)), format="xport", encoding=None)
    return frame[: _transport_rows(content, frame.shape[1])].replace(_TRANSPORT_ZERO, 0.0)


def _transport_rows(content: bytes, columns: int) -> int:
    """By the layout that SAS publishes: an entry for each column, with its length, and then the rows."""
    member, entries, rows = (
        content.index(b"HEADER RECORD*******" + title) + _TRANSPORT_CARD
        for title in (b"MEMBER ", b"NAMESTR", b"OBS    ")
    )
    size = int(content[member - 6 : member - 2])
    length = sum(struct.unpack_from(">4xH", content, entries + i * size)[0] for i in range(columns))
    return math.ceil((len(content.rstrip(b" ")) - rows) / int(length))


def _spss(path: Path, encoding: str | None) -> Any:
    import pyreadstat

    return _with_whole_times(partial(pyreadstat.read_sav, str(path), encoding=encoding))


def _with_whole_times(read: Callable[..., Any]) -> Any:
    """pyreadstat cuts the days off every format of time, so those columns are read again as seconds."""
    frame, meta = read()
    frame.attrs["labels"] = meta.variable_value_labels
    for name, form in meta.original_variable_types.items():
        # It leaves SPSS's months, quarters and weeks as seconds.
        if str(form).startswith(("MOYR", "QYR", "WKYR")) and frame[name].dtype.kind == "f":
            frame[name] = pd.to_datetime(frame[name] - _SPSS_1970, unit="s")
    if times := [name for name in frame if pd.api.types.infer_dtype(frame[name].dropna()) == "time"]:
        for name, seconds in read(usecols=times, disable_datetime_conversion=True)[0].items():
            frame[name] = _as_clock(seconds)
    return frame


def _with_durations(frame: Any) -> Any:
    """Stata's %tcHH:MM and SAS's TOD count from 1960, and pandas makes dates of them and hides the format."""
    for name, column in frame.select_dtypes("datetime").items():
        seconds = (column - _EPOCH).dt.total_seconds()
        elapsed = seconds.abs()
        if (seconds % DAY > 0).any() and elapsed.min() <= DAY and elapsed.max() < _LONGEST_DURATION:
            frame[name] = _as_clock(seconds)
    return frame


def _as_clock(seconds: Any) -> Any:
    return seconds.map({each: clock_text(each) for each in seconds.dropna().unique()})


_READERS: dict[str, Callable[[Path, str | None], Any]] = {
    "Stata": _stata,
    "SAS": _sas,
    "SAS transport": _sas_transport,
    "SPSS": _spss,
}
