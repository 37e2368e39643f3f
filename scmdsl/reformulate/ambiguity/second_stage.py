"""Writes the recourse as a linear program whose right sides follow the plan and the ball."""

from __future__ import annotations

import math

import numpy as np

from scmdsl.algebra import forms, operations
from scmdsl.algebra.atoms import RANDOM, RECOURSE
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms
from scmdsl.arrays import Floats, Ints
from scmdsl.diagnostics import ModelError, error
from scmdsl.probability.space import Scenarios
from scmdsl.program import NO_OWNER, ONE, Recourse, Rows
from scmdsl.reformulate.ambiguity.shapes import Shapes
from scmdsl.reformulate.lowering import Lowering, Side
from scmdsl.reformulate.outcomes import Outcomes


class Builder:
    """The recourse of those `observations` in which the paired quantities are as `given`.

    It has a copy for each outcome of the `others`, so one point of the ball faces their mean.
    """

    def __init__(
        self,
        lowering: Lowering,
        decisions: Ints,
        moving: list[int],
        others: Scenarios,
        observations: Ints,
        given: dict[int, float],
    ) -> None:
        self.lowering, self.atoms, self.shapes = lowering, lowering.atoms, Shapes(lowering)
        self.observations, self.members = observations, {a: j for j, a in enumerate(moving)}
        fixed = {leaf: np.full(len(others), value) for leaf, value in given.items()}
        self.others = Outcomes({**others.values, **fixed}, others.weights, False)
        self.columns: dict[tuple[int, int], int] = {}
        self.free: list[bool] = []
        self.rows: list[Form] = []
        self.kinds: list[tuple[bool, int]] = []
        self.shifts: list[tuple[int, int, int, float]] = []
        self.cost, self.tie_break = Form(), Form()
        for copy in range(len(others)):
            for atom in decisions.tolist():
                self._add_decision(atom, copy)

    def _column(self, free: bool = True) -> Form:
        self.free.append(free)
        return Form.of(len(self.free) - 1)

    def _add_decision(self, atom: int, copy: int) -> None:
        lower, upper = self.atoms.lower.item(atom), self.atoms.upper.item(atom)
        self.columns[atom, copy] = len(self.free)
        column = self._column(free=lower < 0)
        if lower != 0 and math.isfinite(lower):
            self._add_row(-column, Form(lower))
        if math.isfinite(upper):
            self._add_row(column, Form(-upper))

    def _copies(self, form: Form) -> list[Form]:
        each = [form]
        if self.others.values:
            each = forms.unpack(self.others.evaluate(self.lowering, [form])[0])
        return [self.shapes.plain(copy) for copy in each]

    def require(self, form: Form, equal: bool, owner: int) -> None:
        for copy, each in enumerate(self._copies(form)):
            if each.constant != -math.inf or equal:
                self._add_row(*self._split(each, copy, equal), equal, owner)

    def minimise(self, cost: Form, tie_break: Form) -> None:
        self.cost, self.tie_break = self._mean(cost), self._mean(tie_break)

    def _mean(self, form: Form) -> Form:
        parts = []
        for copy, each in enumerate(self._copies(form)):
            own, shift = self._split(each, copy)
            if shift != Form():
                rest = self._column()
                self._add_row(-rest, shift)
                own += rest
            parts.append(own)
        return Form.combine(zip(self.others.weights.tolist(), parts, strict=True))

    def _split(self, form: Form, copy: int, equal: bool = False) -> tuple[Form, Form]:
        """The terms on this program's columns, and those that shift the row."""
        atoms = self.atoms
        own: dict[int, float] = {}
        shift: dict[int, float] = {}
        for atom, weight in form.terms.items():
            if (atom, copy) in self.columns and atom not in atoms.compounds:
                own[self.columns[atom, copy]] = weight
            elif not atoms.has(atom, RANDOM) or self._is_slope(atom):
                shift[atom] = weight
            elif atoms.operator(atom) == "max" and weight > 0 and not equal:
                own[self._top(atom, atoms.compounds[atom].arguments, copy)] = weight
            elif not equal and (options := self.shapes.options(atom, math.copysign(1, weight))):
                own[self._top(atom, tuple(options), copy, shared=False)] = abs(weight)
            else:
                raise self._refusal(atom)
        return Form(0.0, own), Form(form.constant, shift)

    def _is_slope(self, atom: int) -> bool:
        random = [factor for factor in self.atoms.factors(atom) if self.atoms.has(factor, RANDOM)]
        return len(random) == 1 and random[0] in self.members

    def _top(self, atom: int, options: tuple[Form, ...], copy: int, shared: bool = True) -> int:
        if shared and (atom, copy) in self.columns:
            return self.columns[atom, copy]
        at, top = len(self.free), self._column(free=Form() not in options)
        if shared:
            self.columns[atom, copy] = at
        for option in options:
            if option != Form():
                own, shift = self._split(option, copy)
                self._add_row(own - top, shift)
        return at

    def _add_row(self, own: Form, shift: Form, equal: bool = False, owner: int = NO_OWNER) -> None:
        atoms, row = self.atoms, len(self.rows)
        self.rows.append(own)
        self.kinds.append((equal, owner))
        if math.isinf(shift.constant):
            self.rows[-1], shift = Form(), Form(1.0)
        random, sure = shift.split(lambda atom: atoms.has(atom, RANDOM))
        parts = [(ONE, sure, Side.EXACT if equal else Side.ABOVE)]
        for atom, weight in random.terms.items():
            (leaf,) = (factor for factor in atoms.factors(atom) if factor in self.members)
            rest = [factor for factor in atoms.factors(atom) if factor != leaf]
            slope = operations.monomial(atoms, rest, atoms.span(atom)) * weight
            parts.append((self.members[leaf], slope, Side.EXACT))
        for member, form, side in parts:
            if any(atom in atoms.compounds for atom in form.terms):
                form = self.lowering.lower_form(form, side)
                if any(atom in atoms.compounds for atom in form.terms):
                    form = self.lowering.stand_for("right_side", form, side)
            entries = [(ONE, form.constant), *form.terms.items()]
            self.shifts += [(row, atom, member, value) for atom, value in entries if value]

    def _refusal(self, atom: int) -> ModelError:
        atoms, balls, written = self.atoms, self.shapes.balls, self.lowering.written(atom)
        if atoms.operator(atom) == "max":
            message = f"{written} is not convex here, as recourse against a ball must be"
            hint = "a `max` or `abs` must be a cost or be held down, and a `min` a gain"
            return error("not-convex", message, atoms.span(atom), hint)
        if atoms.operator(atom) == "product" and atoms.has(atom, RECOURSE) and balls.below(atom):
            message = f"{written} multiplies recourse by a quantity in a ball"
            hint = (
                "keep the ball's quantities on right-hand sides; one that multiplies recourse can "
                "be `Empirical` without `ambiguity`"
            )
        else:
            message = f"{written} is not linear, as recourse against a ball must be"
            hint = (
                "use sums, `min`, `max` and `abs`; switch recourse off by a limit, as in "
                "`ship <= capacity * open`"
            )
        return error("unsupported", message, atoms.span(atom), hint)

    def _dense(self, form: Form) -> Floats:
        found = np.zeros(len(self.free))
        found[list(form.terms)] = list(form.terms.values())
        return found

    def program(self, column_of: Ints) -> Recourse:
        matrix = Forms.of(self.rows)
        equal, owners = np.array(self.kinds, dtype=np.int64).reshape(-1, 2).T
        lower = np.where(equal, 0.0, -np.inf)
        shifts = np.array(self.shifts).reshape(-1, 4)
        rows, atoms, members = shifts[:, :3].astype(np.int64).T
        return Recourse(
            observations=self.observations,
            cost=self._dense(self.cost),
            tie_break=self._dense(self.tie_break),
            free=np.array(self.free),
            rows=Rows(matrix.starts, matrix.atoms, matrix.weights, lower, np.zeros(len(lower))),
            owners=owners,
            shift_rows=rows,
            shift_columns=np.where(atoms == ONE, ONE, column_of[atoms]),
            shift_members=members,
            shift_values=shifts[:, 3],
        )
