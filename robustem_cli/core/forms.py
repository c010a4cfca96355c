"""How an input was read, as far as that was detected. A model keeps it for later files, which may be tiny."""

import json
import zlib
from collections.abc import Sequence
from typing import NamedTuple


class Form(NamedTuple):
    header: str = ""  # see `header_of`
    options: tuple[tuple[str, str | tuple[str, ...]], ...] = ()  # that give the roles of its columns
    decimal: str | None = None
    date_order: str | None = None  # "day" or "month", whichever came first, if the dates showed it

    def suits(self, names: Sequence[str]) -> bool:
        return self.header == header_of(names)


def header_of(names: Sequence[str]) -> str:
    """A checksum, as there may be a hundred thousand names."""
    return f"{len(names)}:{zlib.crc32(json.dumps(list(names)).encode()):08x}"
