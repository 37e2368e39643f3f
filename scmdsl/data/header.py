"""Which row of a file is the header."""

import re
from collections import Counter
from typing import NamedTuple

from scmdsl.data.grid import Grid
from scmdsl.data.numerals import MISSING, is_number

_LIST_NAME = re.compile(
    r"(?:name|id|key|node|site|store|plant|customer|product|item|sku|task|day|date|city)s?",
    re.IGNORECASE,
)
_ROWS_LOOKED_AT = 60
_CELLS_LOOKED_AT = 20


class _Row(NamedTuple):
    at: int
    filled: list[int]
    first: str
    words: int
    has_number: bool
    has_missing: bool
    after_gap: bool


def find_header(grid: Grid) -> int:
    """The header's place among the filled rows; those before it are titles."""
    rows = [_look_at(grid, at) for at in grid.filled_rows[:_ROWS_LOOKED_AT].tolist()]
    start = _past_comments(rows)
    if all(len(row.filled) == 1 for row in rows[start:]):
        return start + _past_title_of_list(rows[start:])
    while _is_title(rows[start], rows[start + 1 :], grid):
        start += 1
    return start + _past_preamble(rows[start:], grid)


def _look_at(grid: Grid, at: int) -> _Row:
    filled = grid.filled(at)
    texts = [grid.text(at, column) for column in filled[:_CELLS_LOOKED_AT]]
    after_gap = at > 0 and not grid.filled(at - 1)
    has_missing = any(text.lower() in MISSING for text in texts)
    words = sum(len(text.split()) for text in texts)
    return _Row(at, filled, texts[0], words, any(map(is_number, texts)), has_missing, after_gap)


def _past_comments(rows: list[_Row]) -> int:
    """Lines that start with `# ` are comments, unless the last of them is the only header."""
    count = next((at for at, row in enumerate(rows) if not row.first.startswith("# ")), 0)
    return count - 1 if count and rows[count].has_number else count


def _past_title_of_list(rows: list[_Row]) -> int:
    """In a single column, a gap, a usual name or the start of the numbers shows the header."""
    for at, row in enumerate(rows[1:-1][:5], 1):
        if row.has_number:
            break
        wordy = rows[0].words > 2
        if _LIST_NAME.fullmatch(row.first) and (row.after_gap or rows[0].words > 1):
            return at
        if wordy and all(below.has_number for below in rows[at + 1 :]):
            return at
        if row.after_gap and not rows[at + 1].after_gap and (wordy or rows[at + 1].has_number):
            return at
    return 0


def _is_title(row: _Row, below: list[_Row], grid: Grid) -> bool:
    if len(row.filled) > 1 or not below:
        return False
    wide = [other for other in below if len(other.filled) > 1]
    if not wide:
        return False
    if wide[0] is not below[0]:
        # A list with a remark beside one of its entries has no title.
        return below.index(wide[0]) < 10 and 2 * len(wide) > len(below) - below.index(wide[0])
    # One name over a column of numbers, beside a nameless column of keys, is a header.
    over_values = row.filled == wide[0].filled[1:] and wide[0].has_number
    over_numbers = wide[0].has_number and len(wide[0].filled) == 2 and not wide[0].after_gap
    if over_values or (over_numbers and is_number(grid.text(wide[0].at, row.filled[0]))):
        return False
    return 2 * len(wide) >= len(below)


def _past_preamble(rows: list[_Row], grid: Grid) -> int:
    """Skips lines such as `Exported by, Ann` that are narrower than the table under them."""
    widest = 0
    for at, row in enumerate(rows[:-1][:20]):
        below = rows[at + 1 :]
        width = Counter(len(other.filled) for other in below).most_common(1)[0][0]
        fits = widest < width <= len(row.filled) + (row.filled[0] > below[0].filled[0])
        names_numbers = below[0].has_number and not (row.has_number or row.has_missing)
        # A header with an empty corner is one cell narrower than its rows.
        is_corner = at == 1 and rows[0].filled == row.filled[1:]
        set_apart = _set_apart(row, widest) or rows[at - 1].first.endswith(":")
        if at and fits and not is_corner and (names_numbers or set_apart):
            return at
        # A title with a comma in it can be as wide as the table.
        if at == 1 and names_numbers and len(row.filled) == width and _follows_prose(rows, grid):
            return at
        widest = max(widest, len(row.filled))
    return 0


def _follows_prose(rows: list[_Row], grid: Grid) -> bool:
    title, header, first = rows[:3]
    if ", " in grid.row_span(title.at).text and ", " not in grid.row_span(header.at).text:
        return all(grid.text(header.at, at) for at in first.filled[1:])
    return header.after_gap and not first.after_gap and title.words > max(header.words, 2)


def _set_apart(row: _Row, widest: int) -> bool:
    return row.after_gap and (not row.has_number or len(row.filled) > widest + 1)
