"""One plain sentence on the clusters: are they more than one population would give, and found again?"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from robustem_cli.core.array_types import Mask
from robustem_cli.engine.search.borders import Borders

# Clusters are firm if this share of the curves can be expected to keep theirs.
FIRM = 0.9
# Another K is about equally supported with this share of the chosen one's votes, and this share of all.
_AS_GOOD = 0.6
_SERIOUS = 0.25
# A sentence names so many clusters. The table has them all.
_NAMED = 8


@dataclass(frozen=True)
class Verdict:
    kind: str  # "firm", "overlap", "continuum", "rivals" or "unsteady"
    sentence: str
    advice: str = ""  # what to try, where the result is weak


def verdict(borders: Borders, overall: float, votes: dict[int, float], has_k: bool = False) -> Verdict:
    """`has_k` is whether the user has fixed the number of clusters."""
    count = len(borders.groups)
    if borders.has_cuts:
        advice = "Use the cuts as a summary, not as distinct groups" + ", and choose their number with -k" * (
            not has_k
        )
        return Verdict("continuum", _in_words(borders), f"{advice}.")
    rival = max(sorted(other for other in votes if other != count), key=votes.__getitem__, default=None)
    compare = f"Compare the result with that of -k {rival}, and choose by what the clusters mean."
    if rival and votes[rival] >= max(_AS_GOOD * votes.get(count, 0), _SERIOUS):
        low, high = sorted((count, rival))
        leads = votes.get(count, 0) < _AS_GOOD * votes[rival]
        return Verdict(
            "rivals",
            f"More refits found K = {rival} than this K = {count}."
            if leads
            else f"K = {low} and K = {high} are about equally supported.",
            compare,
        )
    if overall < FIRM and count == 1:
        said = f"No groups were found, but {1 - votes.get(1, 0):.0%} of the refits found some."
        return Verdict("unsteady", said, compare)
    if overall < FIRM:
        return Verdict(
            "unsteady",
            f"The clusters are not firm: about {1 - overall:.0%} of the curves change cluster when a "
            f"few others are left out.",
            "Rely on the clusters and curves with a stability near 1, or add curves.",
        )
    if borders.has_valleys:
        return Verdict(
            "overlap",
            f"{_in_words(borders)} About {max(borders.unsure, 0.01):.0%} of the curves could belong to "
            "either of two.",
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
        return f"These {count} classes are real, but they overlap."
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
            clauses.append(f"{_numbered(whole)} are real, but overlap")
        else:
            rest = _numbered(~whole & (groups == group))
            clauses.append(f"{_numbered(whole)} overlap{'s' * int(whole.sum() == 1)} with {rest}")
    return f"Cluster{'s' * (not clauses[0].split()[1].endswith('s'))} {'; '.join(clauses)}."


def _numbered(clusters: Mask) -> str:
    return _listed(map(str, np.flatnonzero(clusters) + 1))


def _listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last
