"""An irreducible set of constraints that cannot all hold.

The linear relaxation's Farkas ray, if it has one, narrows the field. Then owners are deleted, in
runs that grow while they succeed, for as long as the rest stay infeasible.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from scmdsl.arrays import Floats, Ints
from scmdsl.program import NO_OWNER, Program
from scmdsl.solve.driver import is_crossed, solve_program
from scmdsl.solve.highs import HighsModel, whole_bounds
from scmdsl.solve.names import with_owners
from scmdsl.solve.outcome import Options, Solution, Solve
from scmdsl.solve.points import entry_rows, only_rows, relaxed, sums, without_objective
from scmdsl.solve.rotation import Rotation
from scmdsl.solve.scaling import scaling_for

# Below this size, a solve for each owner is quick enough.
FEW = 20
DUAL, PRIMAL = 1, 4


@dataclass(frozen=True)
class Conflict:
    """`crossed` lists the columns with no value between their bounds; `owners` is then empty.

    If time ran out, `owners` still cannot all hold, but `irreducible` is false.
    """

    owners: list[int]
    irreducible: bool = True
    crossed: tuple[int, ...] = ()


def is_plain(program: Program) -> bool:
    return not (program.cones or program.smooth or program.separators or program.routings)


def only_owners(program: Program, owners: Ints) -> Program:
    """The program with these constraints, and the rows that belong to none."""
    assert program.owners is not None
    kept = np.append(owners, NO_OWNER)
    routings = [routing for routing in program.routings if routing.owner in kept]
    rows = np.flatnonzero(np.isin(program.owners, kept))
    return replace(only_rows(program, rows), routings=routings)


def find_conflict(program: Program, options: Options, solve: Solve = solve_program) -> Conflict:
    """A conflict in an infeasible program, with bounds and integrality taken as given."""
    crossed = is_crossed(*whole_bounds(program.lower, program.upper, program.integer))
    if crossed.any():
        return Conflict([], crossed=tuple(np.flatnonzero(crossed).tolist()))
    options = replace(options, progress=None, duals=False, gap=1.0)
    program = without_objective(with_owners(program))
    assert program.owners is not None
    everyone = np.append(program.owners, [routing.owner for routing in program.routings])
    suspects = np.setdiff1d(everyone, [NO_OWNER]).astype(np.int64)
    if (conflict := _linear_conflict(_linear_part(program), options)) is not None:
        if is_plain(program) and not program.integer.any():
            return conflict
        suspects = np.array(conflict.owners, dtype=np.int64)
    solve = solve_program if is_plain(program) else solve
    rotation = Rotation(only_owners(program, suspects)) if is_plain(program) else None

    def test(kept: Ints, removed: Ints) -> tuple[Solution, Ints]:
        found = solve(only_owners(program, kept), options)
        if rotation is None or found.point is None:
            return found, kept[:0]
        return found, rotation.needed(found.point, np.append(kept, removed), options)

    return _delete(suspects, test, 1 if conflict else max(len(suspects) // 2, 1))


def _delete(
    suspects: Ints, test: Callable[[Ints, Ints], tuple[Solution, Ints]], run: int
) -> Conflict:
    """`test(kept, removed)` solves with the kept owners, and may name others proven needed."""
    needed, irreducible = suspects[:0], True
    while len(suspects):
        removed, rest = suspects[-run:], suspects[:-run]
        found, proven = test(np.concatenate([needed, rest]), removed)
        if found.status == "infeasible":
            suspects, run = rest, min(2 * run, max(len(rest) // 2, 1))
            continue
        if found.point is None and not found.diagnostics:
            return Conflict(np.union1d(needed, suspects).tolist(), irreducible=False)
        if len(removed) == 1:
            proven = np.append(proven, removed)
            irreducible &= found.point is not None
        needed, suspects = np.union1d(needed, proven), suspects[~np.isin(suspects, proven)]
        run = max(min(run, len(suspects)) // 2, 1)
    return Conflict(needed.tolist(), irreducible)


def _linear_part(program: Program) -> Program:
    linear = np.setdiff1d(np.arange(len(program.rows)), list(program.row_functions))
    part = only_rows(relaxed(program), linear.astype(np.int64))
    lower, upper = whole_bounds(program.lower, program.upper, program.integer)
    part = replace(part, lower=lower, upper=upper, cones=(), separators=(), routings=())
    scaling = scaling_for(part)
    return scaling.apply(part) if scaling else part


def _with_tie_breaks(linear: Program) -> Program:
    """With no costs the simplex method stalls. These pull each column towards a bound it has."""
    pulls = np.random.default_rng(0).uniform(1, 2, linear.size)
    signs = np.where(np.isfinite(linear.lower), 1.0, -1.0 * np.isfinite(linear.upper))
    return replace(linear, cost=pulls * signs)


def _linear_conflict(linear: Program, options: Options) -> Conflict | None:
    """A conflict in a linear program, or None if it is not known to be infeasible."""
    assert linear.owners is not None
    model = HighsModel(_with_tie_breaks(linear))
    model.configure({"presolve": "off"})
    if model.run(options).status != "infeasible":
        return None
    choices = [np.ones(len(linear.rows), dtype=bool)]
    if model.highs.getDualRayExist()[1]:
        ray = np.array(model.highs.getDualRay()[2])
        ray[np.abs(ray) <= 1e-12 * np.abs(ray).max()] = 0.0
        choices = [_thinned_proof(linear, ray) != 0, ray != 0, *choices]
    for involved in choices:
        blamed = np.setdiff1d(linear.owners[involved], [NO_OWNER])
        search = _LinearSearch(only_owners(linear, blamed), options)
        if search.solve(blamed).status == "infeasible":
            return _delete(blamed, search.test, 1)
    return None


def _thinned_proof(linear: Program, ray: Floats) -> Floats:
    """The ray without the rows that it can spare and still prove infeasibility.

    The rows times the ray ask for at least `asked`, and the bounds can give at most `given`.
    """
    rows, ray = linear.rows, ray / float(np.abs(ray).max())
    asked = ray * np.where(ray > 0, rows.lower, np.where(ray < 0, rows.upper, 0.0))
    slopes = sums(rows.columns, rows.values * ray[entry_rows(rows)], linear.size)

    def given(columns: Ints, slopes: Floats) -> float:
        ends = np.where(slopes > 0, linear.upper[columns], linear.lower[columns])
        return float(np.sum(slopes * np.where(np.abs(slopes) > 1e-11, ends, 0.0)))

    margin = asked.sum() - given(np.arange(linear.size), slopes)
    if not 0 < margin < np.inf:
        return ray
    least, used = 1e-6 * max(margin, 1.0), np.flatnonzero(ray)
    # Dropping the rows that ask most leaves the least margin, and so the fewest that can go.
    for row in used[np.argsort(-asked[used], kind="stable")].tolist():
        part = slice(rows.starts[row], rows.starts[row + 1])
        columns = rows.columns[part]
        without = slopes[columns] - ray[row] * rows.values[part]
        left = margin - asked[row] + given(columns, slopes[columns]) - given(columns, without)
        if left > least:
            margin, slopes[columns], ray[row] = left, without, 0.0
    return ray


class _LinearSearch:
    """One model, whose rows are switched on and off between warm solves."""

    def __init__(self, program: Program, options: Options) -> None:
        assert program.owners is not None
        self.program, self.owners, self.options = _with_tie_breaks(program), program.owners, options
        self.model = HighsModel(self.program)
        self.rotation = Rotation(program)

    def solve(self, kept: Ints) -> Solution:
        rows, on = self.program.rows, np.isin(self.owners, np.append(kept, NO_OWNER))
        bounds = np.where(on, rows.lower, -np.inf), np.where(on, rows.upper, np.inf)
        self.model.set_row_bounds(np.arange(len(rows)), *bounds)
        return self.model.run(self.options)

    def test(self, kept: Ints, removed: Ints) -> tuple[Solution, Ints]:
        found = self.solve(kept)
        if found.point is None or len(removed) > 1 or len(kept) < FEW:
            return found, kept[:0]
        # The less the removed row is missed by, the more places can take up the miss.
        rows, own = self.program.rows, np.flatnonzero(self.owners == removed[0])
        row = rows.take(own[:1])
        too_high = row.activity(found.point)[0] > row.upper[0]
        usual = self.program.cost[row.columns]
        pull = 1e3 * row.values / np.abs(row.values).max(initial=1e-300)
        self.model.set_cost(row.columns, usual + (pull if too_high else -pull))
        self.model.configure({"simplex_strategy": PRIMAL})
        nearest = self.model.run(self.options).point
        self.model.configure({"simplex_strategy": DUAL})
        self.model.set_cost(row.columns, usual)
        point = found.point if nearest is None else nearest
        return found, self.rotation.needed(point, np.append(kept, removed), self.options)
