"""Linear recourse: one small program, solved again for each outcome."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from scmdsl.algebra import forms, operations
from scmdsl.algebra.atoms import RANDOM, RECOURSE, WHOLE, Atoms
from scmdsl.algebra.form import Form
from scmdsl.algebra.substitution import substitute
from scmdsl.arrays import Bools, Floats, Ints, owners_of, starts_of
from scmdsl.clock import OutOfTime
from scmdsl.diagnostics import ModelError, error
from scmdsl.program import Program, Rows
from scmdsl.semantics.model import Relation
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options

# An optimal basis is tried on the other outcomes while that settles this many for each try.
_WORTH_A_TRY = 10
_FREE_TRIES = 30
_MOST_DENSE_CELLS = 250_000
_MOST_TRIED_CELLS = 200_000
_TOLERANCE = 1e-9


def coefficients(atoms: Atoms, form: Form) -> dict[int | None, Form] | None:
    """The factor of each recourse decision, and under None the rest; None if it is not linear."""
    waiting, rest = form.split(lambda atom: atoms.has(atom, RECOURSE))
    parts: dict[int | None, list[Form]] = {None: [rest]}
    for atom, weight in waiting.terms.items():
        later = [factor for factor in atoms.factors(atom) if atoms.has(factor, RECOURSE)]
        if len(later) > 1 or atoms.operator(later[0]) not in (None, "group"):
            return None
        inner: dict[int | None, Form] | None = {later[0]: Form(1.0)}
        if later[0] in atoms.compounds:
            inner = coefficients(atoms, atoms.compounds[later[0]].arguments[0])
        if inner is None:
            return None
        others = [factor for factor in atoms.factors(atom) if factor != later[0]]
        scale = operations.monomial(atoms, others, None) * weight if others else Form(weight)
        for decision, factor in inner.items():
            product = operations.times(atoms, factor, scale) if others else factor * weight
            parts.setdefault(decision, []).append(product)
    return {decision: Form.total(each) for decision, each in parts.items()}


def unbounded() -> ModelError:
    hint = "give the recourse bounds, or constraints that hold it in every outcome"
    return error(
        "unbounded-recourse", "in some outcome the recourse gains without limit", hint=hint
    )


class _Numbers:
    """A list of forms, few of which may be random."""

    def __init__(self, atoms: Atoms, listed: Sequence[Form]) -> None:
        self._atoms = atoms
        self.fixed = np.array([form.constant for form in listed], dtype=np.float64)
        self.random: Ints = np.flatnonzero([bool(form.terms) for form in listed])
        self._forms = [listed[at] for at in self.random.tolist()]

    def at(self, outcomes: Mapping[int, Floats], size: int) -> Floats:
        """A row for each outcome, with a column for each random form."""
        found = substitute(self._atoms, self._forms, outcomes, size, RANDOM)
        return np.array(list(map(forms.constant_of, found))).reshape(len(found), size).T


class LinearRecourse:
    """Minimises `cost` subject to `rows`, each given by its `coefficients`."""

    def __init__(
        self,
        atoms: Atoms,
        decisions: Sequence[int],
        rows: Sequence[tuple[dict[int | None, Form], Relation]],
        cost: dict[int | None, Form],
        options: Options,
    ) -> None:
        column = {decision: at for at, decision in enumerate(decisions)}
        entries = [(column[d], f) for row, _ in rows for d, f in row.items() if d is not None]
        counts = np.array([len(row) - 1 for row, _ in rows], dtype=np.int64)
        self._rows, self._columns = owners_of(counts), np.array([c for c, _ in entries], np.int64)
        self._matrix = _Numbers(atoms, [factor for _, factor in entries])
        self._sides = _Numbers(atoms, [-row[None] for row, _ in rows])
        self._cost = _Numbers(atoms, [cost.get(decision, Form()) for decision in decisions])
        self._has_floor = np.array([relation != "<=" for _, relation in rows], dtype=bool)
        self._has_ceiling = np.array([relation != ">=" for _, relation in rows], dtype=bool)
        at = np.array(decisions, dtype=np.int64)
        bounds = self._bounds(self._sides.fixed, np.arange(len(rows)))
        laid = Rows(starts_of(counts), self._columns, self._matrix.fixed, *bounds)
        whole = atoms.flags[at] & WHOLE != 0
        self._program = Program(atoms.lower[at], atoms.upper[at], whole, self._cost.fixed, laid)
        self._model, self._options = HighsModel(self._program), replace(options, progress=None)
        self._model.configure({"mip_rel_gap": options.gap, "mip_abs_gap": options.gap})
        self.is_slow = bool(whole.any())
        self.width = 3 * len(decisions) + len(rows) + len(self._matrix.random)
        is_small = 0 < len(rows) * (len(rows) + len(decisions)) <= _MOST_DENSE_CELLS
        only_sides = not len(self._matrix.random) and not len(self._cost.random)
        self._shares_bases = only_sides and is_small and not self.is_slow

    def _bounds(self, sides: Floats, rows: Ints) -> tuple[Floats, Floats]:
        floors = np.where(self._has_floor[rows], sides, -np.inf)
        return floors, np.where(self._has_ceiling[rows], sides, np.inf)

    def solve(self, outcomes: Mapping[int, Floats], size: int) -> Floats:
        """A row of decisions for each outcome; NaN where none meets the constraints."""
        parts = [part.at(outcomes, size) for part in (self._sides, self._cost, self._matrix)]
        found = np.full((size, self._program.size), np.nan)
        pending: Bools = np.logical_and.reduce([np.isfinite(part).all(axis=1) for part in parts])
        credit = _FREE_TRIES * _WORTH_A_TRY * self._shares_bases
        for case in np.flatnonzero(pending).tolist():
            if not pending[case]:
                continue
            pending[case] = False
            point = self._one(*(part[case] for part in parts))
            if point is not None:
                found[case] = point
                if credit > 0:
                    credit += self._share_basis(parts[0], pending, found) - _WORTH_A_TRY
        return found

    def _one(self, sides: Floats, cost: Floats, matrix: Floats) -> Floats | None:
        model, highs = self._model, self._model.highs
        if self._options.seconds_left <= 0:
            raise OutOfTime
        if len(sides):
            model.set_row_bounds(self._sides.random, *self._bounds(sides, self._sides.random))
        if len(cost):
            model.set_cost(self._cost.random, cost)
        for entry, value in zip(self._matrix.random.tolist(), matrix.tolist(), strict=True):
            highs.changeCoeff(int(self._rows[entry]), int(self._columns[entry]), value)
        if not self.is_slow:  # handing so small a solve to a thread would cost more than it does
            highs.run()
            state = highs.getModelStatus().name
            if state in ("kOptimal", "kInfeasible"):
                return np.array(highs.getSolution().col_value) if state == "kOptimal" else None
        solution = model.run(self._options)
        if solution.status == "unbounded":
            raise unbounded()
        if solution.status in ("stopped", "feasible"):
            raise OutOfTime
        if solution.point is None:
            return None
        return np.where(self._program.integer, np.rint(solution.point), solution.point)

    def _share_basis(self, sides: Floats, pending: Bools, found: Floats) -> int:
        """Where only right sides change, an optimal basis is optimal wherever it is feasible.

        Returns how many outcomes that settles.
        """
        program, basis = self._program, self._model.highs.getBasis()
        count = len(program.rows)
        cases = np.flatnonzero(pending)[: _MOST_TRIED_CELLS // (count + program.size)]
        if not basis.valid or not len(cases):
            return 0
        basic, tight = _named(basis.col_status, "kBasic"), ~_named(basis.row_status, "kBasic")
        matrix = np.zeros((count, program.size))
        matrix[self._rows, self._columns] = self._matrix.fixed
        resting = np.where(basic, 0.0, self._model.highs.getSolution().col_value)
        limits = np.tile(self._sides.fixed, (len(cases), 1))
        limits[:, self._sides.random] = sides[cases]
        try:
            inverse = np.linalg.inv(matrix[np.ix_(tight, basic)])
        except np.linalg.LinAlgError:
            return 0
        points = np.tile(resting, (len(cases), 1))
        points[:, basic] = (limits - matrix @ resting)[:, tight] @ inverse.T
        floors, ceilings = self._bounds(limits, np.arange(count))
        fits = _between(points, program.lower, program.upper)
        fits &= _between(points @ matrix.T, floors, ceilings)
        found[cases[fits]], pending[cases[fits]] = points[fits], False
        return int(fits.sum())


def _named(states: Sequence[Any], name: str) -> Bools:
    return np.array([state.name == name for state in states], dtype=bool)


def _between(values: Floats, lower: Floats, upper: Floats) -> Bools:
    slack = _TOLERANCE * np.maximum(np.abs(values), 1.0)
    return np.asarray(((values >= lower - slack) & (values <= upper + slack)).all(axis=1))
