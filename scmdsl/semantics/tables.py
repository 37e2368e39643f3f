"""A table joined to the model: its keys as a set, and its cells as numbers or members."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from scmdsl import data
from scmdsl.arrays import Floats, Ints
from scmdsl.data.table import Column, Table
from scmdsl.diagnostics import ModelError, Span, error, nearest, suggestion, warning
from scmdsl.ledger import Ledger
from scmdsl.semantics.domain import Axis, Domain
from scmdsl.semantics.keys import Texts, number_codes
from scmdsl.semantics.values import Cells, Family, Sets, groups

_LIKE_A_CODE = re.compile(r"-?0[0-9]+|[0-9]{16,}")


class BoundTable:
    """`ends` are the node sets of `arcs`. Without `key_columns`, rows count from 1."""

    def __init__(
        self,
        name: str,
        table: Table,
        key_columns: Sequence[Column],
        ends: tuple[Domain, Domain] | None,
        texts: Texts,
        ledger: Ledger,
    ) -> None:
        self.name = name
        self.table = table
        self._texts = texts
        self._ledger = ledger
        self._positions = {id(column): place for place, column in enumerate(table.columns)}
        self._numbers: dict[int, Floats] = {}
        self._codes: dict[int, Ints] = {}
        self._axes: dict[int, Axis] = {}
        # By its probabilities, the first column that a `Discrete` took its values from.
        self.drawn: dict[bytes, int] = {}
        self.domain = self._keyed(key_columns, ends)
        self._refuse_repeats(key_columns)

    def _keyed(self, key_columns: Sequence[Column], ends: tuple[Domain, Domain] | None) -> Domain:
        if not key_columns:
            numbers = number_codes(np.arange(1.0, self.table.size + 1))
            return Domain(self._texts, (numbers,), (Axis((self,)),), name=self.name)
        for place, column in enumerate(key_columns):
            labels, position = column.keys(), self._positions[id(column)]
            codes = self._texts.codes(labels.values, from_data=True)[labels.codes]
            if ends and place < 2:
                codes = self._join_end(column, codes, ends[place])
                self._axes[position] = Axis(ends[place].axes[0].homes, ends[place])
            else:
                if (alike := self._texts.keep_apart(codes)) and len(key_columns) > 1:
                    self._warn_of_twins(column, codes, *alike[0])
                self._axes[position] = Axis((self,) if len(key_columns) == 1 else ())
            self._codes[position] = codes
        columns, axes = tuple(self._codes.values()), tuple(self._axes.values())
        return Domain(self._texts, columns, axes, (self,) * (len(columns) > 1), self.name, ends)

    def _warn_of_twins(self, column: Column, codes: Ints, first: int, second: int) -> None:
        """One of several key columns repeats its names, so a second spelling is mostly a slip."""
        names = f"`{self._texts.key(second)}` and `{self._texts.key(first)}`"
        message = f"{names} are taken to be two different keys of `{self.name}`"
        hint = "spell them alike, or more differently if they are two things"
        span = column.span(int(np.argmax(codes == second)))
        self._ledger.say(warning("two-spellings", message, span, hint))

    def _join_end(self, column: Column, codes: Ints, nodes: Domain) -> Ints:
        found = nodes.find([codes])
        if (found < 0).any():
            row = int(np.argmax(found < 0))
            key, known = str(self._texts.key(codes[row])), self._texts.keys(nodes.columns[0])
            where = f"`{nodes.name}`" if nodes.name else "the nodes"
            raise error(
                "unknown-key",
                f"`{key}` in the arcs `{self.name}` is not one of {where}",
                column.span(row),
                suggestion(key, map(str, known), "members"),
            )
        return nodes.columns[0][found]

    def _refuse_repeats(self, key_columns: Sequence[Column]) -> None:
        first = self.domain.first_positions()
        repeats = np.flatnonzero(first != np.arange(len(first)))
        if len(repeats):
            row = int(repeats[0])
            earlier = key_columns[0].span(int(first[row]))
            raise error(
                "repeated-key",
                f"`{self.domain.show(row)}` is in `{self.name}` twice",
                key_columns[0].span(row),
                f"remove this row or the one on line {earlier.line}; if both belong, name columns "
                "that tell them apart, as in `key (day, store)`",
                ("it is first here", earlier),
            )

    def position(self, name: str) -> int | None:
        column = data.find_column(self.table, name)
        return None if column is None else self._positions[id(column)]

    @property
    def field_names(self) -> list[str]:
        names = [re.sub(r"\W+", "_", column.name).strip("_") for column in self.table.columns]
        return [name for name in names if name] + list(self.table.scalars)

    def no_column(self, name: str, span: Span) -> ModelError:
        return no_column(self.name, self.field_names, name, span)

    def cells(self, position: int, rows: Ints) -> Cells:
        return Cells(self, np.full(len(rows), position), rows)

    def family(self, position: int) -> Family:
        name = f"{self.name}.{self.table.columns[position].name}"
        return Family(name, Sets.of(self.domain), lambda rows: self.cells(position, rows))

    def numbers(self, cells: Cells, missing: bool = False) -> Floats:
        """With `missing`, cells that are not numbers are NaN rather than an error."""
        found = np.empty(len(cells.rows))
        for position, places in groups(cells.columns):
            found[places] = self._column_numbers(position)[cells.rows[places]]
        if not missing and np.isnan(found).any():
            raise self.complaint(cells, int(np.argmax(np.isnan(found))))
        return found

    def complaint(self, cells: Cells, place: int) -> ModelError:
        row = int(cells.rows[place])
        return self.table.columns[int(cells.columns[place])].not_a_number(
            row, self.domain.show(row)
        )

    def _column_numbers(self, position: int) -> Floats:
        if position not in self._numbers:
            self._numbers[position] = self.table.columns[position].numbers()
        return self._numbers[position]

    def codes(self, cells: Cells) -> Ints:
        """The cells as members: numbers if their whole column is, otherwise text."""
        found = np.empty(len(cells.rows), dtype=np.int64)
        for position, places in groups(cells.columns):
            found[places] = self.column_codes(position)[cells.rows[places]]
        empty = found == self._texts.code("")
        if empty.any():
            raise self.complaint(cells, int(np.argmax(empty)))
        return found

    def axis(self, cells: Cells) -> Axis:
        one = len(cells.columns) and (cells.columns == cells.columns[0]).all()
        return self._axes.get(int(cells.columns[0]), Axis()) if one else Axis()

    def column_codes(self, position: int) -> Ints:
        if position not in self._codes:
            column, numbers = self.table.columns[position], self._column_numbers(position)
            labels = column.texts()
            texts = [str(value) for value in labels.values]
            empty = np.array([not text for text in texts], dtype=bool)[labels.codes]
            if not (np.isnan(numbers) & ~empty).any() and not any(
                map(_LIKE_A_CODE.fullmatch, texts)
            ):
                codes = np.where(empty, self._texts.code(""), number_codes(numbers))
            else:
                codes = self._one_spelling(column, texts, labels.codes)[labels.codes]
            self._codes[position] = codes
        return self._codes[position]

    def _one_spelling(self, column: Column, texts: list[str], rows: Ints) -> Ints:
        codes = self._texts.codes(texts, from_data=True)
        _, firsts, which = np.unique(
            self._texts.loose(codes), return_index=True, return_inverse=True
        )
        for other in np.flatnonzero(firsts[which] != np.arange(len(codes)))[:1].tolist():
            self._ledger.say(
                warning(
                    "two-spellings",
                    f"`{texts[other]}` is taken to be `{texts[firsts[which[other]]]}`",
                    column.span(int(np.argmax(rows == other))),
                    "spell them alike, or more differently if they are two things",
                )
            )
        return codes[firsts[which]]


def no_column(table: str, known: Sequence[str], name: str, span: Span) -> ModelError:
    hint = suggestion(name, known, "columns")
    if not nearest(name, known) and len(known) == 1:
        hint += "; if the file has more, check that they are split by commas, semicolons or tabs"
    return error("unknown-column", f"`{table}` has no column `{name}`", span, hint)
