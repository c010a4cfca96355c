"""Users' text on its way to a terminal."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console


def printable(text: str) -> str:
    """The text with its control codes spelled out, so that a terminal shows them and does not obey them."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def stderr_console() -> "Console":
    from rich.console import Console  # slow to import, and a quiet run may have nothing to say

    # Ids and column names pass through here, and must never be read as markup.
    return Console(stderr=True, markup=False, highlight=False, emoji=False)
