"""Turns routes into plans with integer programs."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from scmdsl.routing.pricing.compiling import OutOfTime
from scmdsl.routing.pricing.generation import Generator, Node
from scmdsl.routing.pricing.master import Master, Unsolved
from scmdsl.routing.pricing.problem import Problem
from scmdsl.routing.pricing.routes import Routes
from scmdsl.routing.pricing.standing import PRECISION, Standing
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options, Solution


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

    def finish(self, node: Node, pool: Routes) -> None:
        """Close a node whose better plans use only these routes."""
        if not len(pool):
            return
        solution, valid = self._choose(pool, self._options)
        if solution.status == "infeasible" or (solution.status == "optimal" and valid):
            return
        if solution.bound is not None:
            node.bound = max(node.bound, min(solution.bound, self._standing.cutoff))
            self._standing.raise_bound(node.bound)
        raise Unsolved if self._options.seconds_left > 0 else OutOfTime

    def improve(self, node: Node) -> None:
        """Look for a better plan among the master's routes."""
        relaxed = self._master.solve()
        gap = self._standing.cutoff - relaxed.value
        order = np.argsort(relaxed.reduced_costs)[:2000]
        routes = self._master.routes.take(order[relaxed.reduced_costs[order] < gap])
        now = time.monotonic()
        deadline = min(now + 0.5 + 0.2 * (now - self._began), self._options.deadline)
        if len(routes):
            self._choose(routes, replace(self._options, deadline=deadline))

    def _choose(self, routes: Routes, options: Options) -> tuple[Solution, bool]:
        """The integer program over these routes, and whether its point is a plan."""
        model = HighsModel(self._master.integer_program(routes))
        if math.isfinite(self._standing.cutoff):
            model.highs.setOptionValue("objective_bound", self._standing.cutoff)
        solution = model.run(options)
        if solution.point is None:
            return solution, False
        others, weights = np.split(solution.point, [len(self._problem.others)])
        return solution, self._standing.offer(routes.take(weights > 0.5), others)
