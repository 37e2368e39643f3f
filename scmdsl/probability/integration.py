"""Means over discrete outcomes and up to three continuous quantities, to rounding error."""

from __future__ import annotations

import math

import numpy as np

from scmdsl.algebra.functions import MOD, POWER
from scmdsl.arrays import Floats, Ints
from scmdsl.probability.breaks import find_breaks
from scmdsl.probability.circuit import Circuit
from scmdsl.probability.dimensions import Dimensions
from scmdsl.probability.laws import Normal
from scmdsl.probability.pieces import CURVED, Dependence, piecewise_mean
from scmdsl.probability.quadrature import (
    SCORE_EDGES,
    NoConvergence,
    integrate,
    normal_density,
    panels_between,
)

_POINTS_PER_LEVEL = 450
_BATCH_CELLS = 3_000_000
# A normal divisor that is 0 only beyond these scores, once in 10^13 times, counts as never 0.
_NEAR_EDGES = np.array([-7.5, -4, 0, 4, 7.5])


class Integral:
    """One level per scalar, outermost first. `cost` is about how many numbers it will compute."""

    def __init__(self, circuit: Circuit, dimensions: Dimensions) -> None:
        self._circuit, self._dimensions = circuit, dimensions
        levels = [(scalar, Dependence(circuit, scalar)) for scalar in dimensions.scalars]
        self._levels = sorted(levels, key=lambda level: level[1].is_piecewise_linear)
        self._points = [_POINTS_PER_LEVEL] * len(levels)
        self._closed = bool(levels) and self._levels[-1][1].is_piecewise_linear
        if self._closed:
            plan = self._levels[-1][1]
            self._points[-1] = 2 * (1 + plan.crossings) * (1 + len(plan.rounds))
        self.cost = len(dimensions.weights) * math.prod(self._points) * circuit.size
        self._slack = 0.0
        self._normal_edges = SCORE_EDGES

    def value(self) -> float | None:
        """NaN where the expression is undefined, infinite if it diverges, None if too rough."""
        with np.errstate(all="ignore"):
            if len(self._levels) > self._closed:
                self._slack = 1e-14 * self._typical_size()
            found = self._attempt()
            if (found is None or not math.isfinite(found)) and self._divides():
                self._normal_edges = _NEAR_EDGES
                found = self._attempt()
        return math.inf if found is None and self._divides() and self._is_smooth() else found

    def _attempt(self) -> float | None:
        possible = self._dimensions.weights > 0
        weights = self._dimensions.weights[possible]
        try:
            parts = weights * self._mean(0, self._dimensions.table[:, possible])
        except NoConvergence:
            return None
        at_the_cut = np.abs(parts[weights < 1e-280]).sum()
        return math.inf if at_the_cut > 1e-9 * abs(parts.sum()) + 1e-200 else float(parts.sum())

    def _divides(self) -> bool:
        """Whether something is divided by a continuous quantity."""
        return any(
            step.detail is POWER
            and step.arguments[1].constant <= -1
            and any(plan.degrees[place] == CURVED for _, plan in self._levels)
            for place, step in enumerate(self._circuit.steps)
        )

    def _is_smooth(self) -> bool:
        """If so, only a pole can keep the panels from converging."""
        return not any(
            step.operator == "test" or step.detail is MOD or getattr(step.detail, "whole", False)
            for step in self._circuit.steps
        )

    def _typical_size(self) -> float:
        dimensions, scores = self._dimensions, np.array([-1.0, 0.3, 1.0])
        inputs = dimensions.table[:, [dimensions.weights.argmax()]]
        for scalar, _ in self._levels:
            moves = np.outer(scalar.loadings, scalar.law.at_score(scores))
            inputs = (inputs[:, :, None] + moves[:, None, :]).reshape(len(inputs), -1)
        sizes = np.abs(self._circuit.run(inputs)[0])
        return float(sizes[np.isfinite(sizes)].max(initial=1e-16))

    def _mean(self, level: int, base: Floats) -> Floats:
        """The mean over this level and those inside it, for each column of inputs so far."""
        each = self._points[level] if level < len(self._points) else 1
        batch = max(_BATCH_CELLS // (each * self._circuit.size), 1)
        if base.shape[1] > batch:
            starts = range(0, base.shape[1], batch)
            return np.concatenate([self._mean(level, base[:, k : k + batch]) for k in starts])
        if level == len(self._levels):
            return self._circuit.run(base)[0]
        if self._closed and level == len(self._levels) - 1:
            return piecewise_mean(self._circuit, *self._levels[level], base)
        return self._by_panels(level, base)

    def _inputs(self, level: int, base: Floats, owners: Ints, scores: Floats) -> Floats:
        law, loadings = self._levels[level][0]
        return base[:, owners, None] + loadings[:, None, None] * law.at_score(scores)

    def _by_panels(self, level: int, base: Floats) -> Floats:
        count = base.shape[1]
        at_ends, (law, loadings) = np.zeros(count), self._levels[level][0]

        def integrand(owners: Ints, scores: Floats) -> Floats:
            drawn = law.at_score(scores)
            inputs = base[:, owners, None] + loadings[:, None, None] * drawn
            inner = self._mean(level + 1, inputs.reshape(len(base), -1)).reshape(scores.shape)
            values = inner * normal_density(scores)
            # A quantity that underflows has come to the end of what can be followed, too.
            lost = (drawn > 0) & (drawn <= 1e-300) & (np.abs(inner) > 1e15)
            rows, points = np.nonzero(lost | (np.abs(scores) > SCORE_EDGES[-1] - 1e-6))
            np.fmax.at(at_ends, owners[rows], np.abs(values[rows, points]))
            return values

        edges = self._normal_edges if isinstance(law, Normal) else SCORE_EDGES
        fixed = np.append(edges, law.score_breaks())
        owners, scores = self._breaks(level, base)
        scores = np.clip(scores, edges[0], edges[-1])
        owners = np.append(owners, np.repeat(np.arange(count), len(fixed)))
        panels = panels_between(owners, np.append(scores, np.tile(fixed, count)))
        tolerance = 1e-11 if len(self._levels) == 1 else 1e-9
        totals = integrate(integrand, panels, count, tolerance, self._slack)
        return np.where(at_ends > 1e-9 * np.abs(totals) + 1e-200, np.inf, totals)

    def _breaks(self, level: int, base: Floats) -> tuple[Ints, Floats]:
        """With the inner quantities held at their middles, and at their ends."""
        inner = [scalar for scalar, _ in self._levels[level + 1 :]]
        probes = np.zeros((len(base), 1))
        for law, loadings in inner:
            moves = np.outer(loadings, law.at_score(np.array([-8.0, 0.0, 8.0])))
            probes = (probes[:, :, None] + moves[:, None, :]).reshape(len(base), -1)
        cases = (base[:, :, None] + probes[:, None, :]).reshape(len(base), -1)
        owners, scores = find_breaks(
            self._circuit,
            self._levels[level][1],
            lambda owners, scores: self._inputs(level, cases, owners, scores),
            cases.shape[1],
        )
        return owners // probes.shape[1], scores
