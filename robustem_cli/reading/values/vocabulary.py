"""What column names usually mean."""

import re
import unicodedata
from functools import lru_cache, partial

# The ranks of a name: the very word, a name that contains a telling word, and no sign at all.
SURE, LIKELY, UNKNOWN = 2, 1, 0
# What a name means shows in its start, and a cell may be megabytes long.
_LONGEST_NAME = 200


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_IDS = _words("id ids uid uuid identifier curveid uniqueid seriesid rowname rownames #")
_THINGS = _words(
    "curve series subject subj sample patient participant individual person animal name gene probe sensor "
    "station device meter well specimen item entity customer user store sku country city site trace "
    "trajectory profile spectrum key case run trial ticker symbol"
)
_AXES = _words("x t time times timestamp datetime timepoint ds wavelength wavenumber zeit temps tiempo tempo")
_CALENDAR = _words("date day week month year datum fecha tag woche monat jahr jour")
_SCALES = _words(
    "age hour hr minute min second sec ms h nm frequency freq hz depth distance position step cycle visit "
    "period quarter epoch frame elapsed lambda variable argvals wave weekday dow doy dpi hpi dpf hpf zt"
)
_VALUES = _words("y value values val wert valeur valor")
_MEASURES = _words("measurement measure response signal reading result outcome intensity absorbance")
_CLASSES = _words("label labels class classes target group cluster category species type truth sex gender")
_REPLICATES = _words("rep replicate replication repeat repetition biorep techrep")
_LOCATIONS = _words("lat latitude lon lng longitude elev elevation altitude easting northing")
# What an instrument records beside its channels.
_TEMPERATURES = _words("temp temperature temperatur température temperatura")
_CONDITIONS = _words("co2 o2 humidity cycle")
_UNITS = {
    "year": _words("year yr jahr"),
    "quarter": _words("quarter qtr quartal"),
    "month": _words("month mon monat"),
    "week": _words("week wk epiweek woche kw"),
    "day": _words("day doy yday jday tag"),
    "hour": _words("hour hr h"),
}
_STAGES = _words(
    "stage phase timepoint period session occasion season step visit tenor maturity stadium stade"
)
# Moments of a study or a life that have a name and no number.
_STAGE_NAMES = _words(
    "pre post before after control ctrl sham mock untreated naive start begin initial mid end final "
    "exit rest recovery washout followup follow screening admission discharge birth newborn juvenile "
    "adult overnight"
)
# What a table holds beside the points of a curve: facts about its subject, and statistics of its points.
_COVARIATES = _words(
    "age weight mass height bmi dose income iq education size length area count n number base batch block "
    "plot year annual mean average avg median sum total overall sd std se sem cv var variance min max range "
    "auc peak slope change diff delta ratio fc logfc log2fc fold p pval pvalue padj fdr q qvalue score rank "
    "gweight basemean"
)
# What a row under the header calls itself, or says of each column.
_CAPTIONS = _words(
    "unit units type types dtype format description label labels condition treatment genotype tissue batch"
)
_TYPES = _words(
    "c d s t m i continuous discrete string time meta class ignore weight float float32 float64 double dbl "
    "real numeric number num decimal int int32 int64 integer text char character chr str object factor fct "
    "categorical nominal date datetime"
)
_STATUSES = _words("kind status state flag quality mode code event zone timezone tz offset dst tariff")
_STARTS = _words("start starts starting begin from beginn von debut début inicio desde inizio van")
_ENDS = _words("end ends ending until till to stop finish fin ende bis hasta fine eind einde tot")
_COUNTERS = _words("index idx row no nr")
_BASELINE = re.compile(r"(?:(.*?)[ _.-]+)?(?:base[ _-]?line|bl|pre[ _-]?dose)")


