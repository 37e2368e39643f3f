"""An irreducible set of constraints that cannot all hold.

The linear relaxation's Farkas ray, if it has one, narrows the field. Then owners are deleted, in
runs that grow while they succeed, for as long as the rest stay infeasible.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from scmdsl.arrays import Bools, Ints
from scmdsl.program import NO_OWNER, Program
from scmdsl.solve.driver import is_crossed, solve_program
from scmdsl.solve.highs import HighsModel, whole_bounds
from scmdsl.solve.names import with_owners
from scmdsl.solve.outcome import Options, Solution, Solve
from scmdsl.solve.points import only_rows, relaxed, without_objective
from scmdsl.solve.rotation import Rotation
from scmdsl.solve.scaling import scaling_for

# Below this size, a solve for each owner is quick enough.
FEW = 20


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
    known = np.zeros(0, dtype=np.int64)
    linear = _linear_part(program)
    if (blamed := _blamed_by_ray(linear, options)) is not None:
        search = _LinearSearch(only_owners(linear, blamed), options)
        if search.solve(blamed).status == "infeasible":
            conflict = _delete(blamed, known, search.test)
            if is_plain(program) and not program.integer.any():
                return conflict
            suspects = np.array(conflict.owners, dtype=np.int64)
    solve = solve_program if is_plain(program) else solve
    rotation = Rotation(only_owners(program, suspects)) if is_plain(program) else None

    def test(kept: Ints, _: Ints) -> tuple[Solution, Ints]:
        found = solve(only_owners(program, kept), options)
        if rotation is None or found.point is None:
            return found, known
        return found, rotation.needed(found.point, np.append(kept, _), options)

    return _delete(suspects, known, test)


def _delete(
    suspects: Ints, needed: Ints, test: Callable[[Ints, Ints], tuple[Solution, Ints]]
) -> Conflict:
    """`test(kept, removed)` solves with the kept owners, and may name others proven needed."""
    run, irreducible = max(len(suspects) // 2, 1), True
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


def _blamed_by_ray(linear: Program, options: Options) -> Ints | None:
    """The owners in a proof that the linear program is infeasible, or None if it is not."""
    assert linear.owners is not None
    model = HighsModel(linear)
    model.configure({"presolve": "off"})
    if model.run(options).status != "infeasible":
        return None
    involved: Bools = np.ones(len(linear.rows), dtype=bool)
    if model.highs.getDualRayExist()[1]:
        ray = np.abs(model.highs.getDualRay()[2])
        involved = ray > 1e-12 * ray.max()
    return np.setdiff1d(linear.owners[involved], [NO_OWNER])


class _LinearSearch:
    """One model, whose rows are switched on and off between warm solves."""

    def __init__(self, program: Program, options: Options) -> None:
        assert program.owners is not None
        self.program, self.owners, self.options = program, program.owners, options
        self.model = HighsModel(program)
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
        self.model.set_cost(row.columns, row.values if too_high else -row.values)
        nearest = self.model.run(self.options).point
        self.model.set_cost(row.columns, 0.0)
        point = found.point if nearest is None else nearest
        return found, self.rotation.needed(point, np.append(kept, removed), self.options)
