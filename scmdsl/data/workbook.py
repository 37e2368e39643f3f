"""One sheet of an xlsx workbook. In its spans, lines are rows and columns are columns."""

import io
import re
import zipfile
from typing import Any

import numpy as np

from scmdsl import limits
from scmdsl.arrays import Ints
from scmdsl.data.cells import Cells, ValueCells, text_of
from scmdsl.data.columns import Conventions
from scmdsl.data.grid import Grid
from scmdsl.data.layout import table_of
from scmdsl.data.names import fold_key
from scmdsl.data.table import Table
from scmdsl.diagnostics import ModelError, Source, Span, error, listing, note, suggestion
from scmdsl.silence import silenced

# The reader allocates the whole rectangle around a sheet's cells.
_MOST_CELLS = limits.MEMBERS
_FILLED_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,9})([0-9]{1,12})["'][^<>]*(?<!/)>""")
_CHUNK = 1 << 22
_EMPTY_HINT = " (a formula that fails, or was never calculated, also reads as empty)"


class _SheetGrid(Grid):
    def __init__(self, source: Source, rows: list[list[Any]], corner: tuple[int, int]) -> None:
        self._rows = rows
        self._corner = corner
        width = len(rows[0])
        full = np.fromiter(
            (not isinstance(cell, str) or bool(cell.strip()) for row in rows for cell in row),
            np.bool_,
        )
        super().__init__(source, np.arange(len(rows) + 1) * width, full)

    def text(self, row: int, column: int) -> str:
        return text_of(self._rows[row][column]) if column < self.counts[row] else ""

    def span(self, row: int, column: int) -> Span:
        line, place = self._corner[0] + row + 1, self._corner[1] + column + 1
        return Span(self.source, line, place, line, place + 1)

    def cells(self, rows: Ints, column: int) -> Cells:
        def load() -> list[Any]:
            values = (self._rows[row][column] for row in rows.tolist())
            return [None if value == "" else value for value in values]

        return ValueCells(load, lambda row: self.span(int(rows[row]), column))


def read_workbook(data: bytes, name: str, sheet: str | None, span: Span | None) -> Table:
    try:
        _check_size(data, name, span)
        with silenced():  # a panic prints its own report
            chosen, others, rows, corner = _load(data, name, sheet, span)
    except (ModelError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in the reader's native code is no `Exception`.
        hint = "open it in a spreadsheet program and save it again, as xlsx or CSV"
        raise error("bad-workbook", f"`{name}` is a damaged workbook", span, hint) from None
    if not rows or not rows[0]:
        hint = 'choose a sheet that holds the table: `from "FILE" sheet "NAME"`'
        raise error("empty-table", f"the sheet `{chosen}` of `{name}` is empty", span, hint)
    conventions = Conventions(trusts_point=False, empty_hint=_EMPTY_HINT)
    table = table_of(_SheetGrid(Source(name), rows, corner), conventions)
    if others:
        message = f"`{name}` has several sheets, and `{chosen}` is read"
        hint = f'add `sheet "NAME"` after the file to choose; it also has {listing(others)}'
        table.diagnostics.append(note("first-sheet", message, span, hint))
    return table


def _load(
    data: bytes, name: str, sheet: str | None, span: Span | None
) -> tuple[str, list[str], list[list[Any]], tuple[int, int]]:
    """The sheet's name, the others that could have been meant, its cells and their corner."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [found for found in book.sheets_metadata if found.typ == SheetTypeEnum.WorkSheet]
    names = [found.name for found in sheets]
    if sheet is None:
        names = [found.name for found in sheets if found.visible == SheetVisibleEnum.Visible]
    elif sheet in names:
        names = [sheet]
    elif not (matches := [found for found in names if fold_key(found) == fold_key(sheet)][:1]):
        hint = suggestion(sheet, names, "sheets")
        raise error("unknown-sheet", f"`{name}` has no sheet `{sheet}`", span, hint)
    else:
        names = matches
    for at, chosen in enumerate(names):
        cells = book.get_sheet_by_name(chosen)
        if cells.start is not None:
            others = [f"`{other}`" for other in names[at + 1 :]]
            return chosen, others, cells.to_python(), cells.start
    return names[0], [], [], (0, 0)


def _check_size(data: bytes, name: str, span: Span | None) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            hint = "save the table as xlsx or CSV"
            raise error("not-a-table", f"`{name}` is not an xlsx workbook", span, hint)
        if sum(part.file_size for part in archive.infolist()) > limits.DATA_BYTES:
            message = f"`{name}` unpacks to more than {limits.DATA_BYTES // 10**6} MB"
            raise error("too-large", message, span, "save the sheet that you need as CSV")
        for part in archive.namelist():
            if not part.lower().endswith(".xml"):
                continue
            height, width = _reach(archive, part)
            if height * width > _MOST_CELLS:
                message = f"a sheet of `{name}` spans {height:,} rows and {width:,} columns"
                hint = "delete the stray cells far from the table, or save the table as CSV"
                raise error("too-large", message, span, hint)


def _reach(archive: zipfile.ZipFile, part: str) -> tuple[int, int]:
    """The last row and column that hold something."""
    height, letters, rest = 0, set(), b""
    with archive.open(part) as stream:
        while chunk := stream.read(_CHUNK):
            cells = _FILLED_CELL.findall(rest + chunk)
            letters |= {column for column, _ in cells}
            height = max(height, max(map(int, {row for _, row in cells}), default=0))
            rest = chunk[-200:]
    return height, max(map(_column_number, letters), default=0)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters.upper())))
