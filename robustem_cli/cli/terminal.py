"""Users' text on its way to a terminal."""


def printable(text: str) -> str:
    """The text with its control codes spelled out, so that a terminal shows them and does not obey them."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
