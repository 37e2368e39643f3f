"""From a grid to a table: titles, footers, totals, nameless columns and ragged rows."""

import re

import numpy as np

from scmdsl.arrays import Ints
from scmdsl.data.columns import CellColumn, Conventions, shortened
from scmdsl.data.dates import header_dates
from scmdsl.data.grid import Grid
from scmdsl.data.header import find_header
from scmdsl.data.numerals import is_number
from scmdsl.data.table import Column, Table
from scmdsl.diagnostics import Diagnostic, counted, error, note, warning

_TOTAL = re.compile(
    r"(?:grand |sub-? ?)?totals?(?: g[eé]n[eé]ral| result)?|sum|summe|gesamt(?:ergebnis|summe)?"
    r"|totale|totaal|suma|razem|итого|合計|合计|总计|average",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"\(.+\)|\[.+\]|(?:[$€£¥%]|USD|EUR|GBP|CHF|kg|lbs?|t|tons?|tonnes?|k?m|mi|miles|m[23²³]|[lL]"
    r"|s|min|h|hours|days|weeks|units?|pcs|pieces|pallets|cases|[kM]Wh?|°[CF])(?: ?/ ?\w+)?"
)
_KEY_NAME = re.compile(r"(?:.*[_ ])?(?:id|key|name|node|from|origin|source)", re.IGNORECASE)
_INDEX_NAMES = ("", "Unnamed: 0")
_COLUMNS_SUMMED = 20
_ROWS_SEARCHED = 5000


def table_of(grid: Grid, conventions: Conventions) -> Table:
    if not len(grid.filled_rows):
        raise error(
            "empty-table",
            f"`{grid.source.name}` is empty",
            grid.span(0, 0),
            "name the columns on the first line, then write one row per line",
        )
    return _Layout(grid, conventions).table()


