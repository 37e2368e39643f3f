"""Branch, cut and price: the tree, and what is done at each node."""

from __future__ import annotations

import logging
import math
from contextlib import closing, suppress
from dataclasses import dataclass, replace

import numpy as np

from scmdsl.arrays import Bools, Floats
from scmdsl.clock import OutOfTime
from scmdsl.diagnostics import Diagnostic, note
from scmdsl.program import Program
from scmdsl.routing.pricing import branching, cuts
from scmdsl.routing.pricing.compiling import Runner
from scmdsl.routing.pricing.generation import Converged, Generator, Node
from scmdsl.routing.pricing.master import ZERO, Master, Relaxed, Unsolved
from scmdsl.routing.pricing.neighbours import Neighbours
from scmdsl.routing.pricing.plans import Planner
from scmdsl.routing.pricing.pricer import Pricer
from scmdsl.routing.pricing.problem import Problem
from scmdsl.routing.pricing.routes import Routes
from scmdsl.routing.pricing.rows import Row, SubsetRow, SumRow
from scmdsl.routing.pricing.standing import Standing
from scmdsl.solve.outcome import Options, Solution, Status

NAME = "highs"
_OPEN_NODE_BYTES = 250_000_000
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Tactics:
    """How far each way of closing the gap is taken. None of them changes the optimum."""

    first_neighbours: int = 8
    most_neighbours: int = 24
    capacity_cuts: bool = True
    subset_cuts: int = 400
    # Labels in one exact pricing, past which no subset-row cut is added.
    cutting_labels: int = 400_000
    fixing: bool = True
    enumeration_labels: int = 2_000_000
    integer_program_routes: int = 1500
    branching_trials: int = 12
    heuristics: bool = True


def solve(
    program: Program, options: Options, start: Floats | None, tactics: Tactics | None = None
) -> Solution:
    problem = Problem(program)
    standing = Standing(problem, options)
    if start is not None:
        standing.offer_point(start)
    bound = math.inf if problem.contradictory else problem.first_bound()
    standing.raise_bound(bound)
    notes: tuple[Diagnostic, ...] = ()
    if bound < standing.cutoff and options.seconds_left > 0:
        with closing(Runner(options)) as runner, suppress(OutOfTime):
            Search(problem, options, standing, runner, tactics or Tactics()).run(bound)
            notes = () if standing.close_enough or standing.bound == math.inf else (_gave_up(),)
    status: Status
    if standing.point is None:
        status = "infeasible" if standing.bound == math.inf else "stopped"
    else:
        status = "optimal" if standing.close_enough else "feasible"
    return Solution(status, NAME, standing.point, *standing.figures(), diagnostics=notes)


def _gave_up() -> Diagnostic:
    return note(
        "pricing-limit",
        "column generation ran out of memory or precision before it could finish its proof",
        hint="shorter routes, narrower time windows or fewer arcs make the proof easier",
    )


