"""The entries of summary.json that a report uses. A fault is raised plainly; the caller blames the file."""

import math
import shlex
from dataclasses import replace
from types import UnionType
from typing import Any, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.core.curves import Axes, XKind
from robustem_cli.core.fit_options import FAMILIES, MATCHES
from robustem_cli.core.x_values import time_zone
from robustem_cli.reading.read_options import Period
from robustem_cli.results.report.result import (
    Basis,
    Candidate,
    Comparison,
    Decision,
    Effects,
    Fourier,
    Law,
    Summary,
    Verdict,
)
from robustem_cli.results.table_files import TableFormat, is_escaped

Entries = TypeVar("Entries", Summary, Verdict, Candidate, Fourier, Decision)

_MATCHES, _FAMILIES = (set(choices) - {"auto"} for choices in (MATCHES, FAMILIES))
# What the summaries of earlier releases lack.
_ADDED_SINCE: dict[str, Any] = {
    "transform": "none",
    "stability": None,
    "n_refits": 0,
    "consensus": False,
    "verdict": None,
    "rival": None,
    "match": "values",
    "match_comparison": None,
    "family": "gaussian",
    "channel_details": [],
    "random_effects": None,
    "mean_degree": None,
    "is_summary": False,
    "decision": None,
    "origin": 0.0,
    "law": None,
    "event": None,
    "variance_explained": None,
}
_TERMS = {"intercept": 1, "slope": 2, "all": None}
# Earlier releases said of one cluster that the curves were firmly one group, which no fit can show.
_NO_GROUPS = "No groups were found."


class ChannelFacts(NamedTuple):
    name: str | None  # in the tables, which do not name an only channel
    axes: Axes
    basis: Basis | Fourier
    separation: float | None
    variance: float | None


class StoredSummary:
    def __init__(self, stored: dict[str, Any]) -> None:
        options = stored["options"]
        asked = {"asked_effects": options.get("random_effects", "auto"), "starts": options.get("starts")}
        document = {"cut": None, "stretch": False} | options | asked | _ADDED_SINCE | stored
        self.n_clusters: int = _entry(stored, "n_clusters", int)
        self.summary, self.channels = _summary(document), _channels(document)
        self.k_range, self.asked_for_refits = _k_range(options["clusters"]), bool(options.get("stability"))
        self.verdict = None if self.summary.stability is None else _entries(Verdict, document["verdict"])
        self.is_earlier, self.is_escaped = "aic" not in stored, is_escaped(options)
        if self.is_earlier and self.verdict and (self.verdict.kind, self.n_clusters) == ("firm", 1):
            self.verdict = replace(self.verdict, sentence=_NO_GROUPS)
        self.has_calendar = f"calendar.{self.summary.format}" in stored.get("files", ())
        self.decision = _entries(Decision, document["decision"]) if document["decision"] else None
        effects = document["random_effects"]
        self.effects = (
            _effects(effects, self.n_clusters, _entry(document, "origin", float)) if effects else None
        )
        self.law = _law(document["law"]) if document["law"] else None
        self.event = tuple(
            _entry(document["event"], key, str) for key in ("time", "status") if document["event"]
        )
        self.overlap = _overlap(document["rival"], self.n_clusters) if document["rival"] else None
        self.comparison = _comparison(document["match_comparison"]) if document["match_comparison"] else None


def _entry(document: dict[str, Any], key: str, kind: Any) -> Any:
    kinds = get_args(kind) if isinstance(kind, UnionType) else (get_origin(kind) or kind,)
    if not isinstance(document[key], kinds + (int,) * (float in kinds)):
        raise TypeError(f"{key!r} has a value of the wrong type")
    return document[key]


def _entries(record: type[Entries], document: dict[str, Any]) -> Entries:
    return record(**{key: _entry(document, key, kind) for key, kind in get_type_hints(record).items()})


