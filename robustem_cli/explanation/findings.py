"""From a clustering and a table to all that `explain` reports."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from robustem_cli.core.errors import OptionError, counted
from robustem_cli.execution.threads import Threads
from robustem_cli.explanation.clustering import Clustering
from robustem_cli.explanation.joining import join
from robustem_cli.explanation.membership import Odds, complete_cases, membership
from robustem_cli.explanation.methods import Method
from robustem_cli.explanation.outcomes import Outcome, measures, outcomes
from robustem_cli.explanation.profile import Described, profile
from robustem_cli.explanation.question import Question
from robustem_cli.workflow.messages import Messages

# Below this relative entropy, the fit's own error shows in the coverage (benchmarks/explaining.py).
_BLURRED = 0.7


@dataclass(frozen=True)
class Findings:
    result: str
    table: str
    verdict: str  # the fit's sentence; empty if it has none
    relative_entropy: float
    mislabelled: float
    sizes: list[int]  # of the clusters, among the curves that the table has
    left_out: dict[str, int]
    profile: list[Described]
    reference: int
    n_complete: int  # curves with every predictor
    membership: list[Odds]
    membership_method: Method | None
    outcomes: list[Outcome]
    outcome_methods: dict[str, Method]  # by column
    shares: frozenset[str]  # the outcomes that are yes or no


def find(
    clustering: Clustering, table: Any, question: Question, workers: Threads, messages: Messages
) -> Findings:
    count, reference = clustering.n_clusters, question.reference
    if not isinstance(reference, Integral) or not 1 <= reference <= count:
        raise OptionError(
            f"--reference {reference!r}: {clustering.name} has {counted(count, 'cluster')}. "
            f"Give a number from 1 to {count}."
        )
    errors = clustering.errors() if question.names_columns else np.eye(count)
    if count == 1:
        messages.note(f"{clustering.name} has only one cluster, so the profile is of all curves")
    if question.names_columns and clustering.relative_entropy < _BLURRED:
        messages.warn(
            f"the clusters overlap much (relative entropy {clustering.relative_entropy:.2f}). The "
            "corrections miss some of the fit's error, so the intervals may be too narrow",
            fatal_if_strict=False,
        )
    joined = join(clustering, table, question, messages)
    odds, method = (
        membership(joined, errors, reference - 1, workers, messages) if joined.predictors else ([], None)
    )
    means, methods = outcomes(joined, messages)
    return Findings(
        result=clustering.name,
        table=joined.name,
        verdict=clustering.origin.verdict,
        relative_entropy=clustering.relative_entropy,
        mislabelled=clustering.mislabelled,
        sizes=np.bincount(joined.labels, minlength=count).tolist(),
        left_out=joined.left_out,
        profile=profile(joined.variables, joined.labels, count),
        reference=int(reference),
        n_complete=int(complete_cases(joined).sum()) if joined.predictors else 0,
        membership=odds,
        membership_method=method,
        outcomes=means,
        outcome_methods=methods,
        shares=frozenset(each.name for own in joined.outcomes for each in measures(own) if each.is_yes_no),
    )
