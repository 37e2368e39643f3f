"""Turns routes into plans with integer programs."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from scmdsl.routing.pricing.generation import Generator, Node
from scmdsl.routing.pricing.master import ZERO, Master
from scmdsl.routing.pricing.problem import Problem
from scmdsl.routing.pricing.routes import Routes
from scmdsl.routing.pricing.standing import PRECISION, Standing
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options, Solution

CANDIDATE_ROUTES = 1500


class Planner:
    def __init__(
        self,
        problem: Problem,
        master: Master,
        generator: Generator,
        standing: Standing,
        options: Options,
    ) -> None:
        self._problem, self._master, self._generator = problem, master, generator
        self._standing = standing
        self._options = replace(options, progress=None, gap=PRECISION)
        self._began = time.monotonic()

    def finish(self, node: Node) -> bool:
        """Solve the integer program over the node's pool. Whether that closed the node."""
        if not node.pool:
            return True
        solution, valid = self._choose(node.pool, self._options)
        return solution.status == "infeasible" or (solution.status == "optimal" and valid)

    def improve(self, node: Node) -> None:
        """Dive for a better plan, then look for one among the routes seen."""
        master = self._master
        routes, rows = master.routes, list(master.rows)
        prices = master.prices(master.solve().duals)
        dived = self._dive(node)
        master.load(routes.plus(dived), rows)
        costs = prices.reduced_costs(self._problem.network, master.routes)
        useful = master.routes.elementary(self._problem.network.heads)
        useful &= costs < self._standing.cutoff - prices.base
        chosen = np.flatnonzero(useful)[np.argsort(costs[useful])[:CANDIDATE_ROUTES]]
        now = time.monotonic()
        deadline = min(now + 1.0 + 0.2 * (now - self._began), self._options.deadline)
        if len(chosen):
            self._choose(master.routes.take(chosen), replace(self._options, deadline=deadline), 50)

    def _dive(self, node: Node) -> Routes:
        """Commit to the heaviest route and price again, until no better plan is left.

        Returns every route that was in use on the way.
        """
        master, network = self._master, self._problem.network
        served = np.zeros(network.size, dtype=np.bool_)
        relaxed, seen = master.solve(), Routes.of([])
        while relaxed.value < self._standing.cutoff and relaxed.shortfall <= ZERO:
            routes = relaxed.routes
            free = routes.within(~served[network.heads]) & routes.elementary(network.heads)
            if not free.any():
                break
            heaviest = relaxed.weights[free].max()
            chosen = np.flatnonzero(free & (relaxed.weights >= heaviest - ZERO))
            fixed = routes.take(chosen if heaviest > 0.5 + 2 * ZERO else chosen[:1])
            taken = np.zeros(network.size, dtype=np.bool_)
            taken[network.heads[fixed.arcs]], taken[0] = True, False
            served |= taken
            master.keep_routes(master.routes.within(~taken[network.heads]))
            master.add_routes(fixed)
            node = node.restricted(~(taken[network.heads] | taken[network.tails]))
            relaxed = self._generator.roughly(node)
            seen = seen.plus(relaxed.routes)
        return seen

    def _choose(
        self, routes: Routes, options: Options, nodes: int = 2**31 - 1
    ) -> tuple[Solution, bool]:
        """The integer program over these routes, and whether its point is a plan."""
        model = HighsModel(self._master.integer_program(routes))
        model.highs.setOptionValue("mip_feasibility_tolerance", ZERO / 10)
        model.highs.setOptionValue("mip_max_nodes", nodes)
        if math.isfinite(self._standing.cutoff):
            model.highs.setOptionValue("objective_bound", self._standing.cutoff)
        solution = model.run(options)
        if solution.point is None:
            return solution, False
        others, weights = np.split(solution.point, [len(self._problem.others)])
        return solution, self._standing.offer(routes.take(weights > 0.5), others)
