"""Delimited text, split on arrays: a cell is a pair of offsets until its column is used."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from scmdsl.arrays import Bools, Ints
from scmdsl.data.cells import KEY_DIGITS, Cells, Plain, Texts, factorize, factorize_array, tidy
from scmdsl.data.grid import Grid
from scmdsl.data.numerals import COMMA, POINT
from scmdsl.diagnostics import Source, Span, error

Bytes: TypeAlias = NDArray[np.uint8]
Offsets: TypeAlias = NDArray[np.int32]

_NEWLINE, _QUOTE, _SPACE, _TAB, _MINUS, _ZERO = b'\n" \t-0'
_OTHER_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_QUOTED = re.compile(rb'"[^"]*(?:""[^"]*)*("?)[ \t]*')
_WIDEST_IN_BULK = 40
_IN_NUMBERS = np.isin(np.arange(256), list(b"\x000123456789+-.,eE"))


class TextGrid(Grid):
    """With no `delimiter`, each line is one cell. The rows in `skip` count as empty."""

    def __init__(self, source: Source, delimiter: str | None, skip: Sequence[int] = ()) -> None:
        self.source = source
        text = source.text if source.text.isascii() else _OTHER_SPACES.sub(" ", source.text)
        self.data = text.encode().rstrip(b" \n") + b"\n"
        self.bytes: Bytes = np.frombuffer(self.data, dtype=np.uint8)
        self._delimiter = ord(delimiter or "\n")
        ends = self._cell_ends()
        bounds = np.concatenate(([0], np.flatnonzero(self.bytes[ends] == _NEWLINE) + 1))
        self.starts: Offsets = np.zeros_like(ends)
        self.starts[1:] = ends[:-1] + 1
        self.ends = ends
        self._trim()
        self.quoted = self._unquote()
        full = self.ends > self.starts
        for row in skip:
            full[bounds[:-1][row] : bounds[1:][row]] = False
        super().__init__(source, bounds, full)

    def _cell_ends(self) -> Offsets:
        is_end = self.bytes == _NEWLINE
        is_end |= self.bytes == self._delimiter
        ends = np.flatnonzero(is_end).astype(np.int32)
        if b'"' not in self.data:
            return ends
        quotes = np.flatnonzero(self.bytes == _QUOTE).astype(np.int32)
        if not self._pair_up(quotes, is_end):
            quotes = np.array(self._quotes_around_cells(), dtype=np.int32)
        outside: Offsets = ends[np.searchsorted(quotes, ends) % 2 == 0]
        return outside

    def _pair_up(self, quotes: Offsets, is_end: Bools) -> bool:
        """Whether every quote opens a cell, closes one or is doubled, as programs write them."""
        beside = np.concatenate((quotes[0::2] - 1, quotes[1::2] + 1))
        return len(quotes) % 2 == 0 and bool(
            (is_end[beside] | (self.bytes[beside] == _QUOTE)).all()
        )

    def _quotes_around_cells(self) -> list[int]:
        """The opening and closing quotes, among others that are only text, as in `12" pipe`."""
        ends = re.escape(bytes([self._delimiter, _NEWLINE]))
        opening = re.compile(rb"(?<![^" + ends + rb']) *"')
        quotes: list[int] = []
        at = 0
        while found := opening.search(self.data, at):
            start = found.end() - 1
            cell = _QUOTED.match(self.data, start)
            assert cell is not None
            at = cell.end(1)
            rest = self.data[at : cell.end() + 1]
            ends_cell = _NEWLINE in rest or self._delimiter in rest
            if not cell[1] or (not ends_cell and _NEWLINE in cell[0]):
                raise error(
                    "unclosed-quote",
                    "this quote is never closed",
                    self.span_of(start, start + 1),
                    'end the cell with `"`; a quote inside a quoted cell is written twice',
                )
            quotes += (start, at - 1)
        return quotes

    def _trim(self) -> None:
        if b" " not in self.data and (b"\t" not in self.data or self._delimiter == _TAB):
            return
        for edge, step, inward in ((self.starts, 1, 0), (self.ends, -1, -1)):
            letters = self.bytes[edge + inward]
            cells = np.flatnonzero((letters == _SPACE) | (letters == _TAB))
            for _ in range(_WIDEST_IN_BULK):
                letters = self.bytes[edge[cells] + inward]
                blank = (letters == _SPACE) | (letters == _TAB)
                cells = cells[blank & (self.starts[cells] < self.ends[cells])]
                if not len(cells):
                    break
                edge[cells] += step
            for cell in cells.tolist():
                raw = self.data[self.starts[cell] : self.ends[cell]]
                kept = raw.lstrip(b" \t") if step == 1 else raw.rstrip(b" \t")
                edge[cell] += step * (len(raw) - len(kept))

    def _unquote(self) -> Bools:
        if b'"' not in self.data:
            return np.zeros(len(self.ends), dtype=np.bool_)
        quoted: Bools = (self.bytes[self.starts] == _QUOTE) & (self.bytes[self.ends - 1] == _QUOTE)
        quoted &= self.ends - self.starts >= 2
        self.starts += quoted
        self.ends -= quoted
        self._trim()
        return quoted

    def offsets(self, row: int, column: int) -> tuple[int, int]:
        cell = self.bounds[row] + min(column, self.counts[row] - 1)
        end = int(self.ends[cell])
        return (int(self.starts[cell]) if column < self.counts[row] else end), end

    def text(self, row: int, column: int) -> str:
        start, end = self.offsets(row, column)
        return _text_of(self.data[start:end])

    def is_quoted(self, row: int, column: int) -> bool:
        return bool(column < self.counts[row] and self.quoted[self.bounds[row] + column])

    def span(self, row: int, column: int) -> Span:
        return self.span_of(*self.offsets(row, column))

    def span_of(self, start: int, end: int) -> Span:
        return Span(self.source, *self._place(start), *self._place(end))

    @cached_property
    def _line_ends(self) -> Ints:
        return np.flatnonzero(self.bytes == _NEWLINE)

    def _place(self, offset: int) -> tuple[int, int]:
        line = int(np.searchsorted(self._line_ends, offset))
        start = self._line_ends[line - 1] + 1 if line else 0
        return line + 1, len(self.data[start:offset].decode()) + 1

    def cells(self, rows: Ints, column: int) -> Cells:
        return _TextCells(self, rows, column)


def _text_of(raw: bytes) -> str:
    text = raw.decode()
    if '"' in text:
        text = text.replace('""', '"')
        if text.startswith('="') and text.endswith('"'):  # How exports keep leading zeros.
            text = text[2:-1]
    return tidy(text)


def _is_tidy(joined: str) -> bool:
    """Whether `_text_of` would leave all of these cells as they are."""
    printable = '"' not in joined and joined.replace("\0", " ").isprintable()
    return printable and unicodedata.is_normalized("NFC", joined)


class _TextCells(Cells):
    def __init__(self, grid: TextGrid, rows: Ints, column: int) -> None:
        self._grid = grid
        self._rows = rows
        self._column = column

    def span(self, row: int) -> Span:
        return self._grid.span(int(self._rows[row]), self._column)

    def _extents(self) -> tuple[Offsets, Offsets]:
        """The start and length of each cell."""
        grid = self._grid
        inside = self._column < grid.counts[self._rows]
        cells = np.where(inside, grid.bounds[self._rows] + self._column, 0)
        starts = grid.starts[cells]
        return starts, (grid.ends[cells] - starts) * inside

    def _letters(self, starts: Offsets, lengths: Offsets, width: int) -> Bytes:
        """One row per cell, padded with zeros."""
        letters = np.empty((len(starts), width), dtype=np.uint8)
        for at in range(width):
            letters[:, at] = self._grid.bytes.take(starts + at, mode="clip") * (at < lengths)
        return letters

    def texts(self) -> Texts:
        starts, lengths = self._extents()
        width = int(lengths.max(initial=1))
        if width <= 8:
            codes, packed = factorize_array(self._letters(starts, lengths, 8).view("u8").ravel())
            distinct = packed.view("S8").tolist()
        elif width <= _WIDEST_IN_BULK:
            letters = self._letters(starts, lengths, width)
            codes, distinct = factorize(letters.view(f"S{width}").ravel().tolist())
        else:
            pairs = zip(starts.tolist(), (starts + lengths).tolist(), strict=True)
            codes, distinct = factorize([self._grid.data[start:end] for start, end in pairs])
        joined = b"\0".join(distinct).decode()
        if distinct and _is_tidy(joined):
            return Texts(codes, joined.split("\0"))
        merged, texts = factorize(list(map(_text_of, distinct)))
        return Texts(merged[codes], texts)

    def plain(self) -> Plain | None:
        starts, lengths = self._extents()
        width = int(lengths.max(initial=2))
        if width > _WIDEST_IN_BULK or not _IN_NUMBERS[self._grid.bytes[starts[lengths > 0]]].all():
            return None
        letters = self._letters(starts, lengths, width)
        return _plain(letters, lengths) if _IN_NUMBERS[letters].all() else None


def _plain(letters: Bytes, lengths: Offsets) -> Plain | None:
    points, commas = letters == ord(POINT), letters == ord(COMMA)
    mark = POINT if points.any() else COMMA if commas.any() else ""
    if mark == COMMA:
        letters[commas] = ord(POINT)
        points = commas
    empty = lengths == 0
    letters[empty, 0] = _ZERO
    try:
        with np.errstate(over="ignore"):
            values = letters.view(f"S{letters.shape[1]}").ravel().astype(np.float64)
    except ValueError:
        return None
    if np.isinf(values).any():
        return None
    values[empty] = np.nan
    signed = letters[:, 0] < ord(POINT)
    leading_zero = np.where(signed, letters[:, 1], letters[:, 0]) == _ZERO
    if not mark:
        digits = np.count_nonzero(letters - _ZERO < 10)
        integers = (
            digits + np.count_nonzero(letters[:, 0] == _MINUS) == lengths.sum()
            and not (empty | leading_zero & (lengths > 1) | (lengths - signed > KEY_DIGITS)).any()
        )
        return Plain(values, integers=bool(integers))
    at = points.argmax(axis=1)
    whole = at - signed
    like_thousands = (lengths - at == 4) & (whole >= 1) & (whole <= 3) & ~leading_zero
    like_thousands &= (letters <= ord("9")).all(axis=1)
    return Plain(values, mark, proven=bool((points.any(axis=1) & ~like_thousands).any()))
