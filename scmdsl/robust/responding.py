"""The best recourse at one point of the box, for one plan."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.diagnostics import error
from scmdsl.program import ONE, Program, Recourse, Rows
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options
from scmdsl.solve.points import entry_rows, rows_from, sums, with_columns

# A recourse that misses its rows by less than this share of their size works.
_SLACK = 2e-7


@dataclass
class Uncovered(Exception):
    """The plan has no recourse at `point`; or, if it `is_direction`, far enough along it."""

    recourse: Recourse
    point: Floats
    is_direction: bool = False


class Bottomless(Exception):
    """The recourse cost has no lower limit."""


class Responder:
    """With a plan fixed, row r reads `A y + base[r] + slopes[r]·D <= 0`, or `== 0`.

    Any duals π it returns show that the cost is at least π·(base + slopes·D), for every plan.
    """

    def __init__(self, recourse: Recourse, members: int) -> None:
        self.recourse, self.members = recourse, members
        size, self.count = len(recourse.cost), len(recourse.rows)
        lower = np.where(recourse.free, -np.inf, 0.0)
        self.program = Program(
            lower, np.full(size, np.inf), np.zeros(size, dtype=bool), recourse.cost, recourse.rows
        )
        self.equal = recourse.rows.lower == 0
        self._every = np.arange(self.count)
        self._model = HighsModel(self.program)
        self._model.configure({"presolve": "off"})
        self.base, self.slopes = np.zeros(self.count), np.zeros((self.count, members))

    def fix(self, plan: Floats) -> None:
        recourse, width = self.recourse, self.members + 1
        columns = recourse.shift_columns
        values = recourse.shift_values * np.where(columns == ONE, 1.0, plan[columns])
        places = recourse.shift_rows * width + recourse.shift_members % width
        table = sums(places, values, self.count * width).reshape(self.count, width)
        self.base, self.slopes = table[:, -1].copy(), table[:, :-1].copy()

    def _run(self, model: HighsModel, shift: Floats) -> str:
        """These programs are small and many, so HiGHS is called without a watching thread."""
        model.set_row_bounds(self._every, np.where(self.equal, -shift, -np.inf), -shift)
        model.highs.run()
        state = str(model.highs.getModelStatus().name)
        if state in ("kOptimal", "kInfeasible", "kUnbounded"):
            return state[1:].lower()
        model.highs.clearSolver()
        return model.run(Options()).status

    def duals(self, point: Floats, is_direction: bool = False) -> Floats:
        """Those of the recourse at a point, or of its growth along a direction."""
        shift = self.slopes @ point + (0.0 if is_direction else self.base)
        state = self._run(self._model, shift)
        if state == "infeasible":
            misses, _ = self.misses(shift)
            sizes = np.maximum(np.abs(shift), max(1.0, 1e-4 * float(np.abs(shift).max())))
            if (np.abs(misses) > _SLACK * sizes).any():
                raise Uncovered(self.recourse, point, is_direction)
            state = self._run(self._model, shift - misses)
        if state == "unbounded":
            raise Bottomless
        if state != "optimal":
            hint = "choose units that bring the numbers nearer to 1"
            raise error("numerical-trouble", "HiGHS could not solve the recourse", hint=hint)
        duals = -np.array(self._model.highs.getSolution().row_dual)
        return np.where(np.abs(duals) < 1e-11, 0.0, duals)

    def response(self, point: Floats) -> Floats:
        """The best recourse; among equals, the one that is best for the tie-break."""
        self.duals(point)
        best, recourse = np.array(self._model.highs.getSolution().col_value), self.recourse
        if not recourse.tie_break.any():
            return best
        cost = float(recourse.cost @ best)
        self._second.set_row_bounds(np.array([self.count]), -np.inf, cost + 1e-10 * abs(cost))
        if self._run(self._second, self.base + self.slopes @ point) != "optimal":
            return best
        return np.array(self._second.highs.getSolution().col_value)

    @cached_property
    def _second(self) -> HighsModel:
        recourse, used = self.recourse, np.flatnonzero(self.recourse.cost)
        limits = np.array([-np.inf]), np.array([np.inf])
        cap = Rows(np.array([0, len(used)]), used, recourse.cost[used], *limits)
        rows = Rows.join([recourse.rows, cap])
        return HighsModel(replace(self.program, cost=recourse.tie_break, rows=rows))

    @cached_property
    def _elastic(self) -> HighsModel:
        rows, size, count = self.recourse.rows, self.program.size, self.count
        program = with_columns(replace(self.program, cost=np.zeros(size)), np.ones(2 * count))
        stretched = rows_from(
            np.concatenate((entry_rows(rows), self._every, self._every)),
            np.concatenate((rows.columns, size + np.arange(2 * count))),
            np.concatenate((rows.values, -np.ones(count), np.ones(count))),
            rows.lower,
            rows.upper,
        )
        return HighsModel(replace(program, rows=stretched))

    def misses(self, shift: Floats) -> tuple[Floats, Floats]:
        """The least by which the rows must be missed, and its slope in each member."""
        self._run(self._elastic, shift)
        found = self._elastic.highs.getSolution()
        over, under = np.array(found.col_value)[self.program.size :].reshape(2, self.count)
        return over - under, -np.array(found.row_dual) @ self.slopes
