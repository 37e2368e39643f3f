"""The smallest change to one constraint's right side that would end a conflict."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from scmdsl.arrays import Bools
from scmdsl.program import Program
from scmdsl.solve.conflict import Conflict, only_owners
from scmdsl.solve.names import Labels, row_blocks, with_owners
from scmdsl.solve.outcome import Options, Solve
from scmdsl.solve.points import entry_rows, rows_from, with_columns, without_objective

MOST_OWNERS = 6


@dataclass(frozen=True)
class Relief:
    """Adding `amount` to the owner's right side ends the conflict.

    `enough` says whether the whole program then has a plan, which is None if that is not known.
    """

    owner: int
    amount: float
    enough: bool | None


def find_reliefs(
    program: Program, conflict: Conflict, options: Options, solve: Solve
) -> list[Relief]:
    """Reliefs for a few owners of the conflict, taken from as many statements as there are."""
    options = replace(options, progress=None, duals=False, gap=1e-7)
    program = without_objective(with_owners(program))
    members = np.array(conflict.owners, dtype=np.int64)
    reliefs = []
    for owner in _candidates(program, conflict):
        elastic = _elastic(program, owner)
        found = solve(elastic, options)
        enough = {"optimal": True, "infeasible": False}.get(found.status)
        if not enough:
            found = solve(only_owners(elastic, members), options)
        if found.status == "optimal" and found.point is not None:
            up, down = found.point[program.size :]
            if (up > 1e-9) != (down > 1e-9):
                reliefs.append(Relief(owner, float(up - down), enough))
        if options.seconds_left <= 0:
            break
    return reliefs


def _stated(program: Program) -> Bools:
    """The rows whose bounds are a right side as the user wrote it."""
    stated = np.zeros(len(program.rows), dtype=bool)
    for block in row_blocks(program):
        stated[block.start : block.stop] = not block.helper
    if program.owners is not None:
        stated &= ~np.isin(program.owners, list(program.reworded))
    return stated


def _candidates(program: Program, conflict: Conflict) -> list[int]:
    assert program.owners is not None
    labels = Labels(row_blocks(program))
    rows = np.flatnonzero(_stated(program) & np.isin(program.owners, conflict.owners))
    owners, first = np.unique(program.owners[rows], return_index=True)
    turns: dict[int, int] = {}
    ranked = []
    for owner, row in zip(owners.tolist(), rows[first].tolist(), strict=True):
        start = labels.block(row).start
        turns[start] = turns.get(start, 0) + 1
        ranked.append((turns[start], owner))
    return [owner for _, owner in sorted(ranked)[:MOST_OWNERS]]


def _elastic(program: Program, owner: int) -> Program:
    """Two more columns, to be minimised, which raise and lower the owner's right side."""
    rows, own = program.rows, _stated(program) & (program.owners == owner)
    raised = np.flatnonzero(own & np.isfinite(rows.upper))
    lowered = np.flatnonzero(own & np.isfinite(rows.lower))
    counts = [len(raised), len(lowered)]
    rows = rows_from(
        np.concatenate([entry_rows(rows), raised, lowered]),
        np.append(rows.columns, np.repeat([program.size, program.size + 1], counts)),
        np.append(rows.values, np.repeat([-1.0, 1.0], counts)),
        rows.lower,
        rows.upper,
    )
    return replace(with_columns(program, np.ones(2)), rows=rows)
