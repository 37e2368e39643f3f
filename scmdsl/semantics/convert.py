"""Turns a value into the kind that its place needs, or says why it is not of that kind."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from scmdsl import limits
from scmdsl.algebra import forms
from scmdsl.algebra.atoms import DECIDED, RANDOM, WORST
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.arrays import Bools, Floats, Ints, runs, starts_of
from scmdsl.diagnostics import ModelError, Span, error, listing
from scmdsl.probability.laws import Law
from scmdsl.semantics import values
from scmdsl.semantics.domain import Domain, product
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.keys import is_text, number_codes
from scmdsl.semantics.tables import BoundTable
from scmdsl.semantics.values import (
    Cells,
    Family,
    Grid,
    Keys,
    Lists,
    Mixed,
    Objects,
    Record,
    Sets,
    Tuples,
    Value,
)
from scmdsl.syntax import nodes

if TYPE_CHECKING:
    from scmdsl.semantics.evaluator import Evaluator


def quote(span: Span) -> str:
    """The source text in backticks, cut to fit a message."""
    text = span.text
    return f"`{text if len(text) <= 60 else text[:57] + '…'}`"


def refuse_beyond_limit(members: float, span: Span, limit: int = limits.MEMBERS) -> None:
    if members > limit:
        count = f"{members:,.0f}" if members < 1e15 else "more than 1e15"
        raise error(
            "too-large",
            f"{quote(span)} has {count} members, and the limit is {limit:,}",
            span,
            "index by the combinations that exist, such as a table of `arcs`, not by all of them",
        )


@dataclass(frozen=True, slots=True)
class Site:
    """An expression in a frame: enough to convert its value and to blame it."""

    evaluator: Evaluator
    node: nodes.Node
    frame: Frame

    def within(self, rows: Ints) -> Site:
        return Site(self.evaluator, self.node, self.frame.take(rows))

    def fail(
        self, code: str, message: str, hint: str, row: int | Bools | None = None
    ) -> ModelError:
        """An error here, with the index values of a row, or of the first row that is marked."""
        if isinstance(row, np.ndarray):
            row = int(np.argmax(row))
        where = "" if row is None else self.frame.where(row, self.evaluator.texts)
        return error(code, message + where, self.node.span, hint)

    @property
    def text(self) -> str:
        return quote(self.node.span)

    def quantity(self, value: Value) -> Quantity:
        match value:
            case np.ndarray() | Forms():
                return value
            case Keys() if (texts := is_text(value.codes)).any():
                word = self.evaluator.texts.key(int(value.codes[np.argmax(texts)]))
                hint = (
                    "read a number from the member's row, as in `i.cost`, or use `position(i, S)` "
                    "or `previous(i, S)`"
                )
                if re.fullmatch(r"0[0-9]+", str(word)):
                    hint = f"a leading zero makes keys texts; write `{int(word)}`, or {hint}"
                message = f'{self.text} is the text "{word}", and a number is needed here'
                raise self.fail("not-a-number", message, hint, texts)
            case Keys():
                return value.codes.view(np.float64)
            case Cells():
                return value.table.numbers(value)
            case Mixed():
                pieces = [(rows, self.within(rows).quantity(part)) for rows, part in value.pieces()]
                return self.quantity(values.merge(pieces, self.frame.size))
        raise self.mismatch(value, "a number")

    def numbers(self, value: Value, purpose: str = "this") -> Floats:
        """The value as data: known before solving, and not random."""
        quantity = forms.simplest(self.quantity(value))
        atoms = self.evaluator.atoms
        if atoms.flags_of(quantity) & (DECIDED | RANDOM | WORST) == WORST:
            quantity = self.evaluator.statistics.observed(quantity)
        if not isinstance(quantity, Forms):
            return quantity
        if atoms.flags_of(quantity) & DECIDED:
            decision = atoms.leaf_name(atoms.leaves(quantity.atoms.tolist(), DECIDED)[0])
            raise self.fail(
                "needs-data",
                f"{purpose} must be known before solving, but {self.text} depends on the "
                f"decision `{decision}`",
                "use only data here; name an expression of decisions with `let`, and to count "
                "only chosen members, multiply each term by its binary variable",
            )
        raise self.fail(
            "needs-data",
            f"{purpose} must be a plain number, but {self.text} is random",
            f"take a statistic of it, such as `E({self.text[1:-1]})`; `let` can name a "
            "random value",
        )

    def keys(self, value: Value, purpose: str = "a member") -> list[Keys]:
        """The value as members, one entry per position of a tuple."""
        match value:
            case Keys():
                return [value]
            case Cells():
                return [Keys(value.table.codes(value), value.table.axis(value))]
            case Tuples():
                return [part for item in value.items for part in self.keys(item, purpose)]
            case Mixed():
                return self._mixed_keys(value, purpose)
            case np.ndarray() | Forms():
                return [Keys(number_codes(self.numbers(value, purpose)))]
        raise self.mismatch(value, purpose)

    def _mixed_keys(self, value: Mixed, purpose: str) -> list[Keys]:
        pieces = [(rows, self.within(rows).keys(part, purpose)) for rows, part in value.pieces()]
        if len({len(keys) for _, keys in pieces}) > 1:
            raise self.fail(
                "uneven-members",
                f"the members of {self.text} have different numbers of parts",
                "make them all single values, or all pairs",
            )
        return [
            self.keys(values.merge([(rows, keys[k]) for rows, keys in pieces], self.frame.size))[0]
            for k in range(len(pieces[0][1]))
        ]

    def sets(self, value: Value) -> Sets:
        if isinstance(value, Sets):
            return value
        if isinstance(value, Objects) and all(isinstance(t, BoundTable) for t in value.items):
            tables = [item for item in value.items if isinstance(item, BoundTable)]
            if len(tables) == 1:
                return Sets.of(tables[0].domain, self.frame.size)
        if isinstance(value, Mixed):
            return self._joined([(rows, self.within(rows).sets(p)) for rows, p in value.pieces()])
        raise self.mismatch(value, "a set")

    def _joined(self, pieces: list[tuple[Ints, Sets]]) -> Sets:
        domains = [sets.members for _, sets in pieces if len(sets.members)] or [
            pieces[0][1].members
        ]
        if len({domain.arity for domain in domains}) > 1:
            raise self.fail(
                "uneven-members",
                f"{self.text} mixes sets whose members have different numbers of parts",
                "make them all single values, or all pairs",
            )
        begins, counts = np.zeros((2, self.frame.size), dtype=np.int64)
        offsets = starts_of(np.array([len(sets.members) for _, sets in pieces]))
        for (rows, sets), offset in zip(pieces, offsets, strict=False):
            begins[rows], counts[rows] = sets.begins + offset, sets.counts
        columns = tuple(map(np.concatenate, zip(*(d.columns for d in domains), strict=True)))
        axes = tuple(map(values.common_axis, zip(*(d.axes for d in domains), strict=True)))
        return Sets(Domain(self.evaluator.texts, columns, axes, domains[0].homes), begins, counts)

    def family(self, value: Value) -> Family:
        if isinstance(value, Family):
            return value
        if not isinstance(value, Grid):
            raise self.mismatch(value, "an indexed name or a column")
        shape = [len(factor) for factor in value.factors]
        refuse_beyond_limit(float(np.prod(shape, dtype=float)), self.node.span)
        sets = Sets.of(product(self.evaluator.texts, value.factors), self.frame.size)
        return Family(value.name, sets, lambda at: value.fetch(list(np.unravel_index(at, shape))))

    def spread(self, value: Value) -> tuple[Value, Ints] | None:
        """A collection's elements, one row's after another's, and how many each row has."""
        match value:
            case Family() | Grid():
                family = self.family(value)
                refuse_beyond_limit(int(family.sets.counts.sum()), self.node.span)
                return family.fetch(family.sets.positions()), family.sets.counts
            case Lists():
                return values.interleave(value.items, self.frame.size)
            case Mixed():
                return self._mixed_spread(value)
        if not is_set(value):
            return None
        sets = self.sets(value)
        refuse_beyond_limit(int(sets.counts.sum()), self.node.span)
        return members_at(sets.members, sets.positions()), sets.counts

    def _mixed_spread(self, value: Mixed) -> tuple[Value, Ints] | None:
        counts, parts = np.zeros(self.frame.size, dtype=np.int64), []
        for rows, part in value.pieces():
            if (spread := self.within(rows).spread(part)) is None:
                return None
            counts[rows] = spread[1]
            parts.append((rows, spread[0]))
        begins = starts_of(counts)
        pieces = [(runs(begins[rows], counts[rows]), part) for rows, part in parts]
        return values.merge(pieces, int(begins[-1])), counts

    def mismatch(self, value: Value, wanted: str) -> ModelError:
        kind, hint = _describe(value, self.text[1:-1], wanted)
        return self.fail("wrong-kind", f"{self.text} is {kind}, and {wanted} is needed here", hint)


