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

# The options whose values are words of ours. Those of the others are the user's.
CHOICES = {"layout": get_args(Layout), "cut": get_args(Period), "decimal": (".", ","), "x_origin": ("first",)}
# These options say what the curves are, and the others how a file is laid out.
MEANING = frozenset(
    {"na", "where", "replicates", "cut", "stages", "x_origin", "differences", "yes_no", "stretch"}
    | {"adjust_for", "event"}
)

# The --date-format of seconds since 1970, as in date(1). Python's strptime lacks it.
UNIX_TIME = "%s"

# A tab is hard to type in a shell, and a semicolon or a pipe needs quotes.
_SEPARATOR_NAMES = {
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
        tidy = vars(self)  # since the class is frozen
        tidy |= {name: as_texts(tidy[name]) for name in ("na", "where", "stages", "yes_no")}
        tidy |= {name: as_columns(tidy[name]) for name in ("adjust_for", "event")}
        tidy["y_col"] = self.y_col if isinstance(self.y_col, str | None) else as_texts(self.y_col)
        tidy["sep"] = None if self.sep is None else _separator(self.sep)
        self._check_values()
        self._check_together()

    def _check_values(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (getattr(ReadOptions, name), *choices):
                flag = name.replace("_", "-")
                raise OptionError(f"--{flag} must be {' or '.join(map(repr, choices))}, not {value!r}")
        for name in ("replicates", "differences", "stretch"):
            if getattr(self, name) not in (True, False):
                raise OptionError(f"{name} must be True or False, not {getattr(self, name)!r}")
        for condition in self.where:
            Condition.of(condition)
        if self.y_col == ():
            raise OptionError("--y-col is empty; name a column, or drop it to have y detected")
        if len(self.stages) == 1 or len(set(self.stages)) < len(self.stages):
            raise OptionError("--stages needs two labels or more, each once, as in --stages egg,larva,adult")
        if self.yes_no and not len(self.yes_no) == len(set(map(str.lower, self.yes_no))) == 2:
            raise OptionError("--yes-no needs two words, for 1 and for 0, as in --yes-no present,absent")
        if len(self.event) not in (0, 2):
            raise OptionError("--event needs the columns of a time and a status, as in --event years,died")
        try:
            "".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, ValueError):
            known = "utf-8, utf-16 or cp1252"
            raise OptionError(f"--encoding {self.encoding!r} is unknown; try {known}") from None
        if (form := self.date_format) not in (None, UNIX_TIME) and not _is_date_format(str(form)):
            raise OptionError(f"--date-format {form!r} is not a strptime format such as '%d/%m/%Y %H:%M'")

    def _check_together(self) -> None:
        ys = self.y_col if isinstance(self.y_col, tuple) else (self.y_col,)
        named = (self.id_col, self.x_col, *ys, self.channel_col)
        for name in named:
            if name not in (None, "none") and (named.count(name) > 1 or name in self.ignore_cols):
                raise OptionError(
                    f"column {name!r} is given twice among --id-col, --x-col, --y-col, --channel-col and "
                    "--ignore-cols; give it one role"
                )
        if len(set(extras := self.adjust_for + self.event)) < len(extras):
            raise OptionError("a column is given twice among --adjust-for and --event; give it one role")
        for other in filter(vars(self).get, ("cut", "differences", "stretch") if extras else ()):
            flag = "--adjust-for" if self.adjust_for else "--event"
            raise OptionError(f"{flag} cannot be combined with --{other}; drop one of them")
        if self.stages and self.cut:
            raise OptionError("--cut needs dates, and --stages says that x is stages; drop one of them")
        for_long = self.id_col, self.y_col, self.channel_col
        if self.layout in ("columns", "pairs") and for_long != (None, None, None):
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


def _separator(given: str) -> str:
    sep = _SEPARATOR_NAMES.get(given.lower(), given)
    if len(sep) != 1 or not sep.isascii() or sep.isalnum() or sep in '"\r\n\0':
        raise OptionError(f"--sep {given!r} is not a separator; give one punctuation mark, tab or space")
    return sep


def _is_date_format(text: str) -> bool:
    try:
        datetime.strptime(datetime(2000, 1, 2, tzinfo=UTC).strftime(text), text)
    except (ValueError, re.error):
        return False
    return "%" in text
