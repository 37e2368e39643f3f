"""The hand-off to Clarabel, an interior-point method for cones on real columns.

Its answers are only suggestions: plans are checked, and bounds come from the cuts it suggests.
"""

from __future__ import annotations

import threading
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from scmdsl.arrays import Floats, Ints
from scmdsl.program import Rows
from scmdsl.solve.cone_form import ConeForm
from scmdsl.solve.outcome import Options
from scmdsl.solve.points import entry_rows, largest, rows_from, sums
from scmdsl.solve.running import run_watched


@dataclass(frozen=True)
class Suggestion:
    """`tangents` says, by entry, where to cut each cone: a direction, or if squared a point."""

    point: Floats | None = None
    tangents: Floats | None = None
    unbounded: bool = False
    accurate: bool = False


def suggest(
    form: ConeForm, lower: Floats, upper: Floats, guess: Floats | None, options: Options
) -> Suggestion:
    """Solves the cones within these bounds, integers relaxed. `guess` only sets the units."""
    lower, upper = _forced(form.linear.rows, lower, upper)
    if (lower == upper).all():
        return Suggestion(form.completed(lower), accurate=True)
    found = Suggestion()
    for _ in range(3):
        if options.seconds_left <= 0:
            break
        problem = _Problem(form, lower, upper, guess)
        found, guess = problem.solve(options)
        if guess is None or (found.accurate and problem.units_suit(guess)):
            break
    return found