def _summary(document: dict[str, Any]) -> Summary:
    summary = _entries(Summary, document)
    if summary.format not in get_args(TableFormat):
        raise ValueError("the format of the tables is unknown")
    for key, known in (("match", _MATCHES), ("family", _FAMILIES)):
        if document[key] not in known:
            raise ValueError(f"the {key} is unknown")
    if summary.stability is not None and not (0 <= summary.stability <= 1 and summary.n_refits > 0):
        raise ValueError("'stability' is no share of 'n_refits'")
    if summary.cut not in (None, *get_args(Period)):
        raise ValueError("the period of 'cut' is unknown")
    if not shlex.split(summary.command):
        raise ValueError("'command' is empty")
    return summary


def _channels(document: dict[str, Any]) -> list[ChannelFacts]:
    axes, channels = _axes(document["axes"]), []
    for each in _entry(document, "channel_details", list):
        name, separation = _entry(each, "name", str), _entry(each, "separation", float)
        variance = _entry(each, "effects_variance", float) + _entry(each, "white_variance", float)
        if not (0 <= separation <= 1 and variance >= 0):
            raise ValueError("a channel's 'separation' is no share, or its variance is negative")
        own = replace(axes, y_name=name)
        channels.append(ChannelFacts(name, own, _basis(each["basis"]), separation, variance))
    return channels or [ChannelFacts(None, axes, _basis(document["basis"]), None, None)]


def _basis(document: dict[str, Any]) -> Basis | Fourier:
    if (kind := _entry(document, "kind", str)) != "fourier":
        return Basis(kind, _entry(document, "degree", int), len(document["knots"]))
    basis = _entries(Fourier, document)
    if not 0 < basis.period < math.inf:
        raise ValueError("the 'period' is no length")
    return basis


def _comparison(document: dict[str, Any]) -> Comparison:
    candidates = [_entries(Candidate, each) for each in _entry(document, "candidates", list)]
    if any(each.match not in _MATCHES for each in candidates):
        raise ValueError("the match of a candidate is unknown")
    return Comparison(_entry(document, "reason", str), candidates)


def _effects(document: dict[str, Any], n_clusters: int, origin: float) -> Effects:
    kind, terms = _entry(document, "kind", str), _entry(document, "terms", list | None) or []
    if kind not in _TERMS or _TERMS[kind] not in (None, len(terms)):
        raise ValueError("the 'kind' of the random effects is unknown, or does not suit their 'terms'")
    count = 1 if _entry(document, "shared", bool) else n_clusters
    matrices = np.array(document.get("covariance_at_origin") or document["covariance"] or [], float).reshape(
        count, len(terms), len(terms)
    )
    variances = document["noise_variance"]
    noise = None if variances is None and kind != "all" else np.array(variances, float).reshape(count)
    return Effects(kind, list(map(str, terms)), matrices, noise, origin)


def _law(document: dict[str, Any]) -> Law:
    bounds = {key: _entry(document, key, float | None) for key in ("floor", "ceiling")}
    others = document.keys() - {"name", *bounds}
    parameters = {key: _entry(document, key, float) for key in others if document[key] is not None}
    return Law(bounds["floor"], bounds["ceiling"], parameters)


def _k_range(ends: list[Any] | None) -> tuple[int, int | None] | None:
    return None if ends is None else (int(ends[0]), None if ends[1] is None else int(ends[1]))


def _overlap(rival: dict[str, Any], count: int) -> Integers:
    overlap = np.array(rival["overlap"], np.int64)
    if overlap.shape != (count, rival["n_clusters"]) or overlap.min() < 0 or not overlap.any():
        raise ValueError("the rival's 'overlap' is no table of its clusters and the result's")
    return overlap


def _axes(document: dict[str, Any]) -> Axes:
    x_name, y_name, kind = (_entry(document, key, str) for key in ("x_name", "y_name", "x_kind"))
    axes = Axes(x_name, y_name, kind, document["timezone"], tuple(map(str, document.get("stages", ()))))
    if axes.x_kind not in get_args(XKind):
        raise ValueError("the kind of x is unknown")
    time_zone(axes)
    return axes
