"""What the cells of a column mean, given all the evidence in their table."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.data import dates
from scmdsl.data.cells import KEY_DIGITS, Cells, Plain, Texts, factorize_array
from scmdsl.data.numerals import COMMA, MISSING, POINT, Numeral, read_numeral, show_number
from scmdsl.data.table import Column, Labels
from scmdsl.diagnostics import ModelError, Span, error

_INTEGER = re.compile(rf"0|-?[1-9][0-9]{{0,{KEY_DIGITS - 1}}}")
_MARK_NAMES = {POINT: "point", COMMA: "comma"}


class Conventions:
    """What the columns of one table can tell each other.

    With `trusts_point`, `1.200` is 1.2 unless the table shows decimal commas.
    """

    def __init__(self, *, trusts_point: bool, empty_hint: str = "") -> None:
        self.trusts_point = trusts_point
        self.empty_hint = empty_hint
        self.columns: list[CellColumn] = []

    @cached_property
    def marks(self) -> set[str]:
        return {mark for column in self.columns for mark in column.marks_shown()}

    @cached_property
    def date_orders(self) -> set[str]:
        return {order for column in self.columns for order in dates.orders_proven(column.dates)}


class CellColumn(Column):
    def __init__(self, name: str, cells: Cells, conventions: Conventions) -> None:
        self.name = name
        self._cells = cells
        self._conventions = conventions
        conventions.columns.append(self)

    def numbers(self) -> Floats:
        return self._numbers

    def texts(self) -> Labels:
        return Labels(*self._texts)

    def keys(self) -> Labels:
        return self._keys

    def span(self, row: int) -> Span:
        return self._cells.span(int(row))

    def not_a_number(self, row: int, row_name: str) -> ModelError:
        text = self._written.values[self._written.codes[row]]
        subject = f"`{self.name}` of `{row_name.strip('`')}`"
        if not text:
            hint = "fill in the cell; write 0 if that is what it means"
            hint += self._conventions.empty_hint
            return error("empty-cell", f"{subject} is empty", self.span(row), hint)
        code, why, hint = self._objection(text)
        return error(code, f"{subject} is `{shortened(text)}`, {why}", self.span(row), hint)

    @cached_property
    def _written(self) -> Texts:
        return self._cells.texts()

    @cached_property
    def _plain(self) -> Plain | None:
        return self._cells.plain()

    @cached_property
    def _stored(self) -> Floats | None:
        return self._cells.stored_numbers()

    @cached_property
    def _keys(self) -> Labels:
        if self._plain and self._plain.integers:
            codes, integers = factorize_array(self._plain.values.astype(np.int64))
            return Labels(codes, integers.tolist())
        codes, texts = self._texts
        if "" in texts:
            raise error(
                "empty-key",
                f"a row has nothing in its key column `{self.name}`",
                self.span(self._texts.first_row("")),
                "fill in the cell, also where it repeats the one above, or delete the row",
            )
        if all(map(_INTEGER.fullmatch, texts)):
            return Labels(codes, list(map(int, texts)))
        return Labels(codes, texts)

    @cached_property
    def _numbers(self) -> Floats:
        plain = self._plain
        if plain and (plain.proven or not plain.mark or self._table_mark(plain.mark) == plain.mark):
            return plain.values
        codes, texts = self._written
        values = np.fromiter(map(self._number, texts), np.float64, len(texts))[codes]
        if self._stored is None:
            return values
        return np.where(np.isnan(self._stored), values, self._stored)

    @cached_property
    def _text_cells(self) -> list[str]:
        """The distinct cells that are neither empty nor stored as numbers."""
        codes, texts = self._written
        if self._stored is not None:
            texts = [texts[code] for code in np.unique(codes[np.isnan(self._stored)]).tolist()]
        return [text for text in texts if text]

    @cached_property
    def _numerals(self) -> dict[str, Numeral]:
        return {text: numeral for text in self._text_cells if (numeral := read_numeral(text))}

    @cached_property
    def _own_mark(self) -> str | None:
        return _commonest(numeral.proves for numeral in self._numerals.values())

    @cached_property
    def _mixes_marks(self) -> bool:
        return {POINT, COMMA} <= {numeral.proves for numeral in self._numerals.values()}

    @cached_property
    def _currency(self) -> str | None:
        return _commonest(numeral.currency for numeral in self._numerals.values())

    def marks_shown(self) -> set[str]:
        """The decimal marks that this column proves. A column of mostly text proves none."""
        if self._plain:
            return {self._plain.mark} if self._plain.proven else set()
        sample = self._text_cells[:200]
        if sum(read_numeral(text) is not None for text in sample) < 0.7 * len(sample):
            return set()
        return {mark for numeral in self._numerals.values() if (mark := numeral.proves)}

    def _table_mark(self, written: str) -> str | None:
        """The decimal mark for a cell such as `1,200`, whose only mark is `written`."""
        marks = self._conventions.marks
        if len(marks) == 1:
            return min(marks)
        return POINT if written == POINT and self._conventions.trusts_point else None

    def _number(self, text: str) -> float:
        numeral = self._numerals.get(text)
        if numeral is None or numeral.currency not in ("", self._currency):
            return math.nan
        if numeral.point == numeral.comma:
            return numeral.point
        if self._mixes_marks and not numeral.proves:
            return math.nan
        mark = self._own_mark or self._table_mark(COMMA if COMMA in text else POINT)
        return numeral.under(mark) if mark else math.nan

    def _objection(self, text: str) -> tuple[str, str, str]:
        """A code, the end of the headline and a hint, for a cell that has no value."""
        numeral = self._numerals.get(text)
        if numeral is None:
            return "not-a-number", "which is not a number", _number_hint(text)
        if numeral.currency not in ("", self._currency):
            why = f"but other cells of the column are in `{self._currency}`"
            return "mixed-currencies", why, "convert the whole column to one currency"
        if numeral.proves and self._own_mark:
            why = f"but other cells of the column have a decimal {_MARK_NAMES[self._own_mark]}"
            return "mixed-decimal-marks", why, "use one decimal mark in the whole column"
        small, large = map(show_number, sorted((numeral.point, numeral.comma), key=abs))
        mark = _MARK_NAMES[COMMA if COMMA in text else POINT]
        return (
            "ambiguous-number",
            f"which is ambiguous: the {mark} could separate thousands ({large}) "
            f"or be a decimal {mark} ({small})",
            "save the column without thousands separators, "
            "or with a number of decimals other than three",
        )

    @cached_property
    def dates(self) -> dict[str, dates.Date]:
        return {} if self._plain else dates.read_dates(self._written.values, self.name)

    @cached_property
    def _texts(self) -> Texts:
        if not self.dates:
            return self._written
        iso = dates.iso_texts(self.dates, self._date_order())
        return self._written.renamed([iso.get(text, text) for text in self._written.values])

    def _date_order(self) -> str:
        orders = dates.orders_proven(self.dates)
        if len(orders) > 1:
            raise self._mixed_dates()
        unsure = None if orders else dates.first_ambiguous(self.dates)
        if unsure is None:
            return min(orders, default=dates.DAY_FIRST)
        if len(self._conventions.date_orders) == 1:
            return min(self._conventions.date_orders)
        date = self.dates[unsure]
        raise error(
            "ambiguous-date",
            f"the date `{unsure}` in `{self.name}` is ambiguous: it is {date.day_first} with the "
            f"day first and {date.month_first} with the month first",
            self.span(self._written.first_row(unsure)),
            "no date in the table settles it; write the column as year-month-day (`YYYY-MM-DD`)",
        )

    def _mixed_dates(self) -> ModelError:
        proofs = [(text, date.proves) for text, date in self.dates.items() if date.proves]
        first, order = proofs[0]
        second, other = next(proof for proof in proofs if proof[1] != order)
        return error(
            "mixed-dates",
            f"`{self.name}` has dates with the {order} (`{first}`) and the {other} (`{second}`)",
            self.span(self._written.first_row(second)),
            "write the whole column as year-month-day (`YYYY-MM-DD`)",
            (f"this one has the {order}", self.span(self._written.first_row(first))),
        )


def shortened(text: str) -> str:
    """A cell as a message can quote it: short, and without control characters."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:60])
    return shown + "…" if len(text) > 60 else shown


def _commonest(items: Iterable[str | None]) -> str | None:
    counts = Counter(filter(None, items))
    return counts.most_common(1)[0][0] if counts else None


def _number_hint(text: str) -> str:
    if text.lower() in MISSING:
        return "fill in the missing value; write 0 if that is what it means"
    if text.startswith("##"):
        return "the column was too narrow in the spreadsheet; widen it and save again"
    if text.startswith(("#", "=")):
        return "this is a spreadsheet formula or its error; put the number in its place"
    if text.lower() in ("yes", "no", "y", "n"):
        return f'write 1 or 0, or compare the text in the model: `== "{text}"`'
    if clock := re.fullmatch(r"(\d\d?):([0-5]\d)", text):
        minutes = 60 * int(clock[1]) + int(clock[2])
        return f"write a time as a number: `{minutes / 60:.6g}` in hours, or `{minutes}` in minutes"
    if dates.read_date(text):
        return (
            "a date is text: use it as a key, count periods with `position`, or compare it with "
            'another, as in `>= "2024-03-31"`'
        )
    return "write the number alone, such as `850.5`; put units and remarks in another column"
