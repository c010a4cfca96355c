"""The user's overrides for what is otherwise detected."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple, get_args

from robustem_cli.core.errors import OptionError
from robustem_cli.core.forms import Form

Layout = Literal["auto", "wide", "long", "columns", "pairs"]
Period = Literal["day", "week", "year"]

# These options say what the curves are, and the others how a file is laid out.
MEANING = frozenset(
    {"na", "where", "replicates", "cut", "stages", "x_origin", "differences", "yes_no", "stretch"}
    | {"adjust_for", "event"}
)

# The --date-format of seconds since 1970, as in date(1). Python's strptime lacks it.
UNIX_TIME = "%s"

# A tab is hard to type in a shell, and a semicolon or a pipe needs quotes.
SEPARATOR_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "whitespace": " ",
    "\\s+": " ",
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
}


class Condition(NamedTuple):
    column: str
    value: str
    negated: bool

    @classmethod
    def of(cls, text: str) -> "Condition":
        column, equals, value = text.partition("=")
        if not equals or not column.removesuffix("!").strip():
            raise OptionError(f"--where {text!r} is not of the form COLUMN=VALUE or COLUMN!=VALUE")
        return cls(column.removesuffix("!").strip(), value.strip(), column.endswith("!"))


@dataclass(frozen=True)
class ReadOptions:
    """None means "detect it". A column is given by its name, or by its number from 1."""

    layout: Layout = "auto"
    id_col: str | None = None  # "a,b" joins two columns; "none" numbers the curves
    x_col: str | None = None  # "a,b" joins the parts of a date; "none" counts the rows of each curve
    y_col: str | tuple[str, ...] | None = None  # several are channels
    ignore_cols: tuple[str, ...] = ()  # also patterns and ranges
    header: bool | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    date_format: str | None = None
    sheet: str | None = None
    na: tuple[str, ...] = ()  # further codes for a missing point
    where: tuple[str, ...] = ()  # each COLUMN=VALUE or COLUMN!=VALUE
    replicates: bool = False
    cut: str | None = None  # a Period
    channel_col: str | None = None
    stages: tuple[str, ...] = ()  # the labels of x = 1, 2, …
    x_origin: str | None = None  # "first"
    differences: bool = False
    yes_no: tuple[str, ...] = ()  # the words for 1 and 0
    adjust_for: tuple[str, ...] = ()
    event: tuple[str, ...] = ()  # the columns of its time and its status
    stretch: bool = False
    form: Form | None = None  # of a model's input. It is no flag, and settles only what the flags leave open

    def __post_init__(self) -> None:
        self._check_columns()
        object.__setattr__(self, "na", as_texts(self.na))
        object.__setattr__(self, "where", as_texts(self.where))
        for condition in self.where:
            Condition.of(condition)
        if self.cut not in (None, *get_args(Period)):
            raise OptionError(f"--cut must be one of {', '.join(get_args(Period))}, not {self.cut!r}")
        self._check_meaning()
        self._check_extras()
        if self.sep is not None:
            sep = SEPARATOR_NAMES.get(self.sep.lower(), self.sep)
            if len(sep) != 1 or not sep.isascii() or sep.isalnum() or sep in '"\r\n\0':
                raise OptionError(
                    f"--sep {self.sep!r} is not a separator; give one punctuation mark, tab or space"
                )
            object.__setattr__(self, "sep", sep)
        if self.decimal not in (None, ".", ","):
            raise OptionError(f"--decimal must be '.' or ',', not {self.decimal!r}")
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, ValueError):
                raise OptionError(
                    f"--encoding {self.encoding!r} is unknown; try utf-8, utf-16 or cp1252"
                ) from None
        if self.date_format not in (None, UNIX_TIME) and not _is_date_format(str(self.date_format)):
            raise OptionError(
                f"--date-format {self.date_format!r} is not a strptime format such as '%d/%m/%Y %H:%M'"
            )

    def _check_meaning(self) -> None:
        for name in ("replicates", "differences", "stretch"):
            if getattr(self, name) not in (True, False):
                raise OptionError(f"{name} must be True or False, not {getattr(self, name)!r}")
        if self.x_origin not in (None, "first"):
            raise OptionError(f"--x-origin must be first, not {self.x_origin!r}")
        object.__setattr__(self, "stages", as_texts(self.stages))
        if len(self.stages) == 1 or len(set(self.stages)) < len(self.stages):
            raise OptionError("--stages needs two labels or more, each once, as in --stages egg,larva,adult")
        object.__setattr__(self, "yes_no", as_texts(self.yes_no))
        if self.yes_no and not len(self.yes_no) == len(set(map(str.lower, self.yes_no))) == 2:
            raise OptionError("--yes-no needs two words, for 1 and for 0, as in --yes-no present,absent")
        if self.stages and self.cut:
            raise OptionError("--cut needs dates, and --stages says that x is stages; drop one of them")

    def _check_extras(self) -> None:
        for name in ("adjust_for", "event"):
            object.__setattr__(self, name, as_columns(getattr(self, name)))
        if len(self.event) not in (0, 2):
            raise OptionError("--event needs the columns of a time and a status, as in --event years,died")
        if len(set(both := self.adjust_for + self.event)) < len(both):
            raise OptionError("a column is given twice among --adjust-for and --event; give it one role")
        for other in filter(vars(self).get, ("cut", "differences", "stretch") if both else ()):
            flag = "--adjust-for" if self.adjust_for else "--event"
            raise OptionError(f"{flag} cannot be combined with --{other}; drop one of them")

    def _check_columns(self) -> None:
        if self.layout not in get_args(Layout):
            raise OptionError(f"--layout must be one of {', '.join(get_args(Layout))}, not {self.layout!r}")
        if self.y_col is not None and not isinstance(self.y_col, str):
            object.__setattr__(self, "y_col", as_texts(self.y_col))
            if not self.y_col:
                raise OptionError("--y-col is empty; name a column, or drop it to have y detected")
        ys = self.y_col if isinstance(self.y_col, tuple) else (self.y_col,)
        named = [
            name for name in (self.id_col, self.x_col, *ys, self.channel_col) if name not in (None, "none")
        ]
        for name in named:
            if named.count(name) > 1 or name in self.ignore_cols:
                raise OptionError(
                    f"column {name!r} is given twice among --id-col, --x-col, --y-col, --channel-col and "
                    "--ignore-cols; give it one role"
                )
        if self.layout in ("columns", "pairs") and (self.id_col, self.y_col, self.channel_col) != (
            None,
            None,
            None,
        ):
            raise OptionError(
                f"--layout {self.layout} takes its ids from the header and y from every column; "
                "drop --id-col, --y-col and --channel-col, or use --layout long"
            )
        if self.layout == "wide" and self.x_col is not None and self.y_col is None:
            raise OptionError(
                "--layout wide takes x from the header; drop --x-col, use --layout long, or if --x-col names "
                "a series of each row's own times, name the series of values with --y-col"
            )


def as_texts(values: object) -> tuple[str, ...]:
    """What Python callers give for a list of texts: one item, several, or a mapping of column to value."""
    if isinstance(values, Mapping):
        return tuple(
            f"{column}={value}" for column, each in values.items() for value in as_texts(each) or [""]
        )
    items = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    return tuple(text for item in items if item is not None and (text := str(item).strip()))


def as_columns(names: object) -> tuple[str, ...]:
    """Several, or one text with commas between them."""
    return as_texts(names.split(",") if isinstance(names, str) else names)


def overrides(values: Mapping[str, Any]) -> dict[str, Any]:
    """Those reading options that are not left to detection."""
    defaults = ReadOptions()
    if not isinstance(y_col := values.get("y_col"), str | None):
        values = {**values, "y_col": as_texts(y_col)}  # JSON cannot hold an array or a pandas Index
    return {name: value for name, value in values.items() if value not in (None, getattr(defaults, name))}


def _is_date_format(text: str) -> bool:
    try:
        datetime.strptime(datetime(2000, 1, 2, tzinfo=UTC).strftime(text), text)
    except (ValueError, re.error):
        return False
    return "%" in text