def _forced(rows: Rows, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Fixes the columns of rows that can only just be met, which leave no interior."""
    lower, upper, row = lower.copy(), upper.copy(), entry_rows(rows)
    for sign, limit in ((1, rows.upper), (-1, rows.lower)):
        ends = np.where(sign * rows.values > 0, lower[rows.columns], upper[rows.columns])
        ends[rows.values == 0] = 0.0
        tight = (sums(row, rows.values * ends, len(rows)) == limit) & np.isfinite(limit)
        forced = tight[row] & (rows.values != 0)
        lower[rows.columns[forced]] = upper[rows.columns[forced]] = ends[forced]
    return lower, upper


class _Problem:
    """Affine functions of the free columns, which must be 0, or not negative, or in a cone."""

    def __init__(self, form: ConeForm, lower: Floats, upper: Floats, guess: Floats | None) -> None:
        self.form = form
        self.free = lower < upper
        self.base = np.where(self.free, 0.0, lower)
        self.units = np.ones(len(lower))
        self.norms = np.ones(len(form.limits))
        if guess is not None:
            self._choose_units(guess)
        self.parts: list[tuple[Ints, Ints, Floats]] = []
        self.constants: list[Floats] = []
        self.count = 0
        rows = form.linear.rows
        equal = rows.lower == rows.upper
        self.equations = self._add_rows(rows, equal, 1.0, rows.lower)
        columns = np.arange(len(lower))
        bounds = Rows(np.append(columns, len(lower)), columns, np.ones(len(lower)), lower, upper)
        for part in (rows, bounds):
            self._add_rows(part, part.lower < part.upper, 1.0, part.lower)
            self._add_rows(part, part.lower < part.upper, -1.0, part.upper)
        self.linear_count = self.count
        self._add_cones()

    def _choose_units(self, guess: Floats) -> None:
        form, sizes = self.form, np.abs(guess)
        ordinary = self.free & ~form.linear.integer
        ordinary[form.limits] = False
        present = sizes[ordinary & (sizes > 1e-6 * sizes[ordinary].max(initial=0))]
        typical = float(np.median(present)) if len(present) else 1.0
        self.units = np.where(form.linear.integer, 1.0, max(typical, 1e-4))
        self.units = np.maximum(self.units, sizes)
        factor = form.factor
        terms = largest(entry_rows(factor), factor.values * self.units[factor.columns], len(factor))
        floor = 1e-3 * largest(form.cone_of, terms, len(form.limits))
        self.norms = np.maximum(form.norms(form.entries(guess)), floor)
        self.norms[self.norms == 0] = 1.0
        self.units[form.limits] = np.where(form.squared, self.norms**2, self.norms)

    def units_suit(self, point: Floats) -> bool:
        """A squared cone is accurate only near the norm that it was written for."""
        ratio = self.form.norms(self.form.entries(point)) / self.norms
        return bool(((ratio < 30) | ~self.form.squared).all())

    def _append(self, row: Ints, columns: Ints, values: Floats, constants: Floats) -> None:
        constants = constants + sums(row, values * self.base[columns], len(constants))
        kept = self.free[columns]
        self.parts.append(
            (self.count + row[kept], columns[kept], (values * self.units[columns])[kept])
        )
        self.constants.append(constants)
        self.count += len(constants)

    def _add_rows(self, rows: Rows, wanted: Any, sign: float, bounds: Floats) -> int:
        terms = rows.values * (self.units * self.free)[rows.columns]
        sizes = largest(entry_rows(rows), terms, len(rows))
        chosen = np.flatnonzero(wanted & np.isfinite(bounds) & (sizes > 0))
        taken = rows.take(chosen)
        # A loose limit, such as 1e9, would otherwise set the scale of every tolerance.
        weights = sign / np.maximum(sizes[chosen], 1e-3 * np.abs(bounds[chosen]))
        row = entry_rows(taken)
        self._append(row, taken.columns, taken.values * weights[row], -bounds[chosen] * weights)
        return len(chosen)

    def _add_cones(self) -> None:
        """(t, y) for a norm, and (t + 1, t − 1, 2y) for a square, with y in units of its norm."""
        form, factor = self.form, self.form.factor
        moving = sums(entry_rows(factor), self.free[factor.columns], len(factor)) > 0
        self.kept = np.flatnonzero(moving | (form.entries(self.base) != 0))
        cone = form.cone_of[self.kept]
        heads = 1 + form.squared
        self.widths = heads + np.bincount(cone, minlength=len(heads))
        self.tops = np.cumsum(self.widths) - self.widths
        self.places = np.arange(len(cone)) + np.cumsum(heads)[cone]
        weights = (heads / self.norms)[cone]
        taken, squares = factor.take(self.kept), np.flatnonzero(form.squared)
        constants = np.zeros(self.widths.sum())
        constants[self.places] = form.offsets[self.kept] * weights
        constants[self.tops[squares]], constants[self.tops[squares] + 1] = 1.0, -1.0
        row, slopes = entry_rows(taken), 1 / self.norms**heads
        self._append(
            np.concatenate([self.places[row], self.tops, self.tops[squares] + 1]),
            np.concatenate([taken.columns, form.limits, form.limits[squares]]),
            np.concatenate([taken.values * weights[row], slopes, slopes[squares]]),
            constants,
        )

    def solve(self, options: Options) -> tuple[Suggestion, Floats | None]:
        """The suggestion, and a point to take better units from if it is worth another try."""
        solver, stop = self._solver(), threading.Event()
        solver.set_termination_callback(lambda _: stop.is_set())
        answers: list[Any] = []
        run_watched(lambda: answers.append(solver.solve()), stop.set, lambda: (None, None), options)
        state = str(answers[0].status)
        point = self.base.copy()
        point[self.free] = np.array(answers[0].x) * self.units[self.free]
        duals = np.array(answers[0].z)[self.linear_count :]
        if "DualInfeasible" in state:
            return Suggestion(unbounded=True), None
        if not (np.isfinite(point).all() and np.isfinite(duals).all()):
            return Suggestion(), None
        if "PrimalInfeasible" in state:
            return Suggestion(tangents=self._tangents(duals)), None
        point = self.form.completed(point)
        return Suggestion(point, self._tangents(duals), accurate=state == "Solved"), point

    def _solver(self) -> Any:
        import clarabel  # type: ignore[import-untyped, unused-ignore]

        linear, size = self.form.linear, int(self.free.sum())
        row, column, value = (np.concatenate(part) for part in zip(*self.parts, strict=True))
        ends = np.zeros(size)
        by_column = rows_from((np.cumsum(self.free) - 1)[column], row, -value, ends, ends)
        nothing = rows_from(row[:0], row[:0], value[:0], ends, ends)
        cost = (linear.cost * self.units)[self.free] * (-1 if linear.maximize else 1)
        cones = [clarabel.ZeroConeT(self.equations)]
        cones += [clarabel.NonnegativeConeT(self.linear_count - self.equations)]
        cones += [clarabel.SecondOrderConeT(width) for width in self.widths.tolist()]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-9
        return clarabel.DefaultSolver(
            _compressed(nothing, size),
            cost * (100 / (np.abs(cost).max() or 1.0)),
            _compressed(by_column, self.count),
            np.concatenate(self.constants),
            cones,
            settings,
        )

    def _tangents(self, duals: Floats) -> Floats:
        form = self.form
        tangents = np.zeros(len(form.factor))
        tangents[self.kept] = -duals[self.places]
        weight = duals[self.tops] + duals[np.minimum(self.tops + 1, len(duals) - 1)]
        sizes = np.where(form.squared, weight / self.norms, form.norms(tangents))
        return tangents / np.where(sizes > 0, sizes, np.inf)[form.cone_of]


def _compressed(by_column: Rows, height: int) -> Any:
    """A matrix with the attributes of SciPy's, which takes longer to import than this to solve."""
    return SimpleNamespace(
        shape=(height, len(by_column)),
        indptr=by_column.starts.tolist(),
        indices=by_column.columns.tolist(),
        data=by_column.values.tolist(),
        nnz=len(by_column.values),
        has_canonical_format=True,
    )
