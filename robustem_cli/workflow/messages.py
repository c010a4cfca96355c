"""What a run has to say while it works, and to whom."""

from collections.abc import Callable
from dataclasses import dataclass, field

from robustem_cli.core.errors import RobustemError
from robustem_cli.engine.em.control import Refit, Step


def _ignore(_: object) -> None:
    pass


@dataclass
class Messages:
    on_note: Callable[[str], None] = _ignore
    on_warning: Callable[[str], None] = _ignore
    on_step: Callable[[Step], None] = _ignore
    on_refit: Callable[[Refit], None] = _ignore
    strict: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.notes.append(text)
        self.on_note(text)

    def warn(self, text: str, fatal_if_strict: bool = True) -> None:
        if self.strict and fatal_if_strict:
            raise RobustemError(f"{text} (stopped because of --strict)")
        self.warnings.append(text)
        self.on_warning(text)
