"""Local search for the worst corner of each observation, with duals pooled among them all."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scmdsl.arrays import Floats, Ints
from scmdsl.program import Recourse, SecondStage
from scmdsl.robust.responding import Responder, Uncovered
from scmdsl.robust.transport import Ray

_MOST_DUALS = 6000
_GAIN = 1e-10


@dataclass
class Corners:
    """Per observation: a point, its cost less the price of its distance, and its duals."""

    points: Floats
    values: Floats
    duals: Floats


class Climber:
    """The observations of one recourse program. An open side of the box has no room to move in."""

    def __init__(self, stage: SecondStage, recourse: Recourse) -> None:
        self.stage, self.recourse = stage, recourse
        self.responder = Responder(recourse, len(stage.low))
        self.centres = stage.observed[recourse.observations]
        self.highs = np.where(np.isfinite(stage.high), stage.high, self.centres)
        self.lows = np.where(np.isfinite(stage.low), stage.low, self.centres)
        self.up, self.down = self.highs - self.centres, self.centres - self.lows
        self._pool: dict[bytes, Floats] = {}
        self._tried: dict[bytes, Floats] = {}
        self._rays: list[tuple[Ray, Floats]] | None = None

    def fix(self, plan: Floats) -> None:
        responder = self.responder
        base, slopes = responder.base, responder.slopes
        responder.fix(plan)
        if not np.array_equal(slopes, responder.slopes):
            self._rays, self._tried = None, {}
        elif not np.array_equal(base, responder.base):
            self._tried = {}

    def duals_at(self, point: Floats) -> Floats:
        key = point.tobytes()
        if key not in self._tried:
            try:
                duals = self._tried[key] = self.responder.duals(point)
            except Uncovered:
                raise Uncovered(self.recourse, self._least_covered(point)) from None
            # The newest come last, and the oldest go first.
            name = (duals.astype(np.float32) + np.float32(0)).tobytes()
            self._pool.pop(name, None)
            self._pool[name] = duals
            if len(self._pool) > _MOST_DUALS:
                del self._pool[next(iter(self._pool))]
        return self._tried[key]

    def _least_covered(self, point: Floats) -> Floats:
        """The corner of the box that misses the same rows by most, which says most of the plan."""
        responder = self.responder
        _, slopes = responder.misses(responder.base + responder.slopes @ point)
        high, low = self.highs.max(axis=0), self.lows.min(axis=0)
        return np.where(slopes > 1e-9, high, np.where(slopes < -1e-9, low, point))

    def cost_at(self, point: Floats) -> float:
        responder = self.responder
        return float(self.duals_at(point) @ (responder.base + responder.slopes @ point))

    def rays(self) -> list[tuple[Ray, Floats]]:
        """The cost's growth far out on each open side, with the duals that show it."""
        if self._rays is None:
            stage, found = self.stage, []
            for sign, ends in ((1.0, stage.high), (-1.0, stage.low)):
                for member in np.flatnonzero(np.isinf(ends)).tolist():
                    duals = self.responder.duals(sign * (np.arange(len(ends)) == member), True)
                    slope = sign * float(duals @ self.responder.slopes[:, member])
                    found.append((Ray(member, sign, int(stage.balls[member]), slope), duals))
            self._rays = found
        return self._rays

    def _pooled(self, prices: Floats) -> Corners:
        """For given duals the cost is affine, so each member's best place is plain to see."""
        pool, responder = np.array(list(self._pool.values())), self.responder
        slopes = pool @ responder.slopes
        values = self.centres @ slopes.T + pool @ responder.base
        values += self.up @ np.maximum(slopes - prices, 0.0).T
        values += self.down @ np.maximum(-slopes - prices, 0.0).T
        best = values.argmax(axis=1)
        points = np.where(slopes[best] < -prices, self.lows, self.centres)
        points = np.where(slopes[best] > prices, self.highs, points)
        return Corners(points, values[np.arange(len(best)), best], pool[best])

    def climb(self, prices: Floats) -> Corners:
        """Alternates between the best corner for the known duals and the duals of that corner."""
        if not self._pool:
            for point in (*self.centres, self.highs[0], self.lows[0]):
                self.duals_at(point)
        while True:
            corners, known = self._pooled(prices), len(self._tried)
            for point in corners.points:
                self.duals_at(point)
            if len(self._tried) == known:
                return corners

    def explore(self, prices: Floats, has_time: Callable[[], bool]) -> Corners:
        """Also tries every corner next to the best ones, and to each observation's far ends."""
        for point in (*self.centres, self.highs[0], self.lows[0]):
            self.duals_at(point)
        corners = self.climb(prices)
        waiting: Ints = np.arange(len(self.centres))
        while len(waiting) and has_time():
            for k in waiting.tolist():
                if has_time():
                    self._try_neighbours(k, corners.points[k], prices)
            before, corners = corners.values, self.climb(prices)
            waiting = np.flatnonzero(corners.values > before + _GAIN * (1 + np.abs(before)))
        return corners

    def _try_neighbours(self, k: int, point: Floats, prices: Floats) -> None:
        slopes = np.array(list(self._pool.values())[-500:]) @ self.responder.slopes
        useful = (slopes.max(axis=0) > prices, slopes.min(axis=0) < -prices, True)
        for places, worth in zip((self.highs, self.lows, self.centres), useful, strict=True):
            for member in np.flatnonzero(worth & (places[k] != point)).tolist():
                neighbour = point.copy()
                neighbour[member] = places[k, member]
                self.duals_at(neighbour)
