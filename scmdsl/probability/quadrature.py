"""Many one-dimensional integrals at once, by adaptive Clenshaw-Curtis panels."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Final, TypeAlias

import numpy as np

from scmdsl.arrays import Floats, Ints

# Takes the integral that each row belongs to and a row of points; gives a value per point.
Integrand: TypeAlias = Callable[[Ints, Floats], Floats]

# Normal scores. Beyond the last the density underflows.
SCORE_EDGES: Final = np.array([-37.0, -16, -8, -4, 0, 4, 8, 16, 37])
NODES: Final = 29

_DEPTH = 45
_MOST_PANELS_EACH = 2000


class NoConvergence(ArithmeticError):
    """The integrand is too wild for the panels allowed, as it is near a pole."""


@cache
def _rule() -> tuple[Floats, Floats, Floats]:
    """Nodes on 0..1, their weights, and the map from values to the last Chebyshev coefficients."""
    angles = np.linspace(math.pi, 0, NODES)
    coefficients = np.linalg.inv(np.cos(np.outer(angles, np.arange(NODES))))
    weights = (1 / (1 - np.arange(0, NODES, 2) ** 2.0)) @ coefficients[::2]
    # The ends stay just inside, so that a jump at an edge belongs to neither panel.
    nodes = np.clip((1 + np.cos(angles)) / 2, 1e-10, 1 - 1e-10)
    return nodes, weights, coefficients[-4:].T


def normal_density(scores: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * scores * scores) / math.sqrt(2 * math.pi))


def panels_between(owners: Ints, points: Floats) -> tuple[Ints, Floats, Floats]:
    """The panels between each owner's neighbouring points."""
    order = np.lexsort((points, owners))
    owners, points = owners[order], points[order]
    kept = (owners[1:] == owners[:-1]) & (points[1:] > points[:-1])
    return owners[1:][kept], points[:-1][kept], points[1:][kept]


def integrate(
    integrand: Integrand,
    panels: tuple[Ints, Floats, Floats],
    count: int,
    tolerance: float = 1e-10,
    slack: Floats | float = 0.0,
) -> Floats:
    """Each of `count` integrals, within `tolerance` of that of its magnitude, or within `slack`."""
    nodes, weights, last = _rule()
    owners, left, right = panels
    totals, magnitudes = np.zeros(count), np.zeros(count)
    most = 4 * len(owners) + _MOST_PANELS_EACH + 100 * count
    for _ in range(_DEPTH):
        widths = right - left
        values = integrand(owners, left[:, None] + widths[:, None] * nodes)
        sizes = np.abs(values) @ weights * widths
        allowed = tolerance * (magnitudes + np.bincount(owners, sizes, count)) + slack
        rough = np.abs(values @ last).max(axis=1) * widths > allowed[owners]
        done = ~rough
        totals += np.bincount(owners[done], (values @ weights * widths)[done], count)
        magnitudes += np.bincount(owners[done], sizes[done], count)
        if not rough.any():
            return totals
        if rough.sum() > most:
            break
        middle = (left + widths / 2)[rough]
        owners = np.tile(owners[rough], 2)
        left, right = np.append(left[rough], middle), np.append(middle, right[rough])
    raise NoConvergence


def over_scores(function: Callable[[Floats], Floats], breaks: Floats | None = None) -> float:
    """The mean of a function of a standard normal, which is smooth between the breaks."""
    points = SCORE_EDGES if breaks is None else np.append(SCORE_EDGES, np.clip(breaks, -37, 37))
    panels = panels_between(np.zeros(len(points), dtype=np.int64), points)
    with np.errstate(all="ignore"):
        return float(integrate(lambda _, z: function(z) * normal_density(z), panels, 1)[0])
