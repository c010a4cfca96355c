"""Opens a workbook of any format."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from xml.etree.ElementTree import ParseError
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
    """None if it is left to calamine, which is lenient where some programs write carelessly."""
    if not content.startswith(b"PK"):
        from robustem_cli.reading.formats.workbook.xls import Xls

        with suppress(Exception):
            return Xls(content)
        return None
    archive = ZipFile(io.BytesIO(content))
    if "content.xml" in archive.namelist():
        return Ods(archive)
    with suppress(KeyError, ParseError, StopIteration):
        return Xlsx(archive)
    return None
