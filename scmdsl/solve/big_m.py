"""Huge coefficients on binaries, cut down to what a plan that is worth having could need."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.program import Program, Rows
from scmdsl.solve.points import entry_rows, largest, magnitude, sums

# An integer's coefficient this many times its row's others calls for tight tolerances.
BIG = 1e5
# From here on, no tolerance is tight enough to be sure of.
EXTREME = 1e8
PASSES = 8


def big_m(program: Program) -> float:
    """The most by which an integer's coefficient exceeds the smallest in its row."""
    if not program.integer.any():
        return 0.0
    rows = program.rows
    used = np.abs(rows.values) > 0
    sizes, row = np.abs(rows.values[used]), entry_rows(rows)[used]
    ratios = sizes * largest(row, 1 / np.maximum(sizes, 1.0), len(rows))[row]
    return float(ratios[program.integer[rows.columns[used]]].max(initial=0.0))


def capped(program: Program) -> Program:
    """A program with moderate Ms. Its plans are true plans, but it may have lost the best."""
    return tightened(program, None, max(1e6, 100 * min(magnitude(program), 1e10)))


def tightened(program: Program, objective: float | None, cap: float = np.inf) -> Program:
    """A program with no new plans, and with every plan that is as good as `objective`."""
    lower, upper = implied_bounds(program, objective)
    rows = program.rows
    row, column = entry_rows(rows), rows.columns
    sign = 1.0 * np.isinf(rows.lower) - np.isinf(rows.upper)
    sign[list(program.row_functions)] = 0.0
    values = rows.values * sign[row]
    binary = program.integer & (program.lower == 0) & (program.upper == 1)
    heads = np.flatnonzero(
        binary[column] & (np.abs(values) == largest(row, values, len(rows))[row]) & (values != 0)
    )
    heads = heads[np.unique(row[heads], return_index=True)[1]]
    others = values.copy()
    others[heads] = 0.0
    own, ends = row[heads], np.where(others > 0, upper[column], lower[column])
    most = sums(row, others * np.where(others == 0, 0.0, ends), len(rows))[own]
    # The row is `others <= limit` with the switch one way, and slack with it the other way.
    limit = np.where(sign > 0, rows.upper, -rows.lower)[own] - np.maximum(values[heads], 0)
    needed = np.minimum(2 * np.maximum(most - limit, 0) + 1, cap)
    smaller = needed < np.abs(values[heads])
    heads, own, limit, needed = heads[smaller], own[smaller], limit[smaller], needed[smaller]
    new_values, low, high = rows.values.copy(), rows.lower.copy(), rows.upper.copy()
    new_values[heads] = np.sign(rows.values[heads]) * needed
    limit += needed * (values[heads] > 0)
    low[own] = np.where(sign[own] < 0, -limit, -np.inf)
    high[own] = np.where(sign[own] > 0, limit, np.inf)
    return replace(program, rows=Rows(rows.starts, column, new_values, low, high))


def implied_bounds(program: Program, objective: float | None) -> tuple[Floats, Floats]:
    """Bounds that follow from the linear rows and the objective, loosened for rounding error."""
    linear = np.setdiff1d(np.arange(len(program.rows)), list(program.row_functions))
    parts = [program.rows.take(linear.astype(np.int64))]
    if objective is not None and not program.objective_functions:
        used, level = np.flatnonzero(program.cost), objective - program.offset
        limits = np.array([[level], [np.inf]] if program.maximize else [[-np.inf], [level]])
        parts.append(Rows(np.array([0, len(used)]), used, program.cost[used], *limits))
    rows = Rows.join(parts)
    used = rows.values != 0
    row, column, count = entry_rows(rows)[used], rows.columns[used], len(rows)
    lower, upper = program.lower.copy(), program.upper.copy()
    for _ in range(PASSES):
        for values, limits in ((rows.values[used], rows.upper), (-rows.values[used], -rows.lower)):
            least = values * np.where(values > 0, lower[column], upper[column])
            endless = np.isinf(least)
            least[endless] = 0.0
            room = limits[row] - sums(row, least, count)[row] + least
            room += 1e-5 * (np.abs(room) + 1) + 1e-12 * sums(row, np.abs(least), count)[row]
            room[sums(row, 1.0 * endless, count)[row] > endless] = np.inf
            np.minimum.at(upper, column[values > 0], (room / values)[values > 0])
            np.maximum.at(lower, column[values < 0], (room / values)[values < 0])
    return (program.lower, program.upper) if (lower > upper).any() else (lower, upper)
