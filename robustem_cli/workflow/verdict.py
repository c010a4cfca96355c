"""One plain sentence on the clusters: are they more than one population would give, and found again?"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from robustem_cli.core.array_types import Floats, Mask
from robustem_cli.engine.search.borders import Borders

# Clusters are firm if this share of the curves can be expected to keep theirs.
FIRM = 0.9
# Each of them must keep this share of its own, which Hennig (2007) asks of a stable cluster.
_STEADY = 0.75
# Another K with this share of the votes is a rival.
_RIVAL = 1 / 3
# A sentence names so many clusters. The table has them all.
_NAMED = 8


@dataclass(frozen=True)
class Verdict:
    kind: str  # "firm", "overlap", "continuum", "rivals" or "unsteady"
    sentence: str
    advice: str = ""  # what to try, where the result is weak


def verdict(
    borders: Borders, overall: float, per_cluster: Floats, votes: dict[int, float], has_k: bool = False
) -> Verdict:
    """`has_k` is whether the user has fixed the number of clusters."""
    said = _verdict(borders, overall, per_cluster, votes, has_k)
    courses = borders.courses
    alike = [_numbered(courses == each) for each in np.flatnonzero(np.bincount(courses) > 1)]
    spread = "".join(f" Clusters {each} differ in spread, and hardly in course." for each in alike)
    return replace(said, sentence=said.sentence + spread)


def _verdict(
    borders: Borders, overall: float, per_cluster: Floats, votes: dict[int, float], has_k: bool
) -> Verdict:
    count = len(borders.groups)
    if borders.has_cuts:
        number = "" if has_k else ", and choose their number with -k"
        return Verdict(
            "continuum", _in_words(borders), f"Use the cuts as a summary, not as distinct groups{number}."
        )
    rival = max(sorted(other for other in votes if other != count), key=votes.__getitem__, default=None)
    compare = f"Compare the result with that of -k {rival}, and choose by what the clusters mean."
    if rival and votes[rival] >= _RIVAL:
        low, high = sorted((count, rival))
        if votes.get(count, 0) < _RIVAL:
            return Verdict("rivals", f"More refits found K = {rival} than this K = {count}.", compare)
        return Verdict("rivals", f"K = {low} and K = {high} are about equally supported.", compare)
    if overall < FIRM and count == 1:
        said = f"No groups were found, but {1 - votes.get(1, 0):.0%} of the refits found some."
        return Verdict("unsteady", said, compare)
    if overall < FIRM or per_cluster.min() < _STEADY:
        share, whose = overall, "the curves"
        if overall >= FIRM:
            share, whose = per_cluster.min(), f"the curves of cluster {per_cluster.argmin() + 1}"
        return Verdict(
            "unsteady",
            f"The clusters are not firm: about {1 - share:.0%} of {whose} change cluster when a few others "
            "are left out.",
            "Rely on the clusters and curves with a stability near 1, or add curves.",
        )
    if borders.has_overlaps:
        return Verdict(
            "overlap",
            f"{_in_words(borders)} Expect about {max(borders.unsure, 0.01):.0%} of the labels to be wrong.",
            "Use the posteriors, and not the labels alone, in further analyses.",
        )
    if count > 1:
        return Verdict("firm", "The clusters are firm.")
    return Verdict(
        "firm", "One cluster was asked for, so no groups were sought." if has_k else "No groups were found."
    )


def _in_words(borders: Borders) -> str:
    groups, parts, count = borders.groups, borders.parts, len(borders.groups)
    if not parts.any():
        return f"These {count} clusters are cuts through a continuum: no gap separates them."
    if not groups.any() and not borders.has_cuts:
        return f"These {count} classes overlap, but no single population that was tried explains them."
    is_alone, is_whole = (np.bincount(each)[each] == 1 for each in (groups, parts))
    if count > _NAMED:
        kinds = {
            "stand apart": is_alone,
            "overlap with others": is_whole & ~is_alone,
            "are cuts through a continuum": ~is_whole,
        }
        shares = [
            f"{each.sum()} {words}" if each.sum() > 1 else f"one {words.replace(' ', 's ', 1)}"
            for words, each in kinds.items()
            if each.any()
        ]
        return f"Of these {count} clusters, {_listed(shares)}."
    clauses = []
    if is_alone.any():
        clauses.append(f"{_numbered(is_alone)} stand{'s' * int(is_alone.sum() == 1)} apart")
    for part in np.unique(parts[~is_whole]):
        clauses.append(f"{_numbered(parts == part)} are cuts through a continuum")
    for group in np.unique(groups[is_whole & ~is_alone]):
        whole = is_whole & (groups == group)
        if whole.sum() == (groups == group).sum():
            clauses.append(
                f"{_numbered(whole)} overlap, but no single population that was tried explains them"
            )
        else:
            rest = _numbered(~whole & (groups == group))
            clauses.append(f"{_numbered(whole)} overlap{'s' * int(whole.sum() == 1)} with {rest}")
    return f"Cluster{'s' * (not clauses[0].split()[1].endswith('s'))} {'; '.join(clauses)}."


def _numbered(clusters: Mask) -> str:
    return _listed(map(str, np.flatnonzero(clusters) + 1))


def _listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last