@lru_cache(maxsize=256)  # every question about a name asks for them several times
def _tokens(name: str) -> list[str]:
    """`SubjectID`, `subject_id` and `Subject id (new)` all give subject, id."""
    name = re.sub(r"[(\[].*", "", unicodedata.normalize("NFKC", name := name[:_LONGEST_NAME])) or name
    return re.findall(r"[^\W_]+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _mentions(name: str, words: frozenset[str]) -> bool:
    tokens = _tokens(name)
    # A single letter tells only on its own: the t of "t_cell" is no time.
    telling = [token for token in tokens if len(token) > 1 or len(tokens) == 1]
    return any(token in words or token.removesuffix("s") in words - {"h", "t"} for token in telling)


def _rank(name: str, sure: frozenset[str], likely: frozenset[str]) -> int:
    if "".join(_tokens(name)) in sure:
        return SURE
    return LIKELY if _mentions(name, sure | likely) else UNKNOWN


@lru_cache(maxsize=256)  # each layout asks again
def id_rank(name: str) -> int:
    if name.lower().endswith(("\\time", "\\time_period")):
        return LIKELY  # Eurostat's corner names the rows, then the columns
    if _mentions(name, _AXES | _VALUES | _CALENDAR) and _tokens(name)[-1] not in _IDS | {"series"}:
        return UNKNOWN  # sample_time, sensor_value
    return _rank(name, _IDS, _THINGS | {f"{thing}id" for thing in _THINGS})


@lru_cache(maxsize=256)
def x_rank(name: str) -> int:
    return UNKNOWN if id_rank(name) else _rank(name, _AXES, _CALENDAR | _SCALES)


def y_rank(name: str) -> int:
    return _rank(name, _VALUES, _MEASURES)


def is_known(name: str) -> bool:
    return bool(id_rank(name) or x_rank(name) or y_rank(name))


is_calendar = partial(_mentions, words=_CALENDAR)
is_class = partial(_mentions, words=_CLASSES)
is_replicate = partial(_mentions, words=_REPLICATES)
is_stage = partial(_mentions, words=_STAGES)
is_start = partial(_mentions, words=_STARTS)
is_end = partial(_mentions, words=_ENDS)
# What a device says about each of its readings.
is_status = partial(_mentions, words=_STATUSES | _CLASSES)


def is_stage_name(name: str) -> bool:
    """`Recovery` or `End of treatment`, but not `start_weight`."""
    return _mentions(name, _STAGE_NAMES) and not (is_covariate(name) or is_known(name) or is_class(name))


def is_covariate(name: str) -> bool:
    return _mentions(name, _COVARIATES) or is_baseline(name)


def is_caption(cell: str) -> bool:
    """Whether a row that begins so describes the columns."""
    return "".join(_tokens(cell)) in _CAPTIONS | _CLASSES | _REPLICATES | _IDS


def describes_samples(cell: str) -> bool:
    """The same for a row of numbers, which under most captions could be a curve."""
    return "".join(_tokens(cell)) in _REPLICATES | {"eweight", "batch"}


def is_type(cell: str) -> bool:
    """As Orange, R and pandas call the types and roles of columns."""
    return cell.lower().strip("<>") in _TYPES


def is_label(name: str) -> bool:
    """Whether whole numbers under this name tell rows apart, and measure nothing."""
    return bool(id_rank(name) or is_class(name) or is_replicate(name) or is_index(name))


def numbers_rows(name: str) -> bool:
    """`id`, `GeneID` or `RECORD`, but not `sensor`, whose numbers may be readings."""
    tokens = _tokens(name)
    return id_rank(name) == SURE or (bool(tokens) and tokens[-1] in _IDS) or tokens == ["record"]


def is_attribute(name: str) -> bool:
    """Whether numbers under this name say what or where a curve is, and so are none of its points."""
    return numbers_rows(name) or is_class(name) or "".join(_tokens(name)) in _LOCATIONS | _REPLICATES


def is_coordinate(name: str) -> bool:
    return any(token in _LOCATIONS | {"x", "y", "long", "row", "col", "column"} for token in _tokens(name))


def is_temperature(name: str) -> bool:
    """The degree sign suffers from encodings. `WT 42°C` is a sample that was kept at one."""
    signed = re.search(r"^T[^\x00-\x7f\w]|^Tº|(?<!\d)(?<!\d )[°º][CF]\b", name[:_LONGEST_NAME])
    return signed is not None or _mentions(name.rstrip("0123456789"), _TEMPERATURES)


def is_condition(name: str) -> bool:
    """What a plate reader records beside its wells."""
    return is_temperature(name) or _mentions(name, _CONDITIONS)


def is_well(name: str) -> bool:
    """A1 to P24."""
    return re.fullmatch(r"[A-P](0?[1-9]|1\d|2[0-4])", name) is not None


def is_baseline(name: str, stem: str = "") -> bool:
    """`Baseline`, or `score_baseline` in a series whose stem begins with score."""
    match = _BASELINE.fullmatch(name[:_LONGEST_NAME].lower())
    return match is not None and stem.startswith(match[1] or "")


def calendar_unit(name: str) -> str | None:
    """What the numbers under this name count, if it is a part of the calendar."""
    return next((unit for token in _tokens(name) for unit in _UNITS if token in _UNITS[unit]), None)


def is_index(name: str) -> bool:
    """Whether this is what R and pandas call their row labels, also after a second trip through a file."""
    return name.lower() in _COUNTERS or re.fullmatch(r"|Unnamed: \d+(\.\d+)?|\.\.\.1", name) is not None
