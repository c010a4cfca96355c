"""Any workbook that calamine reads. It gives values alone: an error or a merged cell is an empty one."""

import io
from collections.abc import Sequence

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from robustem_cli.reading.formats.workbook.sheet import Sheet


class ValuesOnly:
    def __init__(self, content: bytes) -> None:
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = self._book.sheets_metadata
        self.visible = {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in sheets}

    def load(self, titles: Sequence[str]) -> list[Sheet]:
        return [self.read_into(Sheet(title)) for title in titles]

    def read_into(self, sheet: Sheet) -> Sheet:
        cells = self._book.get_sheet_by_name(sheet.title)
        sheet.rows, sheet.start = cells.to_python(skip_empty_area=True), cells.start or (0, 0)
        return sheet
