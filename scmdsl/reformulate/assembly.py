"""Numbers the columns and lays the lowered rows out as a `Program`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias, cast

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import COMPOUND, WHOLE
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms
from scmdsl.algebra.functions import POWER, Function
from scmdsl.arrays import Floats, Ints, Member
from scmdsl.diagnostics import Span
from scmdsl.program import Apply, Block, Cone, Expression, Operator, Program, Routing, Rows
from scmdsl.reformulate.lowering import Batch, Lowering
from scmdsl.reformulate.recourse import Stage
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.model import BoundConstraint, BoundVariable

Members: TypeAlias = Callable[[], list[Member]]


class Assembly:
    def __init__(self, lowering: Lowering, stages: Sequence[Stage]) -> None:
        self.lowering, self.atoms = lowering, lowering.atoms
        self.column_blocks: list[Block] = []
        self._columns: list[Ints] = [np.zeros(0, dtype=np.int64)]
        for variable in lowering.model.variables:
            if stages or not variable.node.recourse:
                self._add_variable(variable, stages)
        for name, blocks in lowering.helpers.items():
            if name != "recourse":
                self._add_columns(name, np.concatenate(blocks), None, None)
        self.columns = np.concatenate(self._columns)
        self.column_of = np.full(self.atoms.size, -1)
        self.column_of[self.columns] = np.arange(len(self.columns))
        self._applied: dict[int, Apply] = {}
        self._rows: list[_Laid] = []
        self.row_blocks: list[Block] = []

    def _add_columns(
        self, name: str, atoms: Ints, members: Members | None, span: Span | None
    ) -> None:
        self.column_blocks.append(_next_block(self.column_blocks, name, len(atoms), members, span))
        self._columns.append(atoms)

    def _add_variable(self, variable: BoundVariable, stages: Sequence[Stage]) -> None:
        atoms, members = variable.atoms, variable.domain.members
        if variable.node.recourse:
            copies = {
                int(d): row
                for stage in stages
                for d, row in zip(stage.decisions, stage.copies, strict=True)
            }
            rows = [copies.get(atom, atoms[:0]) for atom in atoms.tolist()]
            counts = np.array([len(row) for row in rows], dtype=np.int64)
            atoms, members = (
                np.concatenate([atoms[:0], *rows]),
                partial(_numbered, variable.domain, counts),
            )
        self._add_columns(variable.name, atoms, members, variable.node.span)

    def add_constraint(self, constraint: BoundConstraint, batches: Sequence[Batch]) -> None:
        laid = _Laid.of(batches)
        if (laid.owners[1:] < laid.owners[:-1]).any():
            laid = laid.take(np.argsort(laid.owners, kind="stable"))
        counts = np.bincount(laid.owners - constraint.first_owner, minlength=len(constraint.domain))
        if len(constraint.relations) == 2 and (counts == 2).all() and (ranged := laid.ranged()):
            laid, counts = ranged, counts // 2
        members: Members = constraint.domain.members
        if (counts != 1).any():
            members = partial(_numbered, constraint.domain, counts)
        self._add_rows(constraint.name, laid, members, constraint.node.span)

    def _add_rows(self, name: str, laid: _Laid, members: Members | None, span: Span | None) -> None:
        self.row_blocks.append(_next_block(self.row_blocks, name, len(laid.rows), members, span))
        self._rows.append(laid)

    def costs(self, objective: Forms) -> Floats:
        linear = objective.keep(self.atoms.flags[objective.atoms] & COMPOUND == 0)
        return np.bincount(self.column_of[linear.atoms], linear.weights, len(self.columns)).astype(
            float
        )

    def program(self, objective: Forms, routings: Sequence[Routing]) -> Program:
        lowering, atoms, model = self.lowering, self.atoms, self.lowering.model
        helpers = _Laid.of(lowering.helper_rows)
        if len(helpers.rows):
            self._add_rows("definition", helpers, None, None)
        parts = self._rows or [helpers]
        rows = forms.as_forms(forms.stack([part.rows for part in parts]))
        lower = np.concatenate([part.lower for part in parts])
        upper = np.concatenate([part.upper for part in parts])
        linear = rows.keep(atoms.flags[rows.atoms] & COMPOUND == 0) if lowering.smooth else rows
        return Program(
            lower=atoms.lower[self.columns],
            upper=atoms.upper[self.columns],
            integer=atoms.flags[self.columns] & WHOLE != 0,
            cost=self.costs(objective),
            rows=Rows(linear.starts, self.column_of[linear.atoms], linear.weights, lower, upper),
            offset=float(objective.constant[0]),
            maximize=bool(model.objective and model.objective.node.maximize),
            objective_name=model.objective.node.name.text if model.objective else "objective",
            objective_functions=self._functions(objective).get(0, ()),
            row_functions=self._functions(rows),
            cones=[
                Cone(int(self.column_of[limit]), self.column_of[entries], squared)
                for limit, entries, squared in lowering.cones
            ],
            separators=[make(self.column_of) for make in lowering.separators],
            routings=[replace(r, columns=self.column_of[r.columns]) for r in routings],
            column_blocks=self.column_blocks,
            row_blocks=self.row_blocks,
            owners=np.concatenate([part.owners for part in parts]),
            reworded=frozenset(lowering.dual_scales),
            describe_owner=model.describe_owner,
        )

    def _functions(self, rows: Forms) -> dict[int, Sequence[tuple[float, Apply]]]:
        if not self.lowering.smooth:
            return {}
        curved = np.flatnonzero(self.atoms.rows_with(rows, COMPOUND))
        expressions = map(self._expression, forms.unpack(rows.take(curved)))
        return {row: e.functions for row, e in zip(curved.tolist(), expressions, strict=True)}

    def _expression(self, form: Form) -> Expression:
        curved, linear = form.split(self.atoms.compounds.__contains__)
        columns = self.column_of[list(linear.terms)].tolist()
        functions = [(weight, self._apply(atom)) for atom, weight in curved.terms.items()]
        return Expression(form.constant, columns, list(linear.terms.values()), functions)

    def _apply(self, atom: int) -> Apply:
        if atom not in self._applied:
            compound = self.atoms.compounds[atom]
            operator = "product"
            if compound.operator == "call":
                operator = (
                    "power" if compound.detail is POWER else cast(Function, compound.detail).name
                )
            arguments = tuple(map(self._expression, compound.arguments))
            self._applied[atom] = Apply(cast(Operator, operator), arguments)
        return self._applied[atom]


def _numbered(domain: Domain, counts: Ints) -> list[Member]:
    """Each member as often as its count, with a last subscript that counts from 1."""
    pairs = zip(domain.members(), counts.tolist(), strict=True)
    return [(*member, number) for member, count in pairs for number in range(1, count + 1)]


def _next_block(
    blocks: list[Block], name: str, size: int, members: Members | None, span: Span | None
) -> Block:
    start = blocks[-1].stop if blocks else 0
    return Block(name, start, start + size, members, helper=members is None, span=span)


@dataclass(frozen=True)
class _Laid:
    """Rows with their constants moved into bounds."""

    rows: Forms
    lower: Floats
    upper: Floats
    owners: Ints

    @staticmethod
    def of(batches: Sequence[Batch]) -> _Laid:
        rows = forms.as_forms(forms.stack([batch.forms for batch in batches]))
        sizes, edge = [len(batch.forms) for batch in batches], 0.0 - rows.constant
        lower = np.where(np.repeat([b.relation == "<=" for b in batches], sizes), -np.inf, edge)
        upper = np.where(np.repeat([b.relation == ">=" for b in batches], sizes), np.inf, edge)
        # Nothing reaches an infinite limit, and solvers need that said in finite numbers.
        if (never := (lower == np.inf) | (upper == -np.inf)).any():
            rows = rows.keep(~never[rows.rows])
            lower[never], upper[never] = 1.0, np.inf
        owners = np.concatenate([np.zeros(0, dtype=np.int64), *(b.owners for b in batches)])
        return _Laid(rows, lower, upper, owners)

    def take(self, at: Ints) -> _Laid:
        return _Laid(self.rows.take(at), self.lower[at], self.upper[at], self.owners[at])

    def ranged(self) -> _Laid | None:
        """One row for each pair `a <= b`, `b <= c`, if the two always differ only in sign."""
        first, second = (self.take(np.arange(start, len(self.rows), 2)) for start in (0, 1))
        if isinstance(forms.simplest(forms.add([first.rows, second.rows])), Forms):
            return None
        lower, upper = (
            np.maximum(-first.upper, second.lower),
            np.minimum(-first.lower, second.upper),
        )
        return replace(second, lower=lower, upper=upper) if (lower <= upper).all() else None
