"""The worst distribution on a list of points: a transport problem with budgets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.diagnostics import error
from scmdsl.program import Program
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options
from scmdsl.solve.points import rows_from

# The share of an observation that is sent far out, where no distribution attains the supremum.
_SLIVER = 1e-7


@dataclass(frozen=True)
class Ray:
    """Moving `member` without limit towards `sign` gains `slope` per unit of that `budget`."""

    member: int
    sign: float
    budget: int
    slope: float


@dataclass(frozen=True)
class Mixture:
    """A point would raise `value` if its own, less its uses at the `prices`, beat its origin's
    level. `distances` is what each ray takes of its budget.
    """

    value: float
    masses: Floats
    distances: Floats
    prices: Floats
    levels: Floats

    def steepest(self, rays: Sequence[Ray]) -> Ray | None:
        """The ray that sets the price of distance, if one does."""
        setting = [
            (distance, -at)
            for at, (ray, distance) in enumerate(zip(rays, self.distances.tolist(), strict=True))
            if ray.slope > 1e-9 and ray.slope >= self.prices[ray.budget] * (1 - 1e-7)
        ]
        return rays[-max(setting)[1]] if setting else None


def best_mixture(
    weights: Floats,
    origins: Ints,
    values: Floats,
    uses: Floats,
    limits: tuple[Floats, Floats],
    rays: Sequence[Ray],
) -> Mixture:
    """Spreads each origin's weight over its points, with the mean of `uses` within the limits."""
    count, size, scale = len(weights), len(origins), float(len(weights))
    shares = weights[origins] * scale
    points, budgets = np.nonzero(uses)
    ray_budgets = np.array([ray.budget for ray in rays], dtype=np.int64)
    rows = rows_from(
        np.concatenate((origins, count + budgets, count + ray_budgets)),
        np.concatenate((np.arange(size), points, size + np.arange(len(rays)))),
        np.concatenate((np.ones(size), shares[points] * uses[points, budgets], np.ones(len(rays)))),
        np.concatenate((np.ones(count), limits[0] * scale)),
        np.concatenate((np.ones(count), limits[1] * scale)),
    )
    cost = np.concatenate((shares * values, [ray.slope for ray in rays]))
    zeros = np.zeros(len(cost))
    model = HighsModel(Program(zeros, zeros + np.inf, zeros != 0, cost, rows, maximize=True))
    model.tighten()
    found = model.run(Options(duals=True))
    if found.point is None or found.duals is None:
        hint = "choose units that bring the numbers nearer to 1"
        raise error("numerical-trouble", "the worst distribution could not be found", hint=hint)
    point = np.where(found.point > 1e-14, found.point, 0.0)
    return Mixture(
        float(cost @ point) / scale,
        point[:size] * weights[origins],
        point[size:] / scale,
        found.duals[count:],
        found.duals[:count] / (weights * scale),
    )


def along_ray(
    points: Floats, masses: Floats, ray: Ray, distance: float, steep: Bools, able: Bools
) -> tuple[Ints, Floats, Floats]:
    """Spends the distance on the points that already gain the ray's slope, or else on a sliver
    of one that is `able` to gain it farther out.

    Returns the old point that each new one comes from, the new points, and their masses.
    """
    kept = np.arange(len(masses))
    if not steep.any():
        source = int(np.argmax(np.where(able, points[:, ray.member] * ray.sign, -np.inf)))
        kept, steep = np.append(kept, source), np.append(steep, True)
        masses = np.append(masses, masses[source] * _SLIVER)
        masses[source] -= masses[-1]
    points = points[kept]
    points[steep, ray.member] += ray.sign * distance / masses[steep].sum()
    return kept, points, masses
