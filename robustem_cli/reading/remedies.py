"""Errors whose remedies are options, so that they can be tried before they are printed."""

import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self

from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.read_options import CHOICES, ReadOptions

# A remedy adds to these, and replaces any other option.
LISTS = ("ignore_cols", "na", "where")


class Respelt(NamedTuple):
    """One name within an option's value, put right."""

    typed: str
    meant: str

    def within(self, text: str) -> str:
        return re.sub(rf"(?<![^,]) *{re.escape(self.typed)} *(?=[,=]|!=|$)", lambda _: self.meant, text)


class Remedy(NamedTuple):
    options: Mapping[str, Any]  # None drops an option
    when: str = ""  # "for a curve per row"; empty where the message itself explains it
    warns: bool = False  # the reading that it gives has warnings, and so fails --strict

    def applied(self, given: ReadOptions) -> ReadOptions:
        def value(name: str, new: Any) -> Any:
            old = getattr(given, name)
            if isinstance(new, Respelt):
                return new.within(old) if isinstance(old, str) else tuple(map(new.within, old))
            if new is None:
                return getattr(ReadOptions, name)
            return tuple(dict.fromkeys(old + new)) if name in LISTS else new

        return replace(given, **{name: value(name, new) for name, new in self.options.items()})


class Refusal(RobustemError):
    ending = ""

    def __init__(self, cause: str, *remedies: Remedy, by_hand: str = "") -> None:
        super().__init__(cause)
        self.cause, self.remedies, self._by_hand = cause, remedies, by_hand  # the best remedy first

    def __str__(self) -> str:
        ways = ", or ".join(filter(None, (self._by_hand, advice(self.remedies))))
        return "; ".join(filter(None, (self.cause, ways))) + self.ending

    def for_python(self) -> Self:
        """With a line of parameters for each remedy. The estimator has none for a decimal mark."""
        self.remedies = tuple(remedy for remedy in self.remedies if "decimal" not in remedy.options)
        for options, _, _ in self.remedies:
            values = {
                name: getattr(ReadOptions, name) if new is None else new for name, new in options.items()
            }
            self.ending += "\nTry: " + ", ".join(f"{name}={value!r}" for name, value in values.items())
        return self


class UnsuitedError(Refusal):
    """An input lacks what a reading option works on, so `predict` may do without that option of the fit."""

    def __init__(self, cause: str, option: str, *remedies: Remedy) -> None:
        super().__init__(cause, *remedies, Remedy({option: None}))
        self.option = option


def quoted(argument: str) -> str:
    """For a remedy that can be pasted into a shell."""
    return shlex.quote(argument) if "'" in argument else f"'{argument}'"


def arguments(name: str, value: Any) -> list[str]:
    """An option as the command line takes it."""
    flag = "-k" if name == "clusters" else f"--{name.replace('_', '-')}"
    if isinstance(value, bool):
        return [flag if value else f"--no-{name}"]
    if isinstance(value, int | float):
        return [flag, str(value)]
    values = value if name == "where" else [value if isinstance(value, str) else ",".join(value)]
    return [word for each in values for word in (flag, each)]


def as_typed(options: Mapping[str, Any]) -> str:
    return shlex.join(
        word for name, value in options.items() if value is not None for word in arguments(name, value)
    )


def flags(options: Mapping[str, Any]) -> str:
    given = ((name, arguments(name, value)) for name, value in options.items() if value is not None)
    return " ".join(
        quoted(word) if i % 2 and name not in CHOICES else word
        for name, words in given
        for i, word in enumerate(words)
    )


def advice(remedies: Iterable[Remedy]) -> str:
    ways = [f"{flags(remedy.options)} {remedy.when}" for remedy in remedies if remedy.when]
    return f"give {', or '.join(ways)}" if ways else ""
