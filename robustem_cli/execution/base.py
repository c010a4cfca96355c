"""Items that stay where they were made, and tasks that go to them."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Generic, Protocol, TypeVar

T = TypeVar("T")
R = TypeVar("R")


class Pending(Protocol):
    def result(self) -> Any: ...


class Collection(ABC, Generic[T]):
    """Results come in the items' order whoever computes them, so sums never depend on the workers."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def hold(self, task: Callable[[T], R]) -> "Collection[R]":
        """Run `task` on every item, and keep the results with the workers."""

    @abstractmethod
    def _submit(self, task: Callable[[T], Any], index: int) -> Pending: ...

    @property
    @abstractmethod
    def _window(self) -> int:
        """Tasks under way at once: enough to keep the workers busy, few enough to bound the memory."""

    def map(self, task: Callable[[T], R]) -> Iterator[R]:
        return self.map_some(dict.fromkeys(range(len(self)), task))

    def map_some(self, tasks: Mapping[int, Callable[[T], R]]) -> Iterator[R]:
        """Run each task on the item of its index."""
        pending: deque[Pending] = deque()
        for index, task in tasks.items():
            pending.append(self._submit(task, index))
            # Asked each time, as a cluster may grow or shrink meanwhile.
            while len(pending) >= self._window:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
