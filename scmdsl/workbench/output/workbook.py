"""Sheets as an Excel workbook."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from scmdsl.answer import Cell
from scmdsl.diagnostics import error
from scmdsl.present.json_result import finite
from scmdsl.present.text import shown, width
from scmdsl.workbench.output.files import write_whole
from scmdsl.workbench.output.sheets import Sheet, UniqueNames

ROWS_IN_A_SHEET = 1_048_576
_COLUMNS_IN_A_SHEET = 16_384
_ROWS_IN_MEMORY = 500_000
_FORBIDDEN = re.compile(r"[\[\]:*?/\\\x00-\x1f]")


def write_workbook(path: Path, sheets: Sequence[Sheet], inputs: Iterable[Path]) -> None:
    """Rows that do not fit one sheet go on in the next, under the same headings."""
    for sheet in sheets:
        if len(sheet.headings) > _COLUMNS_IN_A_SHEET:
            message = f"`{sheet.name}` has more columns than a workbook holds"
            raise error("cannot-write", message, hint="write a folder of CSV files instead")
    write_whole(path, partial(_write, sheets), inputs)


def _write(sheets: Sequence[Sheet], draft: Path) -> None:
    from xlsxwriter import Workbook

    # Streaming keeps a scratch file open for each sheet, so it suits few long sheets only.
    streamed = len(sheets) < 100 and sum(len(sheet.rows) for sheet in sheets) > _ROWS_IN_MEMORY
    content = io.BytesIO()
    options = {"constant_memory": streamed, "in_memory": not streamed}
    names = UniqueNames(62, "utf-16-le", taken=["History"])  # Excel keeps that one for itself
    titles = [names.claim(_FORBIDDEN.sub("_", sheet.name)) for sheet in sheets]
    with Workbook(content, options) as book:
        bold = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EEF4"})
        room = ROWS_IN_A_SHEET - 1
        for sheet, title in zip(sheets, titles, strict=True):
            for first in range(0, max(len(sheet.rows), 1), room):
                page = book.add_worksheet(names.claim(title) if first else title)
                _fill(page, sheet.headings, sheet.rows[first : first + room], bold)
    draft.write_bytes(content.getbuffer())


def _fill(page: Any, headings: Sequence[str], rows: Sequence[Sequence[Cell]], bold: Any) -> None:
    page.freeze_panes(1, 0)
    for column, heading in enumerate(headings):
        sample = [shown(row[column]) for row in rows[:200] if column < len(row)]
        page.set_column(column, column, min(max(8, *map(width, [heading, *sample])) + 3, 80))
        _write_text(page, 0, column, heading, bold)
    for number, row in enumerate(rows, 1):
        for column, cell in enumerate(row):
            if isinstance(cell, str):
                _write_text(page, number, column, cell)
            elif cell is not None and math.isfinite(cell):
                page.write_number(number, column, cell)
            elif (word := finite(cell)) is not None:
                page.write_string(number, column, word)


def _write_text(page: Any, row: int, column: int, text: str, *style: Any) -> None:
    text = text.encode("utf-8", "replace").decode()
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it as markup
        page.write_rich_string(row, column, text[:1], text[1:2], text[2:], *style)
    else:
        page.write_string(row, column, text, *style)
