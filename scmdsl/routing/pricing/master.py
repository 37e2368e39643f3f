"""The set-partitioning master in HiGHS: a column per route, and rows that come and go."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from scmdsl.arrays import Bools, Floats, Ints, starts_of
from scmdsl.clock import OutOfTime
from scmdsl.program import Block, Program, Rows
from scmdsl.routing.pricing.problem import Problem
from scmdsl.routing.pricing.routes import Routes
from scmdsl.routing.pricing.rows import Prices, Row, SubsetRow, SumRow, cut_counts, memory_of
from scmdsl.solve.emit import through_pyomo
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options

ZERO = 1e-6
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4


class Unsolved(Exception):
    """A relaxation is beyond the memory for labels, or the precision of the linear solver."""


@dataclass(frozen=True)
class Relaxed:
    """An optimum of the master. `shortfall` is what its artificial columns make up for."""

    value: float
    routes: Routes
    weights: Floats
    others: Floats
    shortfall: float
    duals: Floats
    slacks: Floats
    reduced_costs: Floats


class Master:
    """Columns: the program's other columns, artificial ones, then `routes`.

    Rows: the problem's, then `rows`. Each of the problem's rows has artificial columns of its own,
    and the added rows share one.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self.routes = Routes.of([])
        self.rows: list[Row] = []
        self._problem, self._network = problem, problem.network
        self._options = replace(options, progress=None, duals=True)
        self._keys: list[bytes] = []
        self._weight = 1.0
        program = _first_program(problem)
        self._fixed = program.size
        self._model = HighsModel(through_pyomo(program))
        self._highs = self._model.highs
        self._highs.setOptionValue("presolve", "off")
        self._strategy = _DUAL_SIMPLEX
        self._index_rows()

    def set_costs(self, weight: float, penalty: float) -> None:
        """Minimise `weight` times the cost plus `penalty` times the shortfall."""
        problem = self._problem
        costs = np.full(self._fixed, penalty)
        costs[: len(problem.others)] = weight * problem.other_costs
        if weight != self._weight:
            costs = np.concatenate([costs, weight * self.routes.total(problem.arc_costs)])
        self._weight = weight
        self._model.set_cost(np.arange(len(costs)), costs)

    def add_routes(self, routes: Routes) -> int:
        """Add those that are new, and tell how many were."""
        known, paths = set(self._keys), []
        reverse = self._network.reverse if self._problem.symmetric else None
        for path in routes.paths():
            key = path.tobytes()
            if reverse is not None:
                key = min(key, reverse[path[::-1]].tobytes())
            if key not in known:
                known.add(key)
                self._keys.append(key)
                paths.append(path)
        if paths:
            routes = Routes.of(paths)
            columns = self._columns(routes)
            costs = self._weight * routes.total(self._problem.arc_costs)
            self._model.add_columns(costs, 0, np.inf, columns.indptr, columns.indices, columns.data)
            self.routes = self.routes.plus(routes)
            self._strategy = _PRIMAL_SIMPLEX
        return len(paths)

    def keep_routes(self, kept: Bools) -> None:
        dropped = (self._fixed + np.flatnonzero(~kept)).astype(np.int32)
        if len(dropped):
            self._highs.deleteCols(len(dropped), dropped)
            self.routes = self.routes.take(kept)
            self._keys = [key for key, keep in zip(self._keys, kept, strict=True) if keep]

    def add_rows(self, rows: Sequence[Row]) -> None:
        if rows:
            self._add_to_solver(rows)
            self.rows += rows
            self._index_rows()

    def keep_rows(self, kept: Bools) -> None:
        if not kept.all():
            self._model.delete_rows(len(self._problem.lower) + np.flatnonzero(~kept))
            self.rows = [row for row, keep in zip(self.rows, kept, strict=True) if keep]
            self._index_rows()

    def load(self, routes: Routes, rows: Sequence[Row]) -> None:
        """Replace every route and added row."""
        self.keep_routes(np.zeros(len(self.routes), dtype=np.bool_))
        self.keep_rows(np.zeros(len(self.rows), dtype=np.bool_))
        self.add_rows(rows)
        self.add_routes(routes)
        self._strategy = _DUAL_SIMPLEX

    def solve(self) -> Relaxed:
        self._run()
        found = self._highs.getSolution()
        values, others = np.array(found.col_value), len(self._problem.others)
        weights, activity = values[self._fixed :], np.array(found.row_value)
        used = weights > ZERO / 100
        # A dual whose sign points at an infinite limit is rounding noise.
        duals = np.array(found.row_dual)
        duals[np.isinf(np.where(duals > 0, self._lower, self._upper))] = 0.0
        return Relaxed(
            value=self._highs.getObjectiveValue(),
            routes=self.routes.take(used),
            weights=weights[used],
            others=values[:others],
            shortfall=float(values[others : self._fixed].max()),
            duals=duals,
            slacks=np.minimum(activity - self._lower, self._upper - activity)[self._static :],
            reduced_costs=np.array(found.col_dual)[self._fixed :],
        )

    def prices(self, duals: Floats) -> Prices:
        """The Lagrangian relaxation at these duals, which need not be optimal or even good."""
        problem = self._problem
        charged = self._transposed @ duals
        arc_costs = self._weight * problem.arc_costs - charged[: problem.arcs]
        if problem.symmetric:
            arc_costs = (arc_costs + arc_costs[self._network.reverse]) / 2
        others = self._weight * problem.other_costs - charged[problem.arcs :]
        best = np.where(others > 0, problem.other_lower, problem.other_upper)
        counted = np.isfinite(best) | (np.abs(others) > ZERO)
        active = duals != 0
        base = duals[active] @ np.where(duals > 0, self._lower, self._upper)[active]
        memory = self._memory._replace(penalties=-duals[self._subsets])
        return Prices(arc_costs, memory.without_free_cuts(), base + others[counted] @ best[counted])

    def values_with(self, rows: Sequence[SumRow], iterations: int) -> list[float]:
        """Roughly the optimum over the present columns with each row added alone."""
        highs, values = self._highs, []
        first = len(self._lower)
        self._add_to_solver([replace(row, lower=-math.inf, upper=math.inf) for row in rows], rows)
        self._run()
        basis = highs.getBasis()
        highs.setOptionValue("simplex_iteration_limit", iterations)
        for place, row in enumerate(rows, first):
            if self._options.seconds_left <= 0:
                raise OutOfTime
            highs.changeRowBounds(place, row.lower, row.upper)
            highs.run()
            values.append(highs.getObjectiveValue())
            highs.changeRowBounds(place, -math.inf, math.inf)
            highs.setBasis(basis)
        highs.setOptionValue("simplex_iteration_limit", 2**31 - 1)
        self._model.delete_rows(first + np.arange(len(rows)))
        return values

    def integer_program(self, routes: Routes) -> Program:
        """The master over the other columns and these routes, whole and with nothing artificial."""
        problem, count = self._problem, len(routes)
        matrix = hstack([self._matrix[:, problem.arcs :], self._columns(routes).T], format="csr")
        return Program(
            lower=np.concatenate([problem.other_lower, np.zeros(count)]),
            upper=np.concatenate([problem.other_upper, np.ones(count)]),
            integer=np.concatenate([problem.other_integer, np.ones(count, dtype=np.bool_)]),
            cost=np.concatenate([problem.other_costs, routes.total(problem.arc_costs)]),
            rows=_rows(matrix, self._lower, self._upper),
        )

    def signatures(self) -> Ints:
        """A code per arc: paths with equal sums of codes count alike in side rows and branches."""
        problem = self._problem
        branches = [row for row in self.rows if isinstance(row, SumRow) and row.branch]
        matrix = vstack([problem.side_rows, self._sums(branches)], format="coo")
        entries = np.column_stack([matrix.row, matrix.data])
        kinds = np.unique(entries, axis=0, return_inverse=True)[1].ravel()
        codes = np.random.default_rng(0).integers(-(2**63), 2**63 - 1, len(kinds))
        signatures = np.zeros(matrix.shape[1], dtype=np.int64)
        np.add.at(signatures, matrix.col, codes[kinds])
        return signatures[: problem.arcs]

    def _run(self) -> None:
        highs, left = self._highs, self._options.seconds_left
        if left <= 0:
            raise OutOfTime
        highs.setOptionValue("simplex_strategy", self._strategy)
        # Most runs take milliseconds. One that does not goes on where it can be interrupted.
        highs.setOptionValue("time_limit", highs.getRunTime() + min(left, 0.5))
        highs.run()
        self._strategy = _DUAL_SIMPLEX
        if highs.getModelStatus().name != "kOptimal":
            highs.setOptionValue("simplex_strategy", _DUAL_SIMPLEX)
            if self._model.run(self._options).status != "optimal":
                raise Unsolved if self._options.seconds_left > 0 else OutOfTime

    def _incidence(self, routes: Routes) -> Any:
        shape = len(routes), self._problem.program.size
        return csr_array((np.ones(len(routes.arcs)), routes.arcs, routes.starts), shape)

    def _columns(self, routes: Routes) -> Any:
        """A sparse row of coefficients per route."""
        columns = self._incidence(routes) @ self._transposed
        if len(self._subsets):
            counts = csr_array(cut_counts(self._network, routes, self._memory))
            columns += csr_array(
                (counts.data, self._subsets[counts.indices], counts.indptr), columns.shape
            )
        return columns

    def _sums(self, rows: Sequence[Row]) -> Any:
        """The rows over arcs and other columns, where a subset row is empty."""
        none = np.zeros(0, dtype=np.int64)
        parts = [row.columns if isinstance(row, SumRow) else none for row in rows]
        starts = starts_of(np.array([len(part) for part in parts], dtype=np.int64))
        entries = np.ones(starts[-1]), np.concatenate([none, *parts]), starts
        return csr_array(entries, (len(rows), self._problem.program.size))

    def _add_to_solver(self, rows: Sequence[Row], meant: Sequence[Row] | None = None) -> None:
        """`meant` gives the limits that the rows will have, where they have none yet."""
        problem, sums = self._problem, self._sums(rows)
        on_routes = (sums @ self._incidence(self.routes).T).toarray()
        cuts = {place: row for place, row in enumerate(rows) if isinstance(row, SubsetRow)}
        memory = memory_of(self._network, list(cuts.values()))
        on_routes[list(cuts)] = cut_counts(self._network, self.routes, memory).T
        artificial = np.zeros((len(rows), self._fixed - len(problem.others)))
        artificial[:, -1] = [_relief(row) for row in meant or rows]
        parts = [sums[:, problem.arcs :], csr_array(artificial), csr_array(on_routes)]
        lower, upper = np.array([[row.lower, row.upper] for row in rows], dtype=np.float64).T
        self._model.add_rows(_rows(hstack(parts, format="csr"), lower.copy(), upper.copy()))

    def _index_rows(self) -> None:
        problem, rows = self._problem, self.rows
        self._static = len(problem.lower)
        self._matrix = vstack([problem.matrix, self._sums(rows)], format="csr")
        self._transposed = self._matrix.T.tocsr()
        self._lower = np.concatenate([problem.lower, [row.lower for row in rows]])
        self._upper = np.concatenate([problem.upper, [row.upper for row in rows]])
        cuts = {place: row for place, row in enumerate(rows) if isinstance(row, SubsetRow)}
        self._subsets = self._static + np.array(list(cuts), dtype=np.int64)
        self._memory = memory_of(self._network, list(cuts.values()))


