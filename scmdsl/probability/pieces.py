"""The exact mean over one quantity in which an expression is piecewise linear."""

from __future__ import annotations

import itertools
import math

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.probability.circuit import Circuit, Sum
from scmdsl.probability.dimensions import Scalar

# How a value depends on the quantity.
UNMOVED, STEPPED, LINEAR, CURVED = range(4)

_MOST_ROUNDS = 30
_MOST_CROSSINGS = 500


class Dependence:
    """`degrees` holds each step's dependence on a scalar; `rounds` its kinks and jumps.

    The steps of one round are linear between the breakpoints of the rounds before.
    """

    def __init__(self, circuit: Circuit, scalar: Scalar) -> None:
        self._moved = scalar.loadings != 0
        self.degrees: list[int] = []
        self.curved_switches: set[int] = set()
        self.crossings = 0
        rounds: dict[int, set[int]] = {}
        depths: list[int] = []
        for place, step in enumerate(circuit.steps):
            degrees = [self._of(part) for part in step.arguments]
            self.degrees.append(_degree(step.operator, degrees))
            depth = max((depths[k] for part in step.arguments for k, _ in part.terms), default=0)
            switches = step.operator in ("max", "test") and max(degrees) >= LINEAR
            if switches:
                rounds.setdefault(depth, set()).add(place)
                self.crossings += max(math.comb(len(degrees), 2), 1)
                if max(degrees) == CURVED:
                    self.curved_switches.add(place)
            depths.append(depth + switches)
        self.rounds = [rounds[depth] for depth in sorted(rounds)]
        self.is_piecewise_linear = (
            CURVED not in self.degrees
            and len(self.rounds) <= _MOST_ROUNDS
            and self.crossings <= _MOST_CROSSINGS
            and set(scalar.law.point_masses()[0].tolist()) <= {scalar.law.low, scalar.law.high}
        )

    def _of(self, part: Sum) -> int:
        direct = LINEAR if part.input is not None and self._moved[part.input] else UNMOVED
        return max([direct, *(self.degrees[place] for place, _ in part.terms)])


def _degree(operator: str, degrees: list[int]) -> int:
    top = max(degrees)
    if operator == "product" and degrees.count(LINEAR) > 1:
        return CURVED
    if operator == "call" and top == LINEAR:
        return CURVED
    return min(top, STEPPED) if operator == "test" and top != CURVED else top


def piecewise_mean(circuit: Circuit, scalar: Scalar, plan: Dependence, base: Floats) -> Floats:
    """The mean over the scalar, for each column of the other quantities' part of the inputs."""
    law = scalar.law
    edges = np.tile([law.low, law.high], (base.shape[1], 1))
    with np.errstate(all="ignore"):
        for steps in plan.rounds:
            edges = _refined(circuit, scalar, steps, base, edges)
        points = _inside(scalar, edges)
        (values,) = circuit.run(_inputs(scalar, base, points))
        slopes = np.where(
            points[1] > points[0], (values[1] - values[0]) / np.diff(points, axis=0), 0
        )
        chances, partial_means = _masses(scalar, edges)
        parts = chances * values[0] + slopes[0] * (partial_means - chances * (points[0] - law.mean))
    total = np.where(chances > 0, parts, 0.0).sum(axis=1)
    for end, mass in zip(*law.point_masses(), strict=True):
        total += mass * circuit.run(base + end * scalar.loadings[:, None])[0]
    return np.asarray(total)


def _inputs(scalar: Scalar, base: Floats, points: Floats) -> Floats:
    return base[:, None, :, None] + scalar.loadings[:, None, None, None] * points


def _inside(scalar: Scalar, edges: Floats) -> Floats:
    """Two points in each piece, as near the mean as may be, since far ones lose digits."""
    law = scalar.law
    left, right = edges[:, :-1], edges[:, 1:]
    anchor = np.clip(law.mean, left, right)
    reach = 2 * law.sd + np.abs(anchor - law.mean)
    left, right = np.maximum(left, anchor - reach), np.minimum(right, anchor + reach)
    return np.stack((left + 0.27 * (right - left), left + 0.76 * (right - left)))


def _refined(
    circuit: Circuit, scalar: Scalar, steps: set[int], base: Floats, edges: Floats
) -> Floats:
    """The edges with those at which these steps switch; rows are padded with the upper end."""
    points, found = _inside(scalar, edges), [edges]

    def watch(place: int, arguments: list[Floats], _: Floats) -> None:
        if place not in steps:
            return
        gaps = [a - b for a, b in itertools.combinations(arguments, 2)] or arguments
        for first, second in gaps:
            roots = points[0] + (points[1] - points[0]) * first / (first - second)
            inside = (roots > edges[:, :-1]) & (roots < edges[:, 1:]) & (np.abs(roots) < 1e100)
            found.append(np.where(inside, roots, scalar.law.high))

    circuit.run(_inputs(scalar, base, points), watch)
    merged = np.sort(np.concatenate(found, axis=1), axis=1)
    return merged[:, : (merged < scalar.law.high).sum(axis=1).max() + 1]


def _masses(scalar: Scalar, edges: Floats) -> tuple[Floats, Floats]:
    """For each piece, its probability and E(X - mean; X in it), without any mass at the ends."""
    law = scalar.law
    lower = (edges <= law.mean) & (edges > law.low)
    upper = (edges > law.mean) & (edges < law.high)
    beyond, moments = np.zeros(edges.shape), np.zeros(edges.shape)
    beyond[lower], beyond[upper] = law.cdf(edges[lower]), -law.tail(edges[upper])
    moments[lower], moments[upper] = law.shortfall(edges[lower]), law.excess(edges[upper])
    moments -= np.where(lower | upper, (edges - law.mean) * beyond, 0.0)
    chances = np.diff(beyond, axis=1) + np.diff(edges > law.mean, axis=1)
    partial_means = -np.diff(moments, axis=1)
    for end, mass in zip(*law.point_masses(), strict=True):
        holds_it = np.diff(edges == end, axis=1)
        chances -= mass * holds_it
        partial_means -= mass * (end - law.mean) * holds_it
    return chances, partial_means
