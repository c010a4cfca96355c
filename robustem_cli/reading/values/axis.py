"""The one reader of x labels, whether they stand in a header, a column or a row of times."""

import re

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats, Mask
from robustem_cli.core.arrow import from_strings, single, to_floats, to_integers
from robustem_cli.core.clock import DAY, clock_seconds
from robustem_cli.core.curves import XKind
from robustem_cli.core.errors import RobustemError, show
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.remedies import Refusal, Remedy
from robustem_cli.reading.values import dates, days
from robustem_cli.reading.values.labels import (
    CALENDAR_NAMES,
    STAGE,
    UNIT_SECONDS,
    Family,
    family_of,
    joins,
    named,
    time_word,
)
from robustem_cli.reading.values.numbers import OTHER_MARK, NumberStyle, is_missing
from robustem_cli.reading.values.sequences import is_monotonic
from robustem_cli.reading.values.stages import MOST_STAGES, too_many
from robustem_cli.reading.values.vocabulary import is_baseline

_X_KINDS: dict[str, XKind] = {"date": "date", "clock": "clock"}
# The other kinds are their own names.
_X_NAMES = {"clock": "time", "day": "day of the year", "number": "x", "named": "x"}


class XReader:
    """Reads the x labels of one input in the way that its first ones, `examples`, suggest."""

    def __init__(self, family: Family, examples: list[str], style: NumberStyle, options: ReadOptions) -> None:
        # A day is cut where the local clock shows midnight, so zones are read into the times.
        self._local, date_format = options.cut is not None, options.date_format
        if self._local and date_format:
            date_format = re.sub(" ?%[zZ]$", "", date_format)
        family = STAGE if options.stages else family
        may_be_packed = family.kind == "number" and all(map(str.isdigit, examples))
        if may_be_packed and (form := days.packed_form(examples)):
            family = Family("date", form=form)
        self._mended = family != STAGE and dates.are_mended_clocks(examples)
        self.family = family = Family("clock", prefix="X") if self._mended else family
        known_order = options.form and options.form.date_order
        self.dates = dates.DateReader(None if family.form else date_format, known_order)
        self.kind: XKind = _X_KINDS.get(family.kind, "number")
        self.timezone: str | None = None
        self.local_zone: str | None = None
        # The smallest unit of time in the names, and whether there are others.
        self.unit, self.converts = "", False
        self._style = style
        # Unless --stages has named them all, one that comes late follows the others.
        self._stages_are_given = bool(options.stages)
        stages = dict.fromkeys(options.stages or examples) if family == STAGE else {}
        self.stages = {label: i for i, label in enumerate(stages, 1)}
        self._bare = family._replace(prefix="", suffix="")
        cores = [core for label in examples if (core := family.core(label))]
        if family.kind == "day":
            self._leap = any(days.day_number(core, family.form) == days.FEBRUARY_29 for core in cores)
        if family.kind == "named":
            self._learn_names([match for core in cores if self._is_own(core) and (match := named(core))])

    @property
    def x_name(self) -> str:
        """For labels that stand under no name."""
        return self.unit or _X_NAMES.get(self.family.kind, self.family.kind)

    def _is_own(self, core: str) -> bool:
        return (own := family_of(core)) == self._bare or joins(core, own, self._bare)

    def _learn_names(self, names: list[re.Match[str]]) -> None:
        # week-1, week-2 count up, while t-2, t-1 and t-1, t0, t1 are negative.
        sizes = [_magnitude(name) for name in names]
        dashed = self.family.stem and all(name[2] for name in names)
        self._dash_is_minus = not dashed or sizes[0] > sizes[-1]
        # R turns the names -1, 0, 1 into X.1, X0, X1.
        self._dot_is_minus = {"X", "X."} <= {name[1] for name in names}
        found = (unit for name in names if (unit := _unit_of(name)) or _magnitude(name))
        units, self._seconds = list(dict.fromkeys(found)) or [""], {"": 1} | UNIT_SECONDS
        self.unit, self.converts = min(units, key=self._seconds.__getitem__), len(units) > 1
        if "m" in units and self.converts:
            # 3M before 1Y or after 1D is months, and 30m before 1h or 1d is minutes.
            others = [UNIT_SECONDS[unit] for unit in units if unit != "m"]
            months = min(others) > DAY or (min(others) == DAY and units[0] != "m")
            self._seconds["m"] = UNIT_SECONDS[word := "months" if months else "min"]
            self.unit = min((word if unit == "m" else unit for unit in units), key=self._seconds.__getitem__)

    def read(self, labels: pa.Array) -> tuple[Floats, Mask]:
        """x for each label, NaN where it is missing, and which labels cannot be read."""
        if self.stages or not pa.types.is_temporal(labels.type):
            labels = self._style.codes.without_words(single(labels).cast(pa.string()))
        if self._local:
            labels, self.local_zone = dates.wall_clock(labels)
        if pa.types.is_temporal(labels.type):
            x, bad = self._read_temporal(labels), np.zeros(len(labels), bool)
        elif self.family.kind == "number":
            x, bad = self._style.parse(labels)
            if bad.any():
                baseline = np.array([is_baseline(label or "") for label in labels.to_pylist()])
                x, bad = np.where(baseline, 0, x), bad & ~baseline
        elif self.family == Family("date") and (iso := self.dates.read_iso(labels)) is not None:
            x, bad = iso, np.zeros(len(labels), bool)
        else:
            coded = labels.dictionary_encode(null_encoding="encode")
            distinct = coded.dictionary.to_pylist()
            present = np.array([label is not None and not is_missing(label) for label in distinct], bool)
            values = np.full(len(distinct), np.nan)
            values[present] = self._read_distinct([distinct[i] for i in np.flatnonzero(present)])
            codes = to_integers(coded.indices)
            x, bad = values[codes], (present & np.isnan(values))[codes]
        self.timezone = "UTC" if self.dates.zoned else self.timezone
        if self.kind == "date" and (self.timezone or (x % DAY > 0).any()):
            self.kind = "datetime"
        return x, bad

    def bad_label(self, place: str, label: object, *remedies: Remedy) -> RobustemError:
        if len(self.stages) >= MOST_STAGES and not self._stages_are_given:
            return too_many(place)
        cause = "is not an x value like the others; correct it"
        if self.stages:
            cause = "is not one of the stages; correct it, or list it in --stages"
        elif self.family.kind == "named":
            cause += ", or if it is a stage, list them all in order with --stages"
        elif self.family.kind == "date":
            cause = (
                "is not a date, or differs from the others in its order or in having a time zone; "
                "correct it, or give the format with --date-format, such as '%d/%m/%Y %H:%M'"
            )
        return Refusal(f"{place}: {show(label)} {cause}", *remedies)

    def check_settled(self, place: str) -> None:
        if (date := self.dates.doubt) is not None:
            cause = f"{place}: {show(date)} could be day first or month first, and no other date settles it"
            forms = {f"for the {order} first": dates.format_of(date, order) for order in ("day", "month")}
            raise Refusal(cause, *(Remedy({"date_format": form}, when) for when, form in forms.items()))

    def _read_distinct(self, labels: list[str]) -> Floats:
        if self.stages:
            return np.array([self._read_stage(label.strip()) for label in labels], np.float64)
        if self.family.kind != "date":
            return np.array([self._read_one(label) for label in labels], np.float64)
        cores = [self.family.core(label) or "" for label in labels]
        if form := self.family.form:
            stamps = np.array([days.unpacked(core, form) or "NaT" for core in cores], "datetime64[s]")
            return np.where(np.isnat(stamps), np.nan, stamps.astype(np.int64))
        return self.dates.read(cores)

    def _read_stage(self, label: str) -> float:
        if self._stages_are_given or len(self.stages) >= MOST_STAGES:
            return self.stages.get(label, np.nan)
        return self.stages.setdefault(label, len(self.stages) + 1)

    def _read_one(self, label: str) -> float:
        core = self.family.core(label.replace(".", ":") if self._mended else label)
        if joins(core or label, None, self.family):
            return 0.0
        if self.family.kind == "day":
            number = days.day_number(core or "", self.family.form)
            return number if self._leap else days.in_common_year(number)
        if core is None or not self._is_own(core):
            return np.nan
        if self.family.kind == "clock":
            return clock_seconds(core)
        if self.family.kind in ("month", "weekday"):
            return CALENDAR_NAMES[core.lower()][1]
        name = named(core)
        assert name is not None  # it is of this family
        negative = (name[2] and self._dash_is_minus) or (name[1] == "X." and self._dot_is_minus)
        own, common = self._seconds[_unit_of(name)], self._seconds[self.unit]
        return (-1 if negative else 1) * _magnitude(name) * (own / common)

    def _read_temporal(self, labels: pa.Array) -> Floats:
        if pa.types.is_date(labels.type):
            labels = labels.cast(pa.timestamp("ms"))
        if pa.types.is_timestamp(labels.type):
            self.timezone = dates.zone_of(labels.type)
            self.kind = "datetime" if self.kind == "datetime" else "date"
        else:
            self.kind = "clock" if pa.types.is_time(labels.type) else "number"
        ticks = labels.view(pa.int32() if labels.type.bit_width == 32 else pa.int64())
        return to_floats(ticks) / dates.TICKS_PER_SECOND[labels.type.unit]


def _unit_of(name: re.Match[str]) -> str:
    unit = name[4].lower().strip(" _.=()-\xa0") or time_word(name[1]) or name[1].lower().strip(" _.")
    return unit if unit in UNIT_SECONDS else ""


def _magnitude(name: re.Match[str]) -> float:
    return float(re.sub("[,p]", ".", name[3]))


def header_numbers(labels: list[str], style: NumberStyle) -> Floats:
    """Numbers that are names may keep their points in a file of decimal commas: pandas writes them so."""
    cells = from_strings(labels)
    styles = (style, NumberStyle(OTHER_MARK[style.decimal]), NumberStyle(style.decimal, grouped=True))
    readings = [each.parse(cells)[0] for each in styles]
    baseline = [gap and is_baseline(label) for label, gap in zip(labels, np.isnan(readings[0]), strict=True)]
    readings = [np.where(baseline, 0.0, x) for x in readings]
    return max(readings, key=lambda x: (int(np.isfinite(x).sum()), is_monotonic(x)))
