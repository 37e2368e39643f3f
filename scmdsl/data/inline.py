"""Tables written in the model, between braces."""

from __future__ import annotations

import math

from scmdsl.data.cells import Cells, Texts, factorize, tidy
from scmdsl.data.columns import CellColumn, Conventions
from scmdsl.data.dates import header_dates
from scmdsl.data.numerals import read_numeral, show_number
from scmdsl.data.table import Column, Table
from scmdsl.diagnostics import Diagnostic, ModelError, Source, Span, counted, error
from scmdsl.syntax import parse_number
from scmdsl.syntax.blocks import Cell, split_block
from scmdsl.syntax.nodes import InlineSource

_CONSTANTS = {"true": 1.0, "false": 0.0}
_MOST_ERRORS = 5


class _BlockCells(Cells):
    def __init__(self, cells: list[Cell], source: Source) -> None:
        self._cells = cells
        self._source = source

    def texts(self) -> Texts:
        return Texts(*factorize([tidy(cell.text) for cell in self._cells]))

    def span(self, row: int) -> Span:
        return _span([self._cells[row]], self._source)


class _BlockColumn(CellColumn):
    """Numbers are written as in the language, so there is no convention to find."""

    def _number(self, text: str) -> float:
        value = _CONSTANTS.get(text.lower())
        if value is None:
            value = parse_number(text)
        return math.nan if value is None else float(value)

    def _objection(self, text: str) -> tuple[str, str, str]:
        numeral = read_numeral(text)
        if numeral is None:
            return super()._objection(text)
        readings = dict.fromkeys(filter(None, map(show_number, (numeral.point, numeral.comma))))
        spelt = " or ".join(f"`{reading}`" for reading in readings)
        return "not-a-number", "which is not how a model writes a number", f"write {spelt}"


def read_inline(block: InlineSource) -> Table:
    source = block.span.source
    rows = split_block(block.lines, block.first_line, source)
    if not rows:
        hint = "name the columns on the first line, then write one row per line"
        raise error("empty-table", "this table has no header", block.span, hint)
    header, *body = rows
    if _lacks_corner(header, body):
        header = [header[0]._replace(text=""), *header]
    ragged = [row for row in body if len(row) != len(header)]
    if ragged:
        raise ModelError(_ragged(row, header, source) for row in ragged[:_MOST_ERRORS])
    names = header_dates([tidy(cell.text) for cell in header])
    conventions = Conventions(trusts_point=True)
    columns: list[Column] = [
        _BlockColumn(
            name or f"column {at + 1}", _BlockCells([row[at] for row in body], source), conventions
        )
        for at, name in enumerate(names)
    ]
    return Table(columns, len(body), _span(header, source))


def _lacks_corner(header: list[Cell], body: list[list[Cell]]) -> bool:
    """Whether this is a square matrix with nothing written over its row names."""
    if any(len(row) != len(header) + 1 for row in body):
        return False
    return {row[0].text for row in body} == {cell.text for cell in header}


def _span(cells: list[Cell], source: Source) -> Span:
    return Span(source, cells[0].line, cells[0].column, cells[-1].line, cells[-1].end_column)


def _has_commas(cells: list[Cell], source: Source) -> bool:
    return _span(cells, source).text.count(",") > sum(cell.text.count(",") for cell in cells)


def _ragged(row: list[Cell], header: list[Cell], source: Source) -> Diagnostic:
    by_commas = _has_commas(header, source)
    if len(row) > len(header) and by_commas:
        hint = 'quote a cell that holds a comma (`"Washington, DC"`), and write 1,200 as `1200`'
    elif len(row) > len(header):
        hint = 'quote a name that holds a space (`"San Diego"`), or put commas between all cells'
    elif by_commas and len(row) == 1:
        hint = "the header has commas between its cells, so the rows need them too"
    elif not by_commas and any("," in cell.text and not cell.quoted for cell in row):
        hint = "the header has no commas, so cells are split by spaces; put commas in the header"
    else:
        missing = header[len(row)].text
        hint = f"add a cell for `{missing}`" + (
            "; a comma with nothing after it leaves one empty"
            if by_commas
            else ', or quote a column name that holds a space (`"unit cost"`)'
        )
    cells = counted(len(row), "cell")
    return Diagnostic(
        "error",
        "ragged-row",
        f"this row has {cells}, but the header has {len(header)}",
        hint,
        _span(row, source),
        ("the header", _span(header, source)),
    )
