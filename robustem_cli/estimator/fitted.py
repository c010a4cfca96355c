"""What the estimator's methods need of its fit, and how they warn."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from inspect import currentframe
from itertools import takewhile
from traceback import walk_stack
from typing import Any

import numpy as np

from robustem_cli.core.curves import Source
from robustem_cli.core.errors import RobustemWarning
from robustem_cli.estimator.conventions import not_fitted
from robustem_cli.estimator.snapshot import Snapshot
from robustem_cli.fitted.model import Labelled, Model
from robustem_cli.workflow.messages import Messages


class Fitted(ABC):
    threads: int | None
    model_: Model
    _snapshot: Snapshot

    @abstractmethod
    def _source(self, X: Any, x: Any) -> Source: ...

    @abstractmethod
    def _label(self, source: Source) -> list[Labelled]: ...

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise not_fitted("this RobustEM has no model yet; call fit or load first")

    @property
    def _fitted(self) -> Model:
        self._check_fitted()
        return self.model_


def joined(parts: Sequence[Labelled], name: str) -> Any:
    return np.concatenate([getattr(part, name) for part in parts], axis=-1)


def pass_on(messages: Messages) -> None:
    for text in messages.warnings:
        warn(text)


def warn(text: str) -> None:
    """The warning names the user's line, however many of our calls lie between."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(currentframe()))
    ours = takewhile(lambda module: module.startswith("robustem_cli."), modules)
    warnings.warn(text, RobustemWarning, stacklevel=1 + len(list(ours)))
