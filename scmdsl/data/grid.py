"""A file's rows of cells, before the header is known."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from scmdsl.arrays import Bools, Ints
from scmdsl.data.cells import Cells
from scmdsl.diagnostics import Source, Span


class Grid(ABC):
    """Cells are numbered row after row: row r has those from `bounds[r]` to `bounds[r + 1]`."""

    def __init__(self, source: Source, bounds: Ints, full: Bools) -> None:
        self.source = source
        self.bounds = bounds
        self.full = full
        self.counts: Ints = np.diff(bounds)

    @abstractmethod
    def text(self, row: int, column: int) -> str:
        """The trimmed cell; `""` past the end of its row."""

    @abstractmethod
    def span(self, row: int, column: int) -> Span: ...

    @abstractmethod
    def cells(self, rows: Ints, column: int) -> Cells: ...

    def is_quoted(self, row: int, column: int) -> bool:
        return False

    @cached_property
    def filled_rows(self) -> Ints:
        if not len(self.full):
            return np.zeros(0, dtype=np.int64)
        return np.flatnonzero(np.logical_or.reduceat(self.full, self.bounds[:-1]))

    def filled(self, row: int) -> list[int]:
        """The columns in which the row has something."""
        return list(np.flatnonzero(self.full[self.bounds[row] : self.bounds[row + 1]]).tolist())

    def has(self, rows: Ints, column: int) -> Bools:
        """Whether each of the rows has something in the column."""
        inside = column < self.counts[rows]
        found: Bools = inside & self.full[np.where(inside, self.bounds[rows] + column, 0)]
        return found

    def columns_used(self, rows: Ints) -> Ints:
        chosen = np.zeros(len(self.counts), dtype=np.bool_)
        chosen[rows] = True
        cells = np.flatnonzero(self.full & np.repeat(chosen, self.counts))
        return np.unique(cells - self.bounds[np.searchsorted(self.bounds, cells, "right") - 1])

    def row_span(self, row: int) -> Span:
        filled = self.filled(row) or [0]
        first, last = self.span(row, filled[0]), self.span(row, filled[-1])
        return Span(self.source, first.line, first.column, last.end_line, last.end_column)
