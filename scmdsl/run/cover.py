"""Scenarios stop short of an unbounded quantity, so this asks whether recourse can follow it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from scmdsl.algebra.atoms import COMPOUND, RANDOM, RECOURSE
from scmdsl.arrays import Ints
from scmdsl.diagnostics import Span, error
from scmdsl.program import Program, Rows
from scmdsl.reformulate.recourse import Stage
from scmdsl.run.compiling import Compilation
from scmdsl.semantics.model import BoundModel
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options

# A normal this far above 0 is taken as never negative, as a `demand` is.
_DEVIATIONS = 5


def check_cover(compilation: Compilation, options: Options) -> None:
    """For each endless direction, some change of the recourse must keep every linear row."""
    model, atoms = compilation.model, compilation.model.evaluator.atoms
    for stage in compilation.lowered.stages:
        ends = list(_endless(model, stage))
        if not ends:
            continue
        leaves = np.concatenate((stage.decisions, list(stage.scenarios.values)))
        directions = HighsModel(_directions(model, leaves.astype(np.int64), len(stage.decisions)))
        for leaf, sign in ends:
            column = np.flatnonzero(leaves == leaf)
            directions.set_bounds(column, sign, sign)
            if directions.run(options).status == "infeasible":
                name = atoms.leaf_name(leaf)
                raise error(
                    "needs-level",
                    f"`{name}` has no {'upper' if sign > 0 else 'lower'} limit, so no recourse "
                    "meets the constraints for every outcome",
                    _first_use(model, leaf),
                    "add a `recourse` for the shortage, with a cost, or ask for a probability, "
                    "`P(…) >= 95%`; a quantity that cannot be negative is declared with `demand`",
                )
            directions.set_bounds(column, 0.0, 0.0)


def _endless(model: BoundModel, stage: Stage) -> Iterator[tuple[int, float]]:
    space = model.evaluator.space
    for leaf in stage.scenarios.values:
        law = space.law(leaf)
        if law.high == np.inf:
            yield leaf, 1.0
        if law.low == -np.inf and not space.is_demand(leaf) and law.mean < _DEVIATIONS * law.sd:
            yield leaf, -1.0


def _directions(model: BoundModel, leaves: Ints, decided: int) -> Program:
    """The rows and bounds without their constants; the first `decided` leaves are recourse."""
    atoms = model.evaluator.atoms
    column_of = np.full(model.written, -1)
    column_of[leaves] = np.arange(len(leaves))
    parts = []
    for constraint in model.constraints:
        for rows, relation in constraint.relations:
            curved = rows.keep(atoms.flags[rows.atoms] & (COMPOUND | RANDOM) == COMPOUND | RANDOM)
            ours = rows.keep(column_of[rows.atoms] >= 0)
            ours = ours.take(np.flatnonzero(atoms.rows_with(ours, RECOURSE) & (curved.counts == 0)))
            lower = np.full(len(ours), -np.inf if relation == "<=" else 0.0)
            upper = np.full(len(ours), np.inf if relation == ">=" else 0.0)
            parts.append(Rows(ours.starts, column_of[ours.atoms], ours.weights, lower, upper))
    free = np.arange(len(leaves)) < decided
    lower = np.where(free & np.isinf(atoms.lower[leaves]), -np.inf, 0.0)
    upper = np.where(free & np.isinf(atoms.upper[leaves]), np.inf, 0.0)
    return Program(
        lower, upper, np.zeros(len(leaves), dtype=bool), np.zeros(len(leaves)), Rows.join(parts)
    )


def _first_use(model: BoundModel, leaf: int) -> Span | None:
    using = (c for c in model.constraints if any(leaf in rows.atoms for rows, _ in c.relations))
    return next((constraint.node.span for constraint in using), None)
