"""Opens a workbook of any format."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from zipfile import ZipFile

from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.formats.workbook.ods import Ods
from robustem_cli.reading.formats.workbook.sheet import Book
from robustem_cli.reading.formats.workbook.values_only import ValuesOnly
from robustem_cli.reading.formats.workbook.xlsx import Xlsx


@contextmanager
def open_book(name: str, content: bytes, notes: list[str]) -> Iterator[Book]:
    """Any failure within the block counts as damage."""
    try:
        if (book := _by_format(content)) is None:
            book = ValuesOnly(content)
            notes.append(
                "only values can be read from this kind of workbook; save it as xlsx if it has errors, "
                "merged cells, or times past 24 hours or below zero"
            )
        yield book
    except (KeyboardInterrupt, SystemExit, MemoryError, RobustemError):
        raise
    except BaseException as error:  # a panic in calamine's Rust code is not an Exception
        raise RobustemError(
            f"{name}: this is a damaged or locked workbook, or an archive of other files "
            f"({str(error)[:150]}); save it again as xlsx or CSV, or unpack it"
        ) from None


def _by_format(content: bytes) -> Book | None:
    if content.startswith(b"PK"):
        archive = ZipFile(io.BytesIO(content))
        names = {name.replace("\\", "/").lower() for name in archive.namelist()}
        if "xl/workbook.xml" in names:
            return Xlsx(archive)
        return Ods(archive) if "content.xml" in names else None
    from robustem_cli.reading.formats.workbook.xls import Xls

    # xlrd is strict about styles, which some programs write carelessly.
    with suppress(Exception):
        return Xls(content)
    return None