class _Layout:
    def __init__(self, grid: Grid, conventions: Conventions) -> None:
        self.grid = grid
        self.conventions = conventions
        self.found: list[Diagnostic] = []
        start = find_header(grid)
        self.titles: Ints = grid.filled_rows[:start]
        self.header = int(grid.filled_rows[start])
        self.rows: Ints = grid.filled_rows[start + 1 :]
        self.names = [grid.text(self.header, at) for at in range(grid.counts[self.header])]

    def table(self) -> Table:
        self._note_titles()
        self._drop_footer()
        self._restore_corner()
        self._drop_units()
        self._check_widths()
        places = self._places()
        self._check_totals(places)
        self._check_inner_rows(places[0])
        self._check_header(places)
        if len(places) == 1:
            self._check_gaps()
        if self._numbers_the_rows(places):
            places = places[1:]
        names = header_dates([self.names[at] or f"column {at + 1}" for at in places])
        columns: list[Column] = [
            CellColumn(name, self.grid.cells(self.rows, at), self.conventions)
            for name, at in zip(names, places, strict=True)
        ]
        header = self.grid.row_span(self.header)
        return Table(columns, len(self.rows), header, diagnostics=self.found)

    def _first_text(self, row: int) -> str:
        return self.grid.text(row, self.grid.filled(row)[0])

    def _note_titles(self) -> None:
        """A single cell set apart from a wider table is plainly a title; the rest is a guess."""
        grid = self.grid
        if not len(self.titles):
            return
        plain = all(len(grid.filled(row)) == 1 for row in self.titles.tolist())
        if plain and self.header > self.titles[-1] + 1 and len(grid.filled(self.header)) > 1:
            return
        span = grid.row_span(self.header)
        title = shortened(self._first_text(int(self.titles[0])))
        message = f"line {span.line} is read as the header, and `{title}` above it as a title"
        hint = "if that is wrong, put a header that names every column on the first line"
        self.found.append(note("title-skipped", message, span, hint))

    def _drop_footer(self) -> None:
        """Remarks under the table: lone cells of several words, after an empty row."""
        grid, end = self.grid, len(self.rows)
        if len(grid.filled(self.header)) < 2:
            return
        while end > max(1, len(self.rows) - 10) and len(grid.filled(self.rows[end - 1])) == 1:
            end -= 1
        for at in range(end, len(self.rows)):
            row = int(self.rows[at])
            text = self._first_text(row)
            is_remark = len(text.split()) > 2 or ": " in text or text.startswith(("#", "*", "("))
            if is_remark and (row > self.rows[at - 1] + 1 or text.startswith("#")):
                message = f"`{shortened(text)}` under the table is read as a remark, not as a row"
                hint = "if it is a row, remove the empty line above it and fill in its cells"
                self.found.append(warning("footer-skipped", message, grid.row_span(row), hint))
                self.rows = self.rows[:at]
                return

    def _drop_units(self) -> None:
        """A row of units under the header, each of them over a number."""
        if len(self.rows) < 2:
            return
        grid, row, below = self.grid, int(self.rows[0]), int(self.rows[1])
        units = []
        for at in grid.filled(row):
            text = grid.text(row, at)
            if _UNIT.fullmatch(text) and not is_number(text) and is_number(grid.text(below, at)):
                units.append(text)
            elif text.lower() not in ("-", "unit", "units"):
                return
        if units:
            message = f"the row under the header is read as units, such as `{shortened(units[0])}`"
            hint = "no unit is converted; delete the row to silence this"
            self.found.append(warning("units-skipped", message, grid.row_span(row), hint))
            self.rows = self.rows[1:]

    def _restore_corner(self) -> None:
        """R and some matrices have no header cell at all over the row names."""
        grid, width = self.grid, len(self.names)
        if not len(self.rows) or (grid.counts[self.rows] != width + 1).any():
            return
        if not grid.has(self.rows, width).any():
            return
        sample = self.rows[:20].tolist()
        from_r = all(grid.is_quoted(self.header, at) for at in range(width)) and all(
            grid.is_quoted(row, 0) for row in sample
        )
        if (from_r and self._counts_up(0, (1,))) or all(
            grid.text(row, 0) in self.names for row in sample
        ):
            self.names.insert(0, "")

    def _check_widths(self) -> None:
        grid, width = self.grid, len(self.names)
        counts = grid.counts[self.rows]
        long = self.rows[counts > width]
        if len(long) and grid.columns_used(long)[-1] >= width:
            row = next(row for row in long.tolist() if grid.filled(row)[-1] >= width)
            filled = grid.filled(row)
            raise error(
                "ragged-row",
                f"this row has {filled[-1] + 1} cells, but the header has {width}",
                grid.span(row, next(at for at in filled if at >= width)),
                'quote a cell that holds the delimiter (`"1,200"`, `"Washington, DC"`), '
                "or name the extra column in the header",
                ("the header", grid.row_span(self.header)),
            )
        named = max((at + 1 for at, name in enumerate(self.names) if name), default=0)
        uneven = counts < named
        if 0 < len(long) < len(self.rows):
            uneven |= counts > width
        if uneven.any():
            row, others = int(self.rows[uneven.argmax()]), int(uneven.sum()) - 1
            cells = counted(grid.counts[row], "cell")
            message = f"this row has {cells}, but the header has {width}"
            message += f" ({others} more like it)" if others else ""
            hint = "cells are matched to columns from the left; check that none has slipped"
            self.found.append(warning("ragged-row", message, grid.row_span(row), hint))

    def _places(self) -> list[int]:
        """The columns that have a name or hold something."""
        named = {at for at, name in enumerate(self.names) if name}
        if len(named) == len(self.names):
            return sorted(named)
        places = sorted(named | set(self.grid.columns_used(self.rows).tolist())) or [0]
        for at in [at for at in places[1:] if at not in named][:1]:
            row = int(self.rows[self.grid.has(self.rows, at).argmax()])
            text = shortened(self.grid.text(row, at))
            message = f"`{text}` stands in a column that has no name"
            hint = "name the column in the header, or check that the row's cells have not slipped"
            self.found.append(warning("nameless-column", message, self.grid.span(row, at), hint))
        return places

    def _check_header(self, places: list[int]) -> None:
        if all(is_number(self.names[at]) for at in places):
            message = "the first row is read as the header, but it holds only numbers"
            hint = "if it is data, add a line above it that names the columns"
            span = self.grid.row_span(self.header)
            self.found.append(warning("missing-header", message, span, hint))

    def _check_gaps(self) -> None:
        """In a single column, an empty line may be a missing value, unless every other one is."""
        after_gap = self.rows[np.diff(self.rows, prepend=self.header) > 1].tolist()
        if not 0 < len(after_gap) < len(self.rows):
            return
        if is_number(self._first_text(after_gap[0])):
            message = "an empty line in a column of numbers is skipped, so later rows move up"
            hint = "if a value is missing there, fill it in; otherwise delete the line"
            span = self.grid.span(after_gap[0] - 1, 0)
            self.found.append(warning("empty-row", message, span, hint))
        elif after_gap[0] == self.rows[0]:
            header, first = (
                shortened(self._first_text(row)) for row in (self.header, after_gap[0])
            )
            message = f"`{header}` is read as the header, and `{first}` as the first row"
            hint = "delete the first line if it is a title, or else the empty line under it"
            self.found.append(warning("empty-row", message, self.grid.row_span(self.header), hint))

    def _check_totals(self, places: list[int]) -> None:
        """A last row that is called a total and adds up is left out. Any other only warns."""
        if len(self.rows) < 2:
            return
        last = int(self.rows[-1])
        label = self._first_text(last)
        if _is_total(label) and self._adds_up(places):
            message = f"the row `{label}` adds up the rows above it, so it is left out"
            hint = "delete it from the file, or rename it if it is a real row"
            self.found.append(warning("total-row", message, self.grid.row_span(last), hint))
            self.rows = self.rows[:-1]
        elif _is_total(label) and not self.grid.text(last, places[0]):
            self._warn_of_total(label, last)

    def _check_inner_rows(self, column: int) -> None:
        """Subtotals and repeated headers, which show early if a long table has them at all."""
        rows = np.union1d(self.rows[:_ROWS_SEARCHED], self.rows[-10:])
        texts = self.grid.cells(rows, column).texts()
        if total := next(filter(_is_total, texts.values), None):
            self._warn_of_total(total, int(rows[texts.first_row(total)]))
        name = self.names[column]
        if name and name in texts.values:
            span = self.grid.row_span(int(rows[texts.first_row(name)]))
            message = f"the header `{shortened(name)}` comes again, and is read as a row"
            hint = "keep one table per file or sheet, with one header"
            self.found.append(warning("repeated-header", message, span, hint))

    def _warn_of_total(self, label: str, row: int) -> None:
        message = f"the row `{label}` looks like a total, but is read as a row like any other"
        hint = "if it sums other rows, delete it, or they are counted twice"
        self.found.append(warning("total-row", message, self.grid.row_span(row), hint))

    def _adds_up(self, places: list[int]) -> bool:
        conventions = Conventions(trusts_point=self.conventions.trusts_point)
        columns = [
            CellColumn("", self.grid.cells(self.rows, at), conventions)
            for at in places[:_COLUMNS_SUMMED]
        ]
        for column in columns:
            *above, total = column.numbers().tolist()
            parts = [value for value in above if value and np.isfinite(value)]
            if len(parts) > 1 and total and abs(sum(parts) - total) <= 1e-4 * abs(total) < np.inf:
                return True
        return False

    def _counts_up(self, column: int, firsts: tuple[int, ...]) -> bool:
        plain = self.grid.cells(self.rows, column).plain()
        if not plain or not plain.integers or plain.values[0] not in firsts:
            return False
        return bool((np.diff(plain.values) == 1).all())

    def _numbers_the_rows(self, places: list[int]) -> bool:
        """Whether the first column is the row numbers that pandas or R put before the keys."""
        if len(places) < 2 or not len(self.rows) or self.names[places[0]] not in _INDEX_NAMES:
            return False
        name, first = self.names[places[1]], self.grid.text(int(self.rows[0]), places[1])
        has_keys = _KEY_NAME.fullmatch(name) or (first and not is_number(first))
        if is_number(name) or not has_keys or not self._counts_up(places[0], (0, 1)):
            return False
        message = f"the nameless first column only numbers the rows, so `{name}` comes first"
        hint = "to use the numbers as keys, name their column in the header"
        span = self.grid.span(self.header, places[0])
        self.found.append(note("row-numbers-skipped", message, span, hint))
        return True


def _is_total(text: str) -> bool:
    return _TOTAL.fullmatch(text.strip(" :*")) is not None