class Search:
    def __init__(
        self,
        problem: Problem,
        options: Options,
        standing: Standing,
        runner: Runner,
        tactics: Tactics,
    ) -> None:
        self._problem, self._standing, self._tactics = problem, standing, tactics
        self._neighbours = Neighbours(problem.network, problem.arc_costs, tactics.first_neighbours)
        self._pricer = Pricer(problem, runner, self._neighbours)
        self._master = Master(problem, options)
        self._generator = Generator(problem, self._master, self._pricer, standing)
        self._planner = Planner(problem, self._master, self._generator, standing, options)
        self._explored = self._rounds = 0
        # Fixing arcs and looking for plans wait until the search has done several times their work.
        self._narrowing_repaid = self._next_improvement = 0

    def run(self, bound: float) -> None:
        """Best bound first, but deepest first while there is no plan or little memory left."""
        standing = self._standing
        waiting = [Node(bound, self._pricer.whole_scope(), self._first_routes())]
        unsolved = math.inf
        while waiting and not standing.close_enough:
            if standing.point is None or sum(node.bytes for node in waiting) > _OPEN_NODE_BYTES:
                waiting.sort(key=lambda node: node.depth)
            else:
                waiting.sort(key=lambda node: -node.bound)
            node = waiting.pop()
            standing.elsewhere = min([unsolved, *(other.bound for other in waiting)])
            try:
                children = self._explore(node)
            except Unsolved:
                children, unsolved = [], min(unsolved, node.bound)
            if standing.close_enough:
                return
            waiting = [node for node in waiting + children if node.bound < standing.cutoff]
            standing.raise_bound(min([unsolved, *(other.bound for other in waiting)]))

    def _first_routes(self) -> Routes:
        problem, point = self._problem, self._standing.point
        out, back = problem.network.arc_at[0], problem.network.arc_at[:, 0]
        routes = Routes.of(list(np.column_stack([out, back])[(out >= 0) & (back >= 0)]))
        if point is not None:
            routes = routes.plus(
                problem.routes_of(np.flatnonzero(point[problem.routing.columns] > 0.5))
            )
        return routes.take(self._pricer.fits(routes) & routes.within(problem.network.usable))

    def _explore(self, node: Node) -> list[Node]:
        """Tighten the node until it closes or stalls, and then return its two halves."""
        routes = node.routes
        allowed = self._neighbours.allow(routes) & routes.within(self._open_arcs(node))
        self._master.load(routes.take(allowed), node.rows)
        self._explored += 1
        values: list[float] = []
        may_cut = True
        while True:
            try:
                found = self._generator.converge(node)
            except Unsolved:
                may_cut = False
                if self._drop_subset_cuts():
                    continue
                raise
            if found is None or self._settled(node, found):
                return []
            relaxed = found.relaxed
            self._trace(node, relaxed)
            if self._narrow(node, found):
                values.clear()
                continue
            few = node.pool is not None and len(node.pool) <= self._tactics.integer_program_routes
            if few and self._planner.finish(node):
                return []
            if self._improve(node):
                continue
            values.append(relaxed.value)
            if not self._stalled(node, values) and self._tighten(node, relaxed, may_cut):
                continue
            if children := self._branch(node):
                return children

    def _settled(self, node: Node, found: Converged) -> bool:
        """Whether the relaxation's optimum is a plan, so that only rounding keeps the node open."""
        if not self._generator.is_plan(found.relaxed):
            return False
        if self._standing.cost - node.bound > 1e-7 * max(abs(node.bound), 1000.0):
            raise Unsolved
        return True

    def _trace(self, node: Node, relaxed: Relaxed) -> None:
        objective = self._problem.objective
        _log.debug(
            "node %d depth %d: %.2f of %.2f, %d rows, %d routes, %d arcs, %d labels, pool %s",
            *(self._explored, node.depth, objective(relaxed.value), objective(self._standing.cost)),
            *(len(self._master.rows), len(self._master.routes), len(node.scope.arcs)),
            *(self._pricer.work, node.pool and len(node.pool)),
        )

    def _open_arcs(self, node: Node) -> Bools:
        return node.scope.mask(self._problem.arcs)

    def _narrow(self, node: Node, found: Converged) -> bool:
        """Rule out what is too dear for a better plan. Whether that gave the node a pool."""
        master, network, tactics = self._master, self._problem.network, self._tactics
        gap = self._standing.cutoff - found.bound + ZERO
        if node.pool is not None:
            node.pool = node.pool.take(found.prices.reduced_costs(network, node.pool) < gap)
            return False
        before = self._pricer.total_work
        needed = 0.85 if before >= self._narrowing_repaid else 0.5
        if not tactics.fixing or gap >= needed * node.narrowed_at:
            return False
        node.narrowed_at = gap
        scope = self._pricer.narrow(node.scope, found.prices, gap, 100_000 + before // 4)
        self._narrowing_repaid = before + 5 * (self._pricer.total_work - before)
        if scope is None:
            return False
        node.scope = scope
        if tactics.enumeration_labels and gap < 0.75 * node.overflowed_at:
            node.overflowed_at = gap
            most = min(tactics.enumeration_labels, 1 << (150_000 + before // 6).bit_length())
            node.pool = self._pricer.enumerate(scope, found.prices, gap, master.signatures(), most)
        if node.pool is None:
            return False
        cheapest = np.argsort(found.prices.reduced_costs(network, node.pool))[:1500]
        rows = [
            replace(row, memory=None) if isinstance(row, SubsetRow) else row for row in master.rows
        ]
        master.load(node.pool.take(cheapest), rows)
        return True

    def _stalled(self, node: Node, values: list[float]) -> bool:
        """Whether the last rounds closed too little of the gap."""
        rounds = 3 if node.depth == 0 else 2
        if len(values) <= rounds:
            return False
        gap = min(self._standing.cutoff - values[-1], 0.02 * abs(values[-1]) + 1)
        return values[-1] - values[-1 - rounds] < (0.02 if node.depth == 0 else 0.04) * rounds * gap

    def _tighten(self, node: Node, relaxed: Relaxed, may_cut: bool) -> bool:
        """Forbid cycles, and swap idle cuts for violated ones. Whether anything was violated."""
        problem, master, tactics = self._problem, self._master, self._tactics
        grown = self._forbid_cycles(relaxed, tactics.most_neighbours)
        held, open_arcs = self._working_rows(relaxed), self._open_arcs(node)
        rows: list[Row] = []
        if tactics.capacity_cuts:
            rows += cuts.capacity_cuts(problem, relaxed, open_arcs)
        room = tactics.subset_cuts - sum(isinstance(row, SubsetRow) for row in held)
        limited = node.pool is None
        affordable = may_cut and self._pricer.work < tactics.cutting_labels
        if len(rows) < 10 and room > 0 and (affordable or not limited):
            most = min(room, 50 if limited else 100)
            subsets = cuts.subset_cuts(problem, relaxed, held, most, limited)
            renewed = {row.stops for row in subsets}
            held = [row for row in held if isinstance(row, SumRow) or row.stops not in renewed]
            rows += subsets
        if rows:
            wanted = {*held, *rows}
            master.add_rows(rows)
            master.keep_rows(np.array([row in wanted for row in master.rows]))
        if rows or grown:
            routes = master.routes
            master.keep_routes(self._neighbours.allow(routes) & routes.within(open_arcs))
        return grown or bool(rows)

    def _working_rows(self, relaxed: Relaxed) -> list[Row]:
        """The branches and the tight cuts; of many cuts, only those with a price."""
        rows = self._master.rows
        priced = relaxed.duals[len(self._problem.lower) :] != 0
        working = (relaxed.slacks < ZERO) & (priced | (len(rows) < 100))
        return [
            row
            for row, works in zip(rows, working, strict=True)
            if works or (isinstance(row, SumRow) and row.branch)
        ]

    def _forbid_cycles(self, relaxed: Relaxed, most: float) -> bool:
        heads, paths = self._problem.network.heads, relaxed.routes.paths()
        order = np.argsort(-relaxed.weights).tolist()
        grown = [self._neighbours.forbid_cycles(heads[paths[k]].tolist(), most) for k in order]
        return any(grown)

    def _drop_subset_cuts(self) -> bool:
        """Drop the newer half, to bring pricing back within its memory."""
        rows = self._master.rows
        subsets = np.flatnonzero([isinstance(row, SubsetRow) for row in rows])
        self._master.keep_rows(~np.isin(np.arange(len(rows)), subsets[len(subsets) // 2 :]))
        return bool(len(subsets))

    def _improve(self, node: Node) -> bool:
        """Look for a better plan, ever more rarely. Whether it did, which unsettles the master."""
        self._rounds += 1
        due = self._next_improvement + (0 if self._standing.point is None else 4)
        if not self._tactics.heuristics or self._rounds < due:
            return False
        self._next_improvement = 3 * self._rounds // 2 + 1
        self._planner.improve(node)
        return True

    def _branch(self, node: Node) -> list[Node]:
        """The node's halves, or none if it had cycles to forbid instead."""
        master = self._master
        relaxed = master.solve()
        sides = branching.split(self._problem, master, relaxed, self._tactics.branching_trials)
        if not sides:
            self._forbid_cycles(relaxed, math.inf)
            if self._neighbours.allow(relaxed.routes).all():
                raise Unsolved
            master.keep_routes(self._neighbours.allow(master.routes))
            return []
        routes = master.routes.take(np.argsort(relaxed.reduced_costs)[:1500])
        children = []
        for side in reversed(sides):
            child = replace(node, routes=routes, rows=[*master.rows, side], depth=node.depth + 1)
            if side.upper == 0:
                child = child.restricted(~np.isin(np.arange(self._problem.arcs), side.columns))
            children.append(child)
        return children