def is_set(value: Value) -> bool:
    if isinstance(value, Objects):
        return bool(value.items) and isinstance(value.items[0], BoundTable)
    return isinstance(value, Sets)


def members_at(domain: Domain, positions: Ints | None = None) -> Keys | Tuples:
    """Members as a value; without `positions`, all of them, sharing the domain's own arrays."""
    keys = [
        Keys(column if positions is None else column[positions], axis)
        for column, axis in zip(domain.columns, domain.axes, strict=True)
    ]
    return keys[0] if len(keys) == 1 else Tuples(tuple(keys), domain.homes)


def _describe(value: Value, text: str, wanted: str) -> tuple[str, str]:
    """What a value is, and how to get from it what is usually meant."""
    first = value.items[0] if isinstance(value, Objects) and value.items else None
    if isinstance(value, Family | Grid):
        if wanted == "a set":
            return (
                "indexed",
                f"run over the set that indexes it; `{{{text}[i] for i in S}}` is its values",
            )
        pick = "" if "*" in text else f"pick one member, as in `{text}[i]`, or "
        return "a value per member", f"{pick}combine the members, as in `sum({text})`"
    if isinstance(first, BoundTable):
        return "a table", f"read a column, as in `{text}.{first.field_names[-1]}[i]`, or `count` it"
    if isinstance(first, Record):
        return f"a {first.kind}", f"take one of its fields: {listing(first.fields, 12)}"
    if isinstance(first, Law):
        return "a distribution", f"declare `random X ~ {text}`, and use `X`"
    if isinstance(value, Objects):
        return "not a value", "it stands alone, after `~` or as a whole constraint"
    if isinstance(value, Sets) and wanted == "a subscript":
        return (
            "a set",
            f"name one member at a time: `sum(x[t] for t in {text})`, or `name[t in {text}]: …`",
        )
    if isinstance(value, Sets):
        return "a set", f"run over it with `for i in {text}`, or take `count({text})`"
    if isinstance(value, Lists):
        return "a list", "a set is written `{a, b}`; a list fills an indexed `param p[S] = […]`"
    if isinstance(value, Tuples):
        return "a tuple", "name its parts where it is introduced, as in `(i, j) in Arcs`"
    if wanted == "a set":
        return "a single value", f"write a range, such as `1..{text}`, or list members in braces"
    return "a single value", "give a column such as `Stores.mean`, or an indexed name"
