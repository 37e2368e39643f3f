"""Splits the raw lines of an inline table into cells."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from scmdsl.diagnostics import ModelError, Source, Span, error
from scmdsl.syntax.tokens import INVISIBLE, TEXT, WITHOUT_INVISIBLE

__all__ = ["Cell", "split_block"]

_QUOTES = '"“”„'
_SPACE = rf"[\s{INVISIBLE}]"
_WORD = re.compile(r"\S+")
_SPACED_CELL = re.compile(rf"{_SPACE}*+(?:({TEXT})|([^\s#]*))")
_COMMA_CELL = re.compile(rf"{_SPACE}*+(?:({TEXT}){_SPACE}*+|([^,#]*))")
_QUOTED_OR_SIGN = re.compile(rf"{TEXT}|[,#]")
_NEEDS_CARE = re.compile(f"[#{_QUOTES}{INVISIBLE}]")


class Cell(NamedTuple):
    """`text` is without its quotes; the columns include them, and the end is just past the cell."""

    text: str
    quoted: bool
    line: int
    column: int
    end_column: int


class Row(NamedTuple):
    cells: list[Cell]
    comment: str


def split_block(lines: Sequence[str], first_line: int, source: Source) -> list[list[Cell]]:
    """The header and the rows, without blank lines and comments. Rows may differ in length."""
    commas = uses_commas(lines)
    rows = (split_row(text, line, source, commas) for line, text in enumerate(lines, first_line))
    return [row.cells for row in rows if row.cells]


def uses_commas(lines: Sequence[str]) -> bool:
    """Whether the header has a comma outside quotes and comments."""
    for text in lines:
        if text.translate(WITHOUT_INVISIBLE).strip()[:1] not in ("", "#"):
            signs = (sign for sign in _QUOTED_OR_SIGN.findall(text) if len(sign) == 1)
            return next(signs, "") == ","
    return False


def split_row(text: str, line: int, source: Source, commas: bool) -> Row:
    if not commas and not _NEEDS_CARE.search(text):
        words = _WORD.finditer(text)
        return Row([Cell(w[0], False, line, w.start() + 1, w.end() + 1) for w in words], "")
    pattern = _COMMA_CELL if commas else _SPACED_CELL
    cells: list[Cell] = []
    at = 0
    while match := pattern.match(text, at):
        cell = _cell(match, line, source)
        at = match.end()
        following = text[at : at + 1]
        is_last = following in ("", "#")
        if cell.text or cell.quoted or (commas and (cells or not is_last)):
            cells.append(cell)
        if is_last:
            break
        if commas and following == ",":
            at += 1
        elif commas or not (following.isspace() or following in INVISIBLE):
            raise _text_after_quote(Span(source, line, at + 1, line, at + 2), commas)
    return Row(cells, text[at:].rstrip())


def _cell(match: re.Match[str], line: int, source: Source) -> Cell:
    if match[1] is not None:
        return Cell(match[1][1:-1], True, line, match.start(1) + 1, match.end(1) + 1)
    written, column = match[2].rstrip(), match.start(2) + 1
    if written and written[0] in _QUOTES:
        span = Span(source, line, column, line, column + 1)
        hint = 'end the cell with `"` on the same line'
        raise error("unclosed-text", "this quote is never closed", span, hint)
    text = written if written.isascii() else written.translate(WITHOUT_INVISIBLE).rstrip()
    return Cell(text, False, line, column, column + len(written))


def _text_after_quote(span: Span, commas: bool) -> ModelError:
    gap = "comma" if commas else "space"
    hint = f"put a {gap} between cells, as in the header, and quotes around the whole of a cell"
    return error("text-after-quote", "this cell goes on after its closing quote", span, hint)
