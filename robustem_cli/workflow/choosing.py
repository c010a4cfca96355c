"""How a fit begins: with the --match that was asked for, or with the best supported of the three."""

from dataclasses import dataclass
from typing import Any

from robustem_cli.engine.driver import State
from robustem_cli.engine.em.population import Mapper
from robustem_cli.reduction.planning import Plan
from robustem_cli.reduction.shards import Reduction
from robustem_cli.workflow.matching import reduction_for
from robustem_cli.workflow.messages import Messages
from robustem_cli.workflow.planning import Problem


@dataclass(frozen=True)
class Start:
    reduction: Reduction
    plans: tuple[Plan, ...]
    state: State | None = None  # if the search has been done
    comparison: dict[str, Any] | None = None


def start(problem: Problem, messages: Messages, parallel: Mapper, spread: Mapper) -> Start:
    return Start(*reduction_for(problem, problem.options.match))
