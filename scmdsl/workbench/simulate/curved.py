"""Recourse that is not linear as written: the compiler takes each outcome as a sure model."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import RANDOM, RECOURSE
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.algebra.substitution import substitute
from scmdsl.arrays import Floats, Ints
from scmdsl.clock import OutOfTime
from scmdsl.reformulate import reformulate
from scmdsl.run import optimising
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.keys import number_codes
from scmdsl.semantics.model import (
    BoundConstraint,
    BoundModel,
    BoundObjective,
    BoundVariable,
    Relation,
)
from scmdsl.solve.outcome import Options
from scmdsl.syntax import nodes
from scmdsl.workbench.simulate.linear import unbounded

Thing = TypeVar("Thing")
_TOGETHER = 64


class CurvedRecourse:
    """Minimises `cost` subject to `rows`. Outcomes that compile to linear programs go together."""

    is_slow = True

    def __init__(
        self,
        model: BoundModel,
        decisions: Sequence[int],
        rows: Sequence[tuple[Form, Relation]],
        cost: Form,
        options: Options,
    ) -> None:
        self._model, self._decisions, self._rows, self._cost = model, decisions, rows, cost
        self._options, self._together = replace(options, progress=None), _TOGETHER
        self._variable = next(each.node for each in model.variables if each.node.recourse)
        self.width = len(decisions)

    def solve(self, outcomes: Mapping[int, Floats], size: int) -> Floats:
        """A row of decisions for each outcome; NaN where none meets the constraints."""
        found, start = np.full((size, len(self._decisions)), np.nan), 0
        while start < size:
            cases = np.arange(start, min(start + self._together, size))
            if not self._fill(found, outcomes, cases) and len(cases) > 1:
                for case in cases:
                    self._fill(found, outcomes, np.array([case]))
            start += len(cases)
        return found

    def _fill(self, found: Floats, outcomes: Mapping[int, Floats], cases: Ints) -> bool:
        if self._options.seconds_left <= 0:
            raise OutOfTime
        sure = self._sure_model({leaf: each[cases] for leaf, each in outcomes.items()}, len(cases))
        if sure is None:
            return False
        lowered = reformulate(sure, quiet=True)
        program = lowered.program
        if len(cases) > 1 and program.kind != "linear program":
            self._together = 1
            return False
        solution = optimising.optimise(program, self._options)
        if solution.status == "unbounded":
            raise unbounded()
        if solution.point is None:
            if solution.status == "stopped":
                raise OutOfTime
            return False
        point = optimising.cleaned(program, solution.point)
        found[cases] = point[lowered.column_of[sure.variables[0].atoms]].reshape(-1, len(cases)).T
        return True

    def _sure_model(self, outcomes: Mapping[int, Floats], size: int) -> BoundModel | None:
        """On a copy of the atoms, so that a long replay leaves none behind; None if undefined."""
        before, node = self._model.evaluator, replace(self._variable, recourse=False)
        space = copy.copy(before.space)
        atoms = space.atoms = _twin(before.atoms)
        at, span = np.repeat(self._decisions, size), node.span
        flags = atoms.flags[at].astype(np.int64) & ~(RANDOM | RECOURSE)
        copies = atoms.add_leaves(
            len(at), flags, atoms.lower[at], atoms.upper[at], lambda k: atoms.leaf_name(at[k]), span
        )
        values: dict[int, Quantity] = dict(outcomes)
        values |= zip(self._decisions, map(Forms.of_atoms, copies.reshape(-1, size)), strict=True)
        written = [self._cost, *(row for row, _ in self._rows)]
        cost, *rows = map(forms.as_forms, substitute(atoms, written, values, size, RANDOM))
        if any(np.isnan(part.constant).any() for part in (cost, *rows)):
            return None

        def numbered(count: int) -> Domain:
            return Domain(before.texts, (number_codes(np.arange(1.0, count + 1)),))

        zero = nodes.Number(span, 0.0)
        constraints = [
            BoundConstraint(
                nodes.Constraint(span, nodes.Identifier(span, f"row{k}"), None, zero),
                *(numbered(size), k * size, [(row.tidy(), relation)], []),
            )
            for k, (row, (_, relation)) in enumerate(zip(rows, self._rows, strict=True))
        ]
        total = forms.as_forms(forms.sum_runs(cost, np.array([size]))).tidy()
        goal = nodes.Objective(span, nodes.Identifier(span, "cost"), False, zero)
        return BoundModel(
            self._model.document,
            replace(before, space=space),
            [BoundVariable(node, numbered(len(copies)), copies)],
            constraints,
            BoundObjective(goal, None, total),
            written=atoms.size,
        )


def _twin(original: Thing) -> Thing:
    """A copy that can grow without the original growing."""
    twin = copy.copy(original)
    vars(twin).update({name: copy.copy(part) for name, part in vars(original).items()})
    return twin
