"""The errors that users see. Each message names the place, the cause and the remedy."""


class RobustemError(ValueError):
    """Bad data or a failed run: one message and exit status 1, never a traceback."""


class OptionError(RobustemError):
    """Options that are invalid or contradict each other, whatever the data: exit status 2."""
