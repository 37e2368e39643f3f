"""The best plan so far, and what a bound has to reach to rule out a better one."""

from __future__ import annotations

import math

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.routing.pricing.problem import Problem
from scmdsl.routing.pricing.routes import Routes
from scmdsl.solve.outcome import Options, relative_gap

# Costs this close, relative to their size, are not told apart.
PRECISION = 1e-9


class Standing:
    """All in scaled costs. `elsewhere` bounds every plan outside the part being searched."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.point: Floats | None = None
        self.cost = math.inf
        self.elsewhere = math.inf
        self.bound = -math.inf
        self._problem, self._options = problem, options

    @property
    def cutoff(self) -> float:
        """Every better plan costs less than this."""
        if self.point is None:
            return math.inf
        noise = _noise(self.cost)
        return self.cost - max(self._problem.unit - 100 * noise, noise)

    @property
    def close_enough(self) -> bool:
        objective = self._problem.objective
        return self.point is not None and (
            relative_gap(objective(self.cost), objective(self.bound)) <= self._options.gap
            # A gap is measured against 1 at least, which says nothing when all costs are tiny.
            and self.cost - self.bound <= self._options.gap * max(abs(self.cost), 1.0)
        )

    def offer(self, routes: Routes, others: Floats) -> bool:
        """Keep these routes if they make a better plan. Whether they make a plan at all."""
        point = self._problem.point_of(routes, others)
        if point is not None:
            self.offer_point(point)
        return point is not None

    def offer_point(self, point: Floats) -> None:
        cost = self._problem.cost_of(point)
        if cost < self.cost:
            self.point, self.cost = np.array(point), cost
            self._report()

    def raise_bound(self, here: float) -> None:
        """Take in a bound on the part being searched."""
        bound, unit = min(here, self.elsewhere), self._problem.unit
        if bound >= self.cutoff:
            bound = self.cost
        elif unit and math.isfinite(bound):
            bound = max(bound, unit * math.ceil((bound - 100 * _noise(bound)) / unit))
        if bound > self.bound:
            self.bound = bound
            self._report()

    def figures(self) -> tuple[float | None, float | None]:
        """The objective and its bound as the program counts them."""
        cost, bound = self.cost, min(self.bound, self.cost)
        objective = self._problem.objective
        return (
            objective(cost) if math.isfinite(cost) else None,
            objective(bound) if math.isfinite(bound) else None,
        )

    def _report(self) -> None:
        if self._options.progress:
            self._options.progress(*self.figures())


def _noise(cost: float) -> float:
    return PRECISION * max(abs(cost), 1000.0)
