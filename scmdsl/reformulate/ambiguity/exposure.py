"""A random sum without decisions, as a ball can move it: its worst quantile in closed form."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scmdsl.arrays import Floats

_HALVINGS = 200


@dataclass(frozen=True)
class Exposure:
    """In observation k the sum is `heights[k]`. Member j can add `slopes[k, j]` per unit of
    distance, for `rooms[k, j]` units; the steepest members come first.
    """

    heights: Floats
    weights: Floats
    slopes: Floats
    rooms: Floats

    @staticmethod
    def of(heights: Floats, weights: Floats, slopes: Floats, up: Floats, down: Floats) -> Exposure:
        rooms = np.where(slopes > 0, up, np.where(slopes < 0, down, 0.0))
        order = np.argsort(-np.abs(slopes), axis=1)
        steepest, rooms = (np.take_along_axis(a, order, 1) for a in (np.abs(slopes), rooms))
        return Exposure(heights, weights, steepest, rooms)

    def in_distances(self) -> Exposure:
        """Scaled so that the first observation's steepest slope is 1."""
        unit = self.slopes[0, 0]
        return Exposure(self.heights / unit, self.weights, self.slopes / unit, self.rooms)

    @property
    def tops(self) -> Floats:
        """The most that each observation can be raised to."""
        return np.asarray(self.heights + (self.slopes * self.rooms).sum(axis=1))

    def _distances(self, level: float) -> Floats:
        gains = self.slopes * self.rooms
        before = np.pad(np.cumsum(gains, axis=1), ((0, 0), (1, 0)))[:, :-1]
        used = np.clip((level - self.heights)[:, None] - before, 0.0, gains)
        distances = (used / np.where(self.slopes > 0, self.slopes, 1.0)).sum(axis=1)
        return np.where(level < self.tops, distances, np.inf)

    def _cost_of_exceeding(self, level: float, risk: float) -> float:
        distances = self._distances(level)
        # Where no more than the allowed share can get there at all, no budget is enough.
        if self.weights[np.isfinite(distances)].sum() <= risk + 1e-13:
            return np.inf
        order = np.argsort(distances)
        weights = self.weights[order]
        moved = np.clip(risk - (np.cumsum(weights) - weights), 0.0, weights)
        return float(moved[moved > 1e-13] @ distances[order][moved > 1e-13])

    def worst_quantile(self, risk: float, radius: float) -> float:
        """The least level that no distribution in the ball exceeds with a chance above `risk`."""
        low = float(self.heights.min())
        high = float(self.heights.max() + self.slopes.max() * radius / risk)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            if not low < middle < high:
                break
            if self._cost_of_exceeding(middle, risk) >= radius:
                high = middle
            else:
                low = middle
        return float(f"{high:.14g}")
