"""Builds each period's arrays, keeping whatever the period before has left unchanged."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.form import Form
from scmdsl.arrays import Floats
from scmdsl.diagnostics import note
from scmdsl.policies.stage import Choices, Stage
from scmdsl.semantics.convert import members_at
from scmdsl.semantics.domain import axes_of
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.policy.block import Block, State
from scmdsl.semantics.policy.calculator import Calculator
from scmdsl.semantics.policy.choosing import checked_mean, steps_of
from scmdsl.semantics.policy.formulas import Case, Formula
from scmdsl.semantics.policy.rows import Members, Rows, take
from scmdsl.semantics.policy.transitions import Transitions
from scmdsl.semantics.values import Keys
from scmdsl.syntax import nodes

Found = TypeVar("Found")


def quantity_formula(block: Block, node: nodes.Expr, drawn: bool = False) -> Formula:
    def read(frame: Frame) -> tuple[Form, ...]:
        return tuple(forms.unpack(block.evaluator.quantity(node, frame)))

    return Formula(block, [node], read, drawn)


def _members(state: State) -> Members:
    members = members_at(state.domain)
    return Keys(members.codes, axes_of(state.domain)[0]) if isinstance(members, Keys) else members


class Stages:
    """Costs are signed so that less is better. `states` has a row for every state."""

    def __init__(self, block: Block) -> None:
        self.block, self.calculator = block, Calculator(block)
        self.sign = -1.0 if block.cost.maximize else 1.0
        self.steps = steps_of(block, self.calculator)
        self.transitions = Transitions(block, self.calculator)
        self.cost = quantity_formula(block, block.cost.value)
        self.final = quantity_formula(block, block.final.value) if block.final else None
        numbers = np.arange(block.size)
        pairs = zip(block.states, np.unravel_index(numbers, block.shape), strict=True)
        self.states = Rows(numbers, {state.name: take(_members(state), at) for state, at in pairs})
        self._last: dict[str, tuple[Hashable, Any]] = {}
        self._noted = False

    @property
    def formulas(self) -> list[Formula]:
        return [self.cost, self.transitions.formula, *(step.formula for step in self.steps)]

    def stage(self, period: int) -> tuple[Rows, Stage]:
        """The allowed pairs of state and action, and their arrays."""
        rows = self.states
        for step in self.steps:
            self.block.evaluator.clock.check()
            rows = step.after(rows, period)
        paying, moving = self.cost.cases(rows, period), self.transitions.formula.cases(rows, period)
        choices = self._unless_same(
            "choices", rows, [], lambda: Choices(rows.states, self.block.size)
        )
        costs = self._unless_same("costs", rows, paying, lambda: self._costs(paying, rows, period))
        moves = self._unless_same(
            "moves", rows, moving, lambda: self.transitions.moves(moving, rows.size)
        )
        return rows, Stage(choices, costs, *moves)

    def _unless_same(
        self, part: str, rows: Rows, cases: list[Case], make: Callable[[], Found]
    ) -> Found:
        key = (rows, *(case.forms for case in cases))
        if part not in self._last or self._last[part][0] != key:
            self._last.pop(part, None)  # its memory is needed
            self._last[part] = key, make()
        return cast(Found, self._last[part][1])

    def means(self, cases: list[Case], size: int) -> Floats:
        if len(cases) == 1 and cases[0].forms is not None:
            return checked_mean(self.calculator, cases[0].rows, cases[0].forms[0])
        found = np.full(size, np.nan)
        for case in cases:
            if case.forms is not None:
                found[case.places] = checked_mean(self.calculator, case.rows, case.forms[0])
        return found

    def _costs(self, cases: list[Case], rows: Rows, period: int) -> Floats:
        costs = self.means(cases, rows.size)
        costs = costs if self.sign > 0 else -costs
        if np.isfinite(costs.sum()):
            return costs
        if not self._noted and (undefined := ~(costs > -np.inf)).any():
            self._note_undefined(rows, int(np.argmax(undefined)), period)
        return np.where(np.isfinite(costs), costs, np.inf)

    def _note_undefined(self, rows: Rows, row: int, period: int) -> None:
        block, self._noted = self.block, True
        where = ", ".join([*block.when(period), *rows.show(row, block.evaluator.texts)])
        message = f"actions for which this is undefined are ruled out, such as at {where}"
        block.evaluator.ledger.say(note("ruled-out", message, block.cost.value.span))

    def last_values(self) -> Floats:
        """Of each state after the last period, and of the outside."""
        size = self.block.size
        if self.final is None:
            return np.append(np.zeros(size), np.inf)
        found = self.means(self.final.cases(self.states, self.block.frame.size - 1), size)
        return np.append(np.where(np.isfinite(found), self.sign * found, np.inf), np.inf)
