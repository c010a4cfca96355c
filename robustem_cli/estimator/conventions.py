"""What scikit-learn expects of an estimator, without depending on it."""

import inspect
import sys
from functools import cache
from typing import Any, Self

import numpy as np

from robustem_cli.core.errors import NotFittedError, OptionError

# Every platform's RandomState can draw a whole number below this.
_SEEDS = 2**31 - 1


class Clusterer:
    """The parameters are those of the subclass's `__init__`, which stores them unchanged."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: vars(self)[name] for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        known = self.get_params()
        if unknown := params.keys() - known:
            raise OptionError(
                f"{type(self).__name__} has no parameter {min(unknown)!r}; it has {', '.join(known)}"
            )
        vars(self).update(params)
        return self

    @property
    def transform(self) -> str:
        """A parameter that can be set but not read here: to scikit-learn, what has one is a transformer."""
        raise AttributeError(
            f"{type(self).__name__} is no transformer; its parameter is get_params()['transform']"
        )

    @transform.setter
    def transform(self, value: str) -> None:
        vars(self)["transform"] = value

    def __repr__(self) -> str:
        declared = inspect.signature(type(self)).parameters
        changed = (f"{k}={v!r}" for k, v in self.get_params().items() if repr(v) != repr(declared[k].default))
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        # Only scikit-learn calls this.
        from sklearn.utils import InputTags, Tags, TargetTags

        return Tags("clusterer", TargetTags(required=False), input_tags=InputTags(allow_nan=True))


def seed_from(random_state: Any) -> Any:
    """A generator gives the seed, and so moves on with each fit. FitOptions checks anything else."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(_SEEDS))
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(_SEEDS))
    return 0 if random_state is None else random_state


def not_fitted(message: str) -> NotFittedError:
    """It is scikit-learn's error too where that is loaded, as it is by anyone who would catch it."""
    exceptions = sys.modules.get("sklearn.exceptions")
    return (_also(exceptions.NotFittedError) if exceptions else NotFittedError)(message)


@cache
def _also(theirs: type) -> type[NotFittedError]:
    # Pickle cannot find this class by its name, and errors do travel between processes.
    members = {"__module__": __name__, "__reduce__": lambda error: (not_fitted, error.args)}
    return type("NotFittedError", (NotFittedError, theirs), members)
