"""The state that the rules work on, and the loop that applies them until only columns are left."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TypeAlias, TypeVar, cast

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import COMPOUND, DECIDED, RANDOM, REAL, WHOLE, WORST
from scmdsl.algebra.describe import describe
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.arrays import Bools, Floats, Ints, starts_of
from scmdsl.diagnostics import Span, error
from scmdsl.ledger import Guarantee, Ledger, Step, weakest
from scmdsl.program import NO_OWNER, Separator
from scmdsl.reformulate.ranges import Ranges
from scmdsl.semantics.convert import quote
from scmdsl.semantics.model import BoundModel, Relation

T = TypeVar("T")


class Side(IntEnum):
    """How a stand-in may miss its atom. One from above will do where less of it is better."""

    ABOVE = 1
    BELOW = -1
    EXACT = 0

    def times(self, sign: float) -> Side:
        return Side(self * (1 if sign > 0 else -1 if sign < 0 else 0))


@dataclass(frozen=True)
class Row:
    """`form <= 0`, for the rules that look at a whole row. The objective has no owner."""

    form: Form
    owner: int
    span: Span | None
    is_objective: bool = False


# A rule returns None where it does not apply. What it returns may hold other atoms in turn.
TermRule: TypeAlias = "Callable[[Lowering, int, Side], Form | None]"
RowRule: TypeAlias = "Callable[[Lowering, Row], Quantity | None]"


@dataclass(frozen=True)
class Rules:
    """Row rules come first; term rules are tried in order by the atom's operator."""

    rows: Sequence[RowRule]
    terms: dict[str, Sequence[TermRule]]
    expand_recourse: Callable[[Lowering, Batch], Batch]


@dataclass
class Batch:
    """Rows against 0, with the member of a user's constraint that each enforces."""

    forms: Forms
    relation: Relation
    owners: Ints
    span: Span | None = None