def _relief(row: Row) -> float:
    """The shared artificial column's coefficient, in a row that driving nothing may break."""
    if isinstance(row, SubsetRow) or not (row.branch or row.upper < 0):
        return 0.0
    return 1.0 if math.isfinite(row.lower) else -1.0


def _rows(matrix: Any, lower: Floats, upper: Floats) -> Rows:
    starts, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    return Rows(starts, columns, matrix.data, lower, upper)


def _first_program(problem: Problem) -> Program:
    """The master before it has any route."""
    count, others, stops = len(problem.lower), len(problem.others), problem.network.size - 1
    short = np.flatnonzero(np.isfinite(problem.lower))
    over = stops + 1 + np.flatnonzero(np.isfinite(problem.upper[stops + 1 :]))
    signs = np.concatenate([np.ones(len(short)), -np.ones(len(over))])
    extra = len(signs) + 1
    places = np.concatenate([short, over]), np.arange(len(signs))
    artificial = csr_array((signs, places), (count, extra))
    matrix = hstack([problem.matrix[:, problem.arcs :], artificial], format="csr")
    blocks = [Block("other", 0, others, helper=True)] if others else []
    return Program(
        lower=np.concatenate([problem.other_lower, np.zeros(extra)]),
        upper=np.concatenate([problem.other_upper, np.full(extra, np.inf)]),
        integer=np.zeros(others + extra, dtype=np.bool_),
        cost=np.concatenate([problem.other_costs, np.ones(extra)]),
        rows=_rows(matrix, problem.lower, problem.upper),
        column_blocks=[*blocks, Block("shortfall", others, others + extra, helper=True)],
        row_blocks=[Block("partition", 0, count, helper=True)],
    )
