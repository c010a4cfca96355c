"""The families of labels that are read together, and so show the text that they share around x."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import product

from robustem_cli.reading.values import days
from robustem_cli.reading.values.dates import MONTH
from robustem_cli.reading.values.labels import LONGEST_NAME, Family, counts_time, family_of

_VARYING = re.compile(rf"\d+|(?<![a-z])(?:{MONTH})(?![a-z])", re.IGNORECASE)
_TOKEN = re.compile(r"\d+|[^\W\d_]+|.")
_SEPARATOR = re.compile("[ _-]")
# Labels of one shape may hold several series, which differ in their first or last word: B4_…, B8_….
_GROUPINGS: tuple[Callable[[str], str], ...] = (
    lambda label: "",
    lambda label: _SEPARATOR.split(label)[0],
    lambda label: _SEPARATOR.split(label)[-1],
)
# Nobody names more series than this, and each costs a search.
_MOST_GROUPS = 256


def families_of(labels: list[str], date_format: str | None = None) -> list[Family | None]:
    """What each label means as x: NDVI_20210704 alone has a large number, and among its like a date."""
    families = {label: family_of(label, date_format) for label in labels}
    shapes = {
        label: _VARYING.sub("0", label)
        for label, family in families.items()
        if len(label) <= LONGEST_NAME and (family is None or _may_be_more(label, family, date_format))
    }
    for grouping in _GROUPINGS:
        groups = defaultdict(list)
        for label, shape in shapes.items():
            groups[shape, grouping(label)].append(label)
        several = [group for group in groups.values() if len(group) > 1]
        for group in several if len(several) <= _MOST_GROUPS else ():
            if group[0] not in shapes:
                continue
            if all(families[label] == Family("date") for label in group):
                # Jan-24 stays a month of 2024.
                family = _calendar_family(group, "", date_format, wrapped=False)
            else:
                family = _shared(group, date_format, grouping is _GROUPINGS[0])
            if family:
                # 30min_K12 has another shape than 2h_K12.
                for label in [*group, *(label for label in shapes if _fits(label, family))]:
                    families[label] = family
                    shapes.pop(label, None)
    long = (label for label in families if len(label) > 8)
    dated = {label: date for label in long if (date := days.unpacked(label, days.WITHIN))}
    # The same date twice is two series, or two times of day.
    if len({families[label] for label in dated}) > 1 and len(set(dated.values())) == len(dated) > 2:
        families |= dict.fromkeys(dated, Family("date", form=days.WITHIN))
    return [families[label] for label in labels]


def _may_be_more(label: str, family: Family, date_format: str | None) -> bool:
    yearless = family.kind == "date" and not date_format and len(re.findall(r"\d", label)) == 2
    return family.kind == "named" or yearless


def _fits(label: str, family: Family) -> bool:
    core = family.core(label) if family.kind == "named" else None
    return core is not None and family_of(core) == family._replace(suffix="")


def _shared(group: list[str], date_format: str | None, whole: bool) -> Family | None:
    """With the least text taken off that leaves dates or times. `whole`: no other label has this shape."""
    prefixes = list(_starts(group))
    suffixes = [start[::-1] for start in _starts([label[::-1] for label in group])]
    for prefix, suffix in sorted(product(prefixes, suffixes), key=lambda pair: len("".join(pair))):
        if prefix[-1:].isdigit() or suffix[:1].isdigit():
            continue
        cores = [label[len(prefix) : len(label) - len(suffix)] for label in group]
        if family := _calendar_family(cores, prefix, date_format, bool(prefix or suffix)):
            return family._replace(prefix=prefix, suffix=suffix)
    # The last number of day1_CO2 or 6h_K12 is part of a name.
    suffix = next((each for each in suffixes if _SEPARATOR.match(each) and re.search(r"\d", each)), "")
    rests = {family_of(label.removesuffix(suffix)) for label in group} if suffix else set()
    if len(rests) == 1 and (family := rests.pop()) and family.kind == "named" and not family.suffix:
        counted = family_of(suffix[1:])
        timed = (family.unit == "time" or counts_time(family)) and not (counted and counted.unit)
        if whole or (timed and not counts_time(counted)):
            return family._replace(suffix=suffix)
    return None


def _starts(labels: list[str]) -> Iterator[str]:
    """What all begin with, in whole words and numbers, from nothing on."""
    yield (start := "")
    for tokens in zip(*map(_TOKEN.findall, labels), strict=False):
        if len(set(tokens)) > 1:
            return
        yield (start := start + tokens[0])


def _calendar_family(cores: list[str], prefix: str, date_format: str | None, wrapped: bool) -> Family | None:
    if form := days.packed_form(cores, prefix):
        return Family("date", form=form)
    if form := days.day_form(cores):
        return Family("day", form=form)
    family = family_of(cores[0], date_format) if wrapped else None
    if family not in (Family("date"), Family("clock"), Family("month")):
        return None
    # The second number of A_2020-21 or B_2020-13 is no month.
    sound = not any(re.fullmatch(r"\d{4}[-/](?:00|1[3-9]|[2-9]\d)", core) for core in cores)
    return family if sound and all(family_of(core, date_format) == family for core in cores) else None