@dataclass
class Lowering:
    """`smooth` atoms stay as they are; `stream` picks the draws where sampling is needed."""

    model: BoundModel
    rules: Rules
    ranges: Ranges
    ledger: Ledger
    stream: int = 0
    guarantee: Guarantee = "exact"
    helpers: dict[str, list[Ints]] = field(default_factory=dict)
    helper_rows: list[Batch] = field(default_factory=list)
    smooth: set[int] = field(default_factory=set)
    cones: list[tuple[int, Ints, bool]] = field(default_factory=list)
    # Each is given the column of every atom, once that is known.
    separators: list[Callable[[Ints], Separator]] = field(default_factory=list)
    # For a member whose rows are not in its own units: their bounds' change per unit of its right
    # side.
    dual_scales: dict[int, float] = field(default_factory=dict)
    _waiting: deque[Batch] = field(default_factory=deque)
    _singles: dict[tuple[Relation, Span | None], list[tuple[Form, int]]] = field(
        default_factory=dict
    )
    _stand_ins: dict[tuple[int, Side], Form] = field(default_factory=dict)
    _shared: dict[type, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.atoms = self.model.evaluator.atoms
        self.space = self.model.evaluator.space
        self.statistics = self.model.evaluator.statistics

    def shared(self, kind: type[T]) -> T:
        """The one object of this class in which a rule keeps what its uses share."""
        if kind not in self._shared:
            self._shared[kind] = kind()
        return cast(T, self._shared[kind])

    # What a rule may emit.

    def columns(
        self,
        name: str,
        count: int,
        lower: Floats | float = -math.inf,
        upper: Floats | float = math.inf,
        integer: Bools | bool = False,
    ) -> Ints:
        blocks = self.helpers.setdefault(name, [])
        number = len(blocks) + 1
        flags = np.where(integer, DECIDED | WHOLE, DECIDED | REAL)
        label = name if number == 1 else f"{name}{number}"
        blocks.append(
            self.atoms.add_leaves(
                count, flags, lower, upper, lambda at: label if count == 1 else f"{label}[{at + 1}]"
            )
        )
        return blocks[-1]

    def column(
        self, name: str, lower: float = -math.inf, upper: float = math.inf, integer: bool = False
    ) -> Form:
        return Form.of(int(self.columns(name, 1, lower, upper, integer)[0]))

    def binaries(self, name: str, count: int) -> list[Form]:
        return [Form.of(atom) for atom in self.columns(name, count, 0, 1, True).tolist()]

    def require(
        self,
        rows: Form | Quantity,
        relation: Relation = "<=",
        owner: int = NO_OWNER,
        span: Span | None = None,
    ) -> None:
        """Add `rows relation 0`. They may hold any atoms, which are lowered in their turn."""
        if isinstance(rows, Form):
            self._singles.setdefault((relation, span), []).append((rows, owner))
        elif len(rows):
            self._waiting.append(
                Batch(forms.as_forms(rows), relation, np.full(len(rows), owner), span)
            )

    def stand_for(self, name: str, form: Form, side: Side) -> Form:
        """A single column on that side of the form."""
        if form.atom is not None and not self.atoms.has(form.atom, COMPOUND):
            return form
        column = self.column(name)
        self.require(column - form, ("==", ">=", "<=")[side])
        return column

    def norm(self, entries: Sequence[Form], squared: bool = False) -> Form:
        """A column that is at least the entries' Euclidean norm, or its square."""
        columns = self.columns("deviation", len(entries))
        self.require(forms.subtract(Forms.of_atoms(columns), Forms.of(entries)), "==")
        limit = self.columns("variance" if squared else "norm", 1, 0)
        self.cones.append((int(limit[0]), columns, squared))
        return Form.of(int(limit[0]))

    def record(
        self,
        rule: str,
        span: Span | None,
        became: Callable[[], str],
        why: str,
        guarantee: Guarantee = "exact",
        details: Callable[[], dict[str, float | str]] = dict,
        **facts: float | str,
    ) -> None:
        """`became` and `details`, which adds to the facts, are worked out for the first member."""
        self.guarantee = weakest(self.guarantee, guarantee)
        if not self.ledger.repeat(rule, span, guarantee):
            self.ledger.record(Step(rule, span, became(), why, guarantee, facts | details()))

    def show(self, form: Form) -> str:
        return describe(self.atoms, form)

    def written(self, atom: int) -> str:
        """The atom as the user wrote it, in backticks."""
        span = self.atoms.span(atom)
        return quote(span) if span else f"`{self.show(Form.of(atom))}`"

    # The loop.

    def stand_in(self, atom: int, side: Side) -> Form:
        known = self._stand_ins.get((atom, Side.EXACT)) or self._stand_ins.get((atom, side))
        if known is not None:
            return known
        self.model.evaluator.clock.check()
        for rule in self.rules.terms[self.atoms.compounds[atom].operator]:
            if (found := rule(self, atom, side)) is not None:
                self._stand_ins[atom, side] = found
                return found
        raise error(
            "unsupported",
            f"{self.written(atom)} cannot be optimised as it stands",
            self.atoms.span(atom),
            "any function of one bounded integer expression can be: make the decision in it an "
            "`integer` with bounds, or move this to a `report`",
        )

    def lower_terms(self, rows: Forms, side: Side) -> Forms:
        """The rows with a stand-in for every compound atom."""
        while True:
            rows = rows.tidy()
            open_entries = self.atoms.flags[rows.atoms] & COMPOUND != 0
            if self.smooth and open_entries.any():
                open_entries[open_entries] = [
                    a not in self.smooth for a in rows.atoms[open_entries].tolist()
                ]
            if not open_entries.any():
                return rows
            weights = rows.weights[open_entries]
            pairs = list(zip(rows.atoms[open_entries].tolist(), weights.tolist(), strict=True))
            stand_ins = Forms.of(
                [self.stand_in(atom, side.times(weight)) for atom, weight in pairs]
            )
            counts = np.diff(starts_of(open_entries.astype(np.int64))[rows.starts])
            replaced = forms.sum_runs(stand_ins.scale(weights), counts)
            rows = forms.as_forms(forms.add([rows.keep(~open_entries), replaced]))

    def lower_form(self, form: Form, side: Side) -> Form:
        return forms.unpack(self.lower_terms(Forms.of([form]), side))[0]

    def lower_rows(self, batch: Batch) -> list[Batch]:
        """Batches over columns and smooth atoms alone that say the same."""
        batch = self.rules.expand_recourse(self, batch)
        rows = batch.forms.tidy()
        special = self.atoms.rows_with(rows, RANDOM | WORST)
        compounds = np.flatnonzero(self.atoms.flags[rows.atoms] & COMPOUND)
        means = [self.atoms.operator(atom) == "E" for atom in rows.atoms[compounds].tolist()]
        if any(means):
            special[rows.rows[compounds[means]]] = True
        special |= (rows.counts == 1) & self.atoms.rows_with(rows, COMPOUND)
        rewritten = self._by_row_rules(batch, rows, special) if special.any() else []
        plain = np.flatnonzero(~special)
        if special.any():
            batch = Batch(rows.take(plain), batch.relation, batch.owners[plain], batch.span)
        side = {"<=": Side.ABOVE, ">=": Side.BELOW, "==": Side.EXACT}[batch.relation]
        batch = Batch(self.lower_terms(batch.forms, side), batch.relation, batch.owners, batch.span)
        return [batch, *rewritten]

    def _by_row_rules(self, batch: Batch, rows: Forms, special: Bools) -> list[Batch]:
        """Rewrite the special rows; one that no rule takes is no longer marked special."""
        signs = {"<=": (1.0,), ">=": (-1.0,), "==": (1.0, -1.0)}[batch.relation]
        made: dict[float, list[tuple[Quantity, int]]] = {sign: [] for sign in signs}
        positions = np.flatnonzero(special)
        for position, form in zip(
            positions.tolist(), forms.unpack(rows.take(positions)), strict=True
        ):
            owner = int(batch.owners[position])
            found = [self.rewrite(Row(form * sign, owner, batch.span)) for sign in signs]
            if all(part is None for part in found):
                special[position] = False
                continue
            for sign, part in zip(signs, found, strict=True):
                made[sign].append(
                    (Forms.of([form]) if part is None else forms.scale(part, sign), owner)
                )
        lowered = []
        for sign, parts in made.items():
            if parts:
                owners = np.repeat([owner for _, owner in parts], [len(part) for part, _ in parts])
                stacked = forms.as_forms(forms.stack([part for part, _ in parts]))
                lowered += self.lower_rows(
                    Batch(stacked, "<=" if sign > 0 else ">=", owners, batch.span)
                )
        return lowered

    def rewrite(self, row: Row) -> Quantity | None:
        self.model.evaluator.clock.check()
        for rule in self.rules.rows:
            if (found := rule(self, row)) is not None:
                return found
        return None

    def settle(self) -> None:
        """Lower what the rules have required, and what that requires in turn."""
        while self._waiting or self._singles:
            singles, self._singles = self._singles, {}
            for (relation, span), rows in singles.items():
                owners = np.array([owner for _, owner in rows])
                self._waiting.append(
                    Batch(Forms.of([form for form, _ in rows]), relation, owners, span)
                )
            self.helper_rows += self.lower_rows(self._waiting.popleft())
