"""The observed and the worst distribution at a plan, with the best recourse at each point."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from scmdsl.arrays import Floats, Ints
from scmdsl.program import SecondStage
from scmdsl.robust.climbing import Climber
from scmdsl.robust.outcome import Moved
from scmdsl.robust.transport import Mixture, Ray, along_ray, best_mixture
from scmdsl.solve.points import sums

_MOST_ROUNDS = 50
_BESIDE = 1e-6
_FAR = 1e3


def _climber_of(climbers: Sequence[Climber]) -> dict[int, Climber]:
    return {k: climber for climber in climbers for k in climber.recourse.observations.tolist()}


def _responses(climbers: Sequence[Climber], origins: Ints, points: Floats) -> list[Floats]:
    of = _climber_of(climbers)
    return [of[k].responder.response(at) for k, at in zip(origins.tolist(), points, strict=True)]


def _costs(climbers: Sequence[Climber], origins: Ints, points: Floats) -> Floats:
    of = _climber_of(climbers)
    return np.array([of[k].cost_at(at) for k, at in zip(origins.tolist(), points, strict=True)])


def as_observed(stage: SecondStage, climbers: Sequence[Climber]) -> Moved:
    every = np.arange(len(stage.weights))
    return Moved(every, stage.weights, stage.observed, _responses(climbers, every, stage.observed))


def worst(
    stage: SecondStage, climbers: Sequence[Climber], plan: Floats, origins: Ints, points: Floats
) -> Moved:
    """Starts from these corners, which are enough if the master leaned on no others."""
    rays = [ray for climber in climbers for ray, _ in climber.rays()]
    owners = [climber for climber in climbers for _ in climber.rays()]
    columns = _Columns(stage, climbers, plan)
    mixture = columns.best(origins, points, rays)
    used = np.flatnonzero(mixture.masses)
    origins, points, masses = columns.origins[used], columns.points[used], mixture.masses[used]
    inside, attained = -columns.slopes[used].sum(axis=1), True
    for ray, owner, distance in zip(rays, owners, mixture.distances.tolist(), strict=True):
        if distance > 0 and ray.slope > 0:
            step = distance * (np.arange(points.shape[1]) == ray.member) * ray.sign
            gains = _costs(climbers, origins, points + step) - _costs(climbers, origins, points)
            steep = gains >= ray.slope * distance * (1 - 1e-6)
            steep &= inside >= inside[steep].max(initial=0.0) * (1 - 1e-9)
            attained &= bool(steep.any())
            able = np.isin(origins, owner.recourse.observations)
            kept, points, masses = along_ray(points, masses, ray, distance, steep, able)
            origins, inside = origins[kept], inside[kept]
    rows, at = np.unique(np.column_stack((origins, points)), axis=0, return_inverse=True)
    origins, points = rows[:, 0].astype(np.int64), rows[:, 1:].astype(np.float64)
    proven = stage.radii @ plan[stage.prices] + stage.weights @ plan[stage.costs]
    proven += stage.tail_weights @ plan[stage.thresholds]
    return Moved(
        origins,
        sums(at.ravel(), masses, len(rows)),
        points,
        _responses(climbers, origins, points),
        mixture.steepest(rays),
        attained,
        float(proven - mixture.value),
    )


class _Columns:
    """Points to put mass on. At each, the cost is at least `values + slopes·thresholds`.

    A distribution is worst for a `CVaR` only if its tail has the stated share, which is when the
    slopes in its threshold balance. The thresholds are then the prices of those balances.
    """

    def __init__(self, stage: SecondStage, climbers: Sequence[Climber], plan: Floats) -> None:
        self.stage, self.climbers, self.plan = stage, climbers, plan
        self.origins: Ints = np.zeros(0, dtype=np.int64)
        self.points, self.values = np.zeros((0, len(stage.low))), np.zeros(0)
        self.slopes = np.zeros((0, len(stage.thresholds)))

    def _fix(self, thresholds: Floats) -> None:
        plan = self.plan.copy()
        self.thresholds = plan[self.stage.thresholds] = thresholds
        for climber in self.climbers:
            climber.fix(plan)

    def _add(self, origins: Ints, points: Floats) -> None:
        of, slopes = _climber_of(self.climbers), np.zeros((len(origins), len(self.thresholds)))
        for at, k in enumerate(origins.tolist() if slopes.size else ()):
            recourse = of[k].recourse
            terms = of[k].duals_at(points[at])[recourse.shift_rows] * recourse.shift_values
            slopes[at] = terms @ (recourse.shift_columns[:, None] == self.stage.thresholds)
        values = _costs(self.climbers, origins, points) - slopes @ self.thresholds
        self.origins = np.concatenate((self.origins, origins))
        self.points = np.concatenate((self.points, points))
        self.values = np.concatenate((self.values, values))
        self.slopes = np.concatenate((self.slopes, slopes))

    def _seed(self, origins: Ints, points: Floats) -> None:
        stage, own = self.stage, self.plan[self.stage.thresholds]
        every, size = np.arange(len(stage.weights)), 1 + np.abs(own)
        origins, points = np.concatenate((every, origins)), np.concatenate((stage.observed, points))
        for signs in itertools.product((-1.0, 1.0), repeat=len(own)):
            self._fix(own + _BESIDE * size * signs)
            self._add(origins, points)
            if len(own):
                self._fix(own + (_FAR * size + np.abs(self.values).max()) * signs)
                self._add(every, stage.observed)

    def best(self, origins: Ints, points: Floats, rays: Sequence[Ray]) -> Mixture:
        stage, balls = self.stage, len(self.stage.radii)
        in_ball = stage.balls[:, None] == np.arange(balls)
        lower = np.concatenate((np.full(balls, -np.inf), stage.tail_weights))
        limits = lower, np.concatenate((stage.radii, stage.tail_weights))
        self._seed(origins, points)
        for _ in range(_MOST_ROUNDS):
            distances = np.abs(self.points - stage.observed[self.origins]) @ in_ball
            uses, count = np.hstack((distances, -self.slopes)), len(self.origins)
            mixture = best_mixture(stage.weights, self.origins, self.values, uses, limits, rays)
            self._fix(mixture.prices[balls:])
            for climber in self.climbers:
                corners = climber.climb(mixture.prices[stage.balls])
                at = climber.recourse.observations
                levels = mixture.levels[at]
                better = corners.values > levels + 1e-9 * np.maximum(np.abs(levels), 1.0)
                self._add(at[better], corners.points[better])
            if len(self.origins) == count:
                break
        self._fix(self.plan[stage.thresholds])
        return mixture
