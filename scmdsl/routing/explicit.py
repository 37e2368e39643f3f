"""Routing as plain rows: degree rows, and the cuts that proving the optimum took."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scmdsl.program import Program, Routing, Rows
from scmdsl.routing.cuts import sparse_rows_of
from scmdsl.routing.feasibility import arc_table
from scmdsl.routing.master import tightened, with_named_rows
from scmdsl.routing.network import Network
from scmdsl.routing.refinement import solve_refining
from scmdsl.solve.outcome import Options, Solution


def explicit_program(program: Program, options: Options) -> tuple[Program, Solution]:
    """A program on the same columns, without routings or separators, and the solution.

    If the solution is optimal or infeasible, the program has the same optimal value or is
    infeasible too. It is a relaxation, so a point that ties with the optimum may hold subtours.
    """
    solution, refined, standing = solve_refining(program, options, pricing=False)
    plain = replace(refined if standing is None else tightened(refined), routings=())
    for index, routing in enumerate(program.routings):
        plain = with_named_rows(plain, f"{routing.name}_degree", Network(routing).degree_rows())
        if standing is None:
            continue
        if not standing.master.networks[index].directed:
            plain = with_named_rows(plain, f"{routing.name}_pair", _pair_rows(routing))
        cuts = {cut.key: cut for cut in standing.cuts[index] + standing.found[index]}
        rows = sparse_rows_of(list(cuts.values()), routing)
        plain = with_named_rows(plain, f"{routing.name}_cut", rows)
    if standing is None:
        nothing = np.zeros(0, dtype=np.int64)
        never = Rows(np.array([0, 0]), nothing, np.zeros(0), np.ones(1), np.full(1, np.inf))
        plain = with_named_rows(plain, "impossible", never)
    return plain, solution


def _pair_rows(routing: Routing) -> Rows:
    """No trip between two stops and straight back, which the bounds of edges had ruled out."""
    tails, heads = routing.tails, routing.heads
    reverse = arc_table(routing)[heads, tails]
    chosen = (tails < heads) & (reverse >= 0) & (tails != routing.depot) & (heads != routing.depot)
    columns = np.column_stack([routing.columns[chosen], routing.columns[reverse[chosen]]]).ravel()
    count = len(columns) // 2
    starts = 2 * np.arange(count + 1)
    return Rows(starts, columns, np.ones(2 * count), np.full(count, -np.inf), np.ones(count))
