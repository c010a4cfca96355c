"""Labels that have no place of their own, only an order: Zygote, 2-cell, Morula."""

import re
from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from statistics import median

from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.values.affixes import families_of
from robustem_cli.reading.values.labels import Family, dominates, joins, main_family
from robustem_cli.reading.values.vocabulary import is_covariate

# People name stages one by one. More labels than this in a column are ids, or dates in an unknown form.
MOST_STAGES = 100
_DATED = re.compile(r"(?:19|20)\d\d|\d:\d\d|\d\D+\d+\D+\d")


def family_among(labels: list[str], date_format: str | None) -> tuple[Family | None, list[str]]:
    """The most common family, and the labels that have no place on its axis."""
    families = families_of(labels, date_format)
    family = main_family(families)
    if family is None:
        return None, labels
    pairs = zip(labels, families, strict=True)
    return family, [text for text, own in pairs if own != family and not joins(text, own, family)]


def are_stages(counts: Mapping[str, int]) -> bool:
    """`counts` says how often each label comes. A slip comes once, and a stage as often as the others."""
    if len(counts) > MOST_STAGES:
        return False
    family, unplaced = family_among(list(counts), None)
    if not unplaced or 2 * sum(map(bool, map(_DATED.search, counts))) >= len(counts):
        return False
    kind = family.kind if family else None
    if not dominates(family, len(counts) - len(unplaced), len(unplaced)):
        return kind in (None, "named") or len(unplaced) > 1
    usual = median(counts.values())
    recur = all(2 * counts[label] > usual and not is_covariate(label) for label in unplaced)
    return recur and (kind == "named" or (kind == "number" and usual > 1))


def are_too_many(labels: Iterable[str]) -> bool:
    """Whether only their number keeps these labels from being stages."""
    distinct = list(dict.fromkeys(labels))
    return len(distinct) > MOST_STAGES and are_stages(dict.fromkeys(distinct[:MOST_STAGES], 1))


def too_many(place: str) -> RobustemError:
    return RobustemError(
        f"{place}: x has more than {MOST_STAGES} different names, the limit for stages that are not listed; "
        "list them all in order with --stages, or give x as numbers"
    )


def merged_order(labels: Sequence[str], runs: Iterable[Sequence[str]]) -> list[str] | None:
    """An order that all `runs` keep, though each may lack some labels. Where they leave it open, as given."""
    sorter = TopologicalSorter(dict.fromkeys(labels, ()))
    for before, after in {pair for run in runs for pair in pairwise(dict.fromkeys(run))}:
        sorter.add(after, before)
    try:
        sorter.prepare()
    except CycleError:
        return None
    order, ready = list[str](), list[str]()
    while ready := sorted([*ready, *sorter.get_ready()], key=labels.index):
        order.append(ready.pop(0))
        sorter.done(order[-1])
    return order
