"""Column generation: solves one node's relaxation, and bounds it as it goes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from scmdsl.arrays import Bools, Floats
from scmdsl.routing.pricing.master import ZERO, Master, Relaxed, Unsolved
from scmdsl.routing.pricing.pricer import ROUTES_PER_CALL, Effort, Priced, Pricer, Scope
from scmdsl.routing.pricing.problem import Problem
from scmdsl.routing.pricing.routes import Routes
from scmdsl.routing.pricing.rows import Prices, Row
from scmdsl.routing.pricing.standing import Standing

NEGATIVE = -2e-7
SMOOTHING = 0.7
_FEASIBILITY_PENALTY = 1e3
# Duals grow as large as the penalty, and their rounding error with them.
_LARGEST_FIRST_PENALTY = 1e7
_LARGEST_PENALTY = 1e13
_ROUGH_ROUNDS = 5


@dataclass
class Node:
    """A part of the search. Once there is a `pool`, its better plans need no other routes."""

    bound: float
    scope: Scope
    routes: Routes
    rows: list[Row] = field(default_factory=list)
    pool: Routes | None = None
    depth: int = 0
    # The gaps at which arcs were last fixed and enumeration last failed.
    narrowed_at: float = math.inf
    overflowed_at: float = math.inf

    @property
    def bytes(self) -> int:
        pooled = len(self.pool.arcs) if self.pool else 0
        return 8 * (pooled + len(self.routes.arcs) + 3 * len(self.scope.arcs))

    def restricted(self, allowed: Bools) -> Node:
        """The same node with only the `allowed` arcs."""
        pool = None if self.pool is None else self.pool.take(self.pool.within(allowed))
        return replace(self, scope=self.scope.take(allowed[self.scope.arcs]), pool=pool)


@dataclass(frozen=True)
class Converged:
    """A plan with a route of reduced cost r under `prices` costs at least `bound` + r."""

    relaxed: Relaxed
    prices: Prices
    bound: float


class Generator:
    def __init__(self, problem: Problem, master: Master, pricer: Pricer, standing: Standing):
        self._problem, self._master = problem, master
        self._pricer, self._standing = pricer, standing
        sizes = np.abs(problem.arc_costs[problem.network.usable])
        self._penalty = float(np.clip(4 * np.quantile(sizes, 0.9), 1e3, _LARGEST_FIRST_PENALTY))

    def converge(self, node: Node) -> Converged | None:
        """The node's relaxation, or None once its bound shows that it holds no better plan."""
        standing, penalty = self._standing, self._penalty

        def closes(bound: float) -> bool:
            node.bound = max(node.bound, bound)
            standing.raise_bound(node.bound)
            return node.bound >= standing.cutoff or standing.close_enough

        while penalty < _LARGEST_PENALTY:
            self._master.set_costs(1.0, penalty)
            found = self._generate(node, closes)
            if found is None or found.relaxed.shortfall <= ZERO / 10:
                return found
            if (standing.point is None or penalty > self._penalty) and self._infeasible(node):
                node.bound = math.inf
                return None
            penalty *= 20
        raise Unsolved

    def roughly(self, node: Node) -> Relaxed:
        """The master after a few rounds of heuristic pricing. It proves nothing."""
        relaxed = self._solve()
        for effort in (Effort.ROUGH, Effort.BEAM):
            for _ in range(_ROUGH_ROUNDS):
                if not self._round(node, relaxed, None, effort)[-1]:
                    break
                relaxed = self._solve()
        return relaxed

    def is_plan(self, relaxed: Relaxed) -> bool:
        """Whether the master's optimum is a plan. If so, it is offered as the best."""
        whole = relaxed.weights > 1 - ZERO
        if relaxed.shortfall > ZERO or np.any(relaxed.weights[~whole] > ZERO):
            return False
        integers = relaxed.others[self._problem.other_integer]
        if np.any(np.abs(integers - np.round(integers)) > ZERO):
            return False
        return self._standing.offer(relaxed.routes.take(whole), relaxed.others)

    def _infeasible(self, node: Node) -> bool:
        """Whether a bound proves that no mix of routes meets the rows, whatever it costs."""
        self._master.set_costs(0.0, _FEASIBILITY_PENALTY)
        return self._generate(node, lambda bound: bound > _FEASIBILITY_PENALTY * ZERO / 10) is None

    def _generate(self, node: Node, closes: Callable[[float], bool]) -> Converged | None:
        effort, centre = Effort.ROUGH if node.pool is None else Effort.EXACT, None
        while True:
            relaxed = self._solve()
            while True:
                centre, prices, priced, added = self._round(node, relaxed, centre, effort)
                bound = prices.base + self._problem.most_vehicles * priced.lowest
                if closes(bound):
                    return None
                if added:
                    break
                if effort == Effort.EXACT:
                    if priced.lowest == -math.inf:
                        raise Unsolved
                    return Converged(relaxed, prices, bound)
                effort = Effort(effort + 1)
            if effort == Effort.EXACT and node.pool is None and self._pricer.work > 5000:
                effort = Effort.BEAM

    def _solve(self) -> Relaxed:
        master = self._master
        relaxed = master.solve()
        self.is_plan(relaxed)
        room = 1000 + 4 * len(relaxed.duals)
        if len(master.routes) > 2 * room:
            master.keep_routes(
                relaxed.reduced_costs <= max(np.sort(relaxed.reduced_costs)[room], ZERO)
            )
            relaxed = master.solve()
        return relaxed

    def _round(
        self, node: Node, relaxed: Relaxed, centre: Floats | None, effort: Effort
    ) -> tuple[Floats, Prices, Priced, int]:
        """Price at duals smoothed towards the last ones, and failing that at the master's own."""
        master, network = self._master, self._problem.network
        prices = master.prices(relaxed.duals)
        if centre is not None and effort != Effort.EXACT:
            centre = SMOOTHING * centre + (1 - SMOOTHING) * relaxed.duals
            priced = self._price(node, master.prices(centre), effort)
            useful = prices.reduced_costs(network, priced.routes) < NEGATIVE
            if added := master.add_routes(priced.routes.take(useful)):
                return centre, prices, Priced(priced.routes, -math.inf), added
        priced = self._price(node, prices, effort)
        useful = prices.reduced_costs(network, priced.routes) < NEGATIVE
        return relaxed.duals, prices, priced, master.add_routes(priced.routes.take(useful))

    def _price(self, node: Node, prices: Prices, effort: Effort) -> Priced:
        if node.pool is None:
            return self._pricer.price(node.scope, prices, effort)
        costs = prices.reduced_costs(self._problem.network, node.pool)
        negative = np.flatnonzero(costs < NEGATIVE)
        best = negative[np.argsort(costs[negative])[:ROUTES_PER_CALL]]
        return Priced(node.pool.take(best), float(costs.min(initial=0.0)))
