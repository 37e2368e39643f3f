"""Routing as plain rows: degree rows, and the cuts that proving the optimum took."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scmdsl.program import Block, Program, Routing, Rows
from scmdsl.routing.cuts import sparse_rows_of
from scmdsl.routing.driver import solve_once
from scmdsl.routing.feasibility import arc_table
from scmdsl.routing.master import tightened
from scmdsl.routing.network import Network
from scmdsl.routing.standing import Standing
from scmdsl.solve import solve_program
from scmdsl.solve.names import row_blocks
from scmdsl.solve.outcome import Options, Solution
from scmdsl.solve.points import with_rows


def explicit_program(program: Program, options: Options) -> tuple[Program, Solution]:
    """A program on the same columns, without routings or separators, and the solution.

    If the solution is optimal or infeasible, the program has the same optimal value or is
    infeasible too. It is a relaxation, so a point that ties with the optimum may hold subtours.
    """
    standings: list[Standing] = []

    def by_cuts(part: Program, inner: Options) -> Solution:
        found, standing = solve_once(part, inner, pricing=False)
        standings.extend([standing] if standing else [])
        return found

    solution = solve_program(program, options, inner=by_cuts)
    plain = replace(tightened(program) if standings else program, routings=(), separators=())
    if solution.cuts is not None:
        plain = _with_block(plain, "tangent", solution.cuts)
    for index, routing in enumerate(program.routings):
        plain = _with_block(plain, f"{routing.name}_degree", Network(routing).degree_rows())
        if not all(standing.master.networks[index].directed for standing in standings):
            plain = _with_block(plain, f"{routing.name}_pair", _pair_rows(routing))
        cuts = {cut.key: cut for each in standings for cut in each.cuts[index] + each.found[index]}
        rows = sparse_rows_of(list(cuts.values()), routing)
        plain = _with_block(plain, f"{routing.name}_cut", rows)
    if solution.status == "infeasible" and not standings:
        nothing = np.zeros(0, dtype=np.int64)
        never = Rows(np.array([0, 0]), nothing, np.zeros(0), np.ones(1), np.full(1, np.inf))
        plain = _with_block(plain, "impossible", never)
    return plain, solution


def _with_block(program: Program, name: str, rows: Rows) -> Program:
    if not len(rows):
        return program
    count = len(program.rows)
    blocks = [*row_blocks(program), Block(name, count, count + len(rows), helper=True)]
    return replace(with_rows(program, rows), row_blocks=blocks)


def _pair_rows(routing: Routing) -> Rows:
    """No trip between two stops and straight back, which the bounds of edges had ruled out."""
    tails, heads = routing.tails, routing.heads
    reverse = arc_table(routing)[heads, tails]
    chosen = (tails < heads) & (reverse >= 0) & (tails != routing.depot) & (heads != routing.depot)
    columns = np.column_stack([routing.columns[chosen], routing.columns[reverse[chosen]]]).ravel()
    count = len(columns) // 2
    starts = 2 * np.arange(count + 1)
    return Rows(starts, columns, np.ones(2 * count), np.full(count, -np.inf), np.ones(count))
