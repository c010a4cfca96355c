"""Why the default chose its K, as summary.json stores it. The terminal and the report print its reason."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from robustem_cli.engine.driver import Outcome
from robustem_cli.engine.em.control import Decision


def decision_of(outcome: Outcome, k_range: tuple[int, int | None], is_piled: bool) -> dict[str, Any] | None:
    if (decision := outcome.decision) is None:
        return None
    sentences = [*_reason(decision), *_afterwards(decision, outcome, k_range)]
    if is_piled:
        sentences.append("The search did not allow for a pile in y, and the verdict does.")
    return asdict(decision) | {"reason": " ".join(sentences)}


def _reason(decision: Decision) -> Iterator[str]:
    count, scale = decision.n_clusters, ", on a scale of y without its skew" if decision.is_bent else ""
    if decision.rule == "elbow":
        yield (
            f"K = {count} is the elbow of ICL: more clusters add less. No classes that pass the test against "
            "one population fit the curves as well."
        )
        return
    if count > 1:
        yield (
            f"K = {count} passes the test against one population, and its BIC is {decision.lead:,.1f} below "
            f"that of the best single population that was tried{scale}."
        )
    elif decision.candidate == "markov":
        yield "One population in which each outcome depends on the one before has the best BIC."
    else:
        yield f"No classes explain the curves clearly better than one population does{scale}."
    if decision.failed and decision.candidate != "markov":
        yield f"K = {decision.failed} has a lower BIC, but does not pass the test."


def _afterwards(decision: Decision, outcome: Outcome, k_range: tuple[int, int | None]) -> Iterator[str]:
    if (count := outcome.mixture.n_clusters) == decision.n_clusters:
        return
    fewest, most = k_range
    if outcome.is_summary or not fewest <= decision.n_clusters <= (most or decision.n_clusters):
        yield f"The option -k made it K = {count}."
    elif outcome.ensemble and outcome.ensemble.overruled:
        yield f"The refits' consensus made it K = {count}."
    else:
        yield f"It became K = {count} when all curves were fitted."
