"""What the user asks of a table."""

from dataclasses import dataclass, field

from robustem_cli.core.errors import OptionError, show
from robustem_cli.reading.read_options import ReadOptions


@dataclass(frozen=True)
class Question:
    predictors: tuple[str, ...] = ()
    outcomes: tuple[str, ...] = ()
    reference: int = 1  # the cluster that the odds are against, from 1
    base_levels: tuple[str, ...] = ()  # each COLUMN=LEVEL
    reading: ReadOptions = field(default_factory=ReadOptions)
    first: tuple[str, ...] = ()  # columns that may vary within a curve, which has their first value

    def __post_init__(self) -> None:
        for text in self.base_levels:
            if not all(part.strip() for part in text.partition("=")):
                raise OptionError(f"--base-level {show(text)} is not of the form COLUMN=LEVEL")

    @property
    def names_columns(self) -> bool:
        return bool(self.predictors or self.outcomes)
