"""The observed and the worst distribution at a plan, with the best recourse at each point."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from scmdsl.arrays import Floats, Ints
from scmdsl.program import SecondStage
from scmdsl.robust.climbing import Climber
from scmdsl.robust.outcome import Moved
from scmdsl.robust.transport import Mixture, Ray, along_ray, best_mixture

_MOST_ROUNDS = 50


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


def worst(stage: SecondStage, climbers: Sequence[Climber], origins: Ints, points: Floats) -> Moved:
    """Starts from these corners, which are enough if the master leaned on no others."""
    origins = np.concatenate((np.arange(len(stage.weights)), origins))
    points = np.concatenate((stage.observed, points))
    rays = [ray for climber in climbers for ray, _ in climber.rays()]
    mixture, origins, points = _mixed(stage, climbers, origins, points, rays)
    used = np.flatnonzero(mixture.masses)
    used = used[np.argsort(origins[used], kind="stable")]
    origins, points, masses, attained = origins[used], points[used], mixture.masses[used], True
    for ray, distance in zip(rays, mixture.distances.tolist(), strict=True):
        if distance > 0 and ray.slope > 0:
            step = distance * (np.arange(points.shape[1]) == ray.member) * ray.sign
            gains = _costs(climbers, origins, points + step) - _costs(climbers, origins, points)
            steep = gains >= ray.slope * distance * (1 - 1e-6)
            attained &= bool(steep.any())
            owner = next(c for c in climbers if any(ray is own for own, _ in c.rays()))
            able = np.isin(origins, owner.recourse.observations)
            kept, points, masses = along_ray(points, masses, ray, distance, steep, able)
            origins = origins[kept]
    responses = _responses(climbers, origins, points)
    return Moved(origins, masses, points, responses, mixture.steepest(rays), attained)


def _mixed(
    stage: SecondStage,
    climbers: Sequence[Climber],
    origins: Ints,
    points: Floats,
    rays: Sequence[Ray],
) -> tuple[Mixture, Ints, Floats]:
    in_ball = stage.balls[:, None] == np.arange(len(stage.radii))
    limits, rounds = (np.full(len(stage.radii), -np.inf), stage.radii), 0
    while True:
        uses = np.abs(points - stage.observed[origins]) @ in_ball
        costs = _costs(climbers, origins, points)
        mixture = best_mixture(stage.weights, origins, costs, uses, limits, rays)
        count, rounds = len(origins), rounds + 1
        for climber in climbers if rounds < _MOST_ROUNDS else ():
            corners, at = climber.climb(mixture.prices[stage.balls]), climber.recourse.observations
            levels = mixture.levels[at]
            better = corners.values > levels + 1e-9 * np.maximum(np.abs(levels), 1.0)
            origins = np.concatenate((origins, at[better]))
            points = np.concatenate((points, corners.points[better]))
        if len(origins) == count:
            return mixture, origins, points
