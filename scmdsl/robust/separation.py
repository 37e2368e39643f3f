"""Proves that no corner is worse than the known ones, by an integer program on the recourse dual.

A move takes one member to one end of the box, and gains its room times `sign·slope − λ` where that
is positive. A binary says whether it is made. If the model limits those gains, the limits are the
big-M values. If not, the duals and the costs are scaled together by a factor in 0..1: any corner
that is worse or has no recourse still shows at some scale, so any limit is valid.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.program import Program, Rows
from scmdsl.robust.climbing import Climber
from scmdsl.robust.dual_bounds import DualBounds, dual_bounds, dual_rows
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options
from scmdsl.solve.points import entry_rows, rows_from
from scmdsl.solve.record import with_grace, within

_PRECISION = 1e-9
# The local search has already done the work of a solver's heuristics.
_SETTINGS = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}


def _slack(value: float) -> float:
    return _PRECISION * max(abs(value), 1.0)


class Separation:
    """For the plan that the climber has fixed, at these prices of distance per member.

    The columns are the duals, the scale, each move's gain, and each move's binary.
    """

    def __init__(self, climber: Climber, prices: Floats) -> None:
        self.climber, self.prices = climber, prices
        responder = self.responder = climber.responder
        bounds = dual_bounds(responder, climber.lows.min(axis=0), climber.highs.max(axis=0))
        rooms, twice = np.hstack((climber.up, climber.down)), np.tile(prices, 2)
        most = np.concatenate((bounds.most, -bounds.least)) - twice
        least = np.concatenate((bounds.least, -bounds.most)) - twice
        moves = np.flatnonzero(rooms.any(axis=0) & (most > _PRECISION * (1 + twice)))
        self.members, self.signs = moves % len(prices), np.where(moves < len(prices), 1.0, -1.0)
        self.rooms, self.most, self.least = rooms[:, moves], most[moves], least[moves]
        self.scaled = not np.isfinite(self.most - self.least).all()
        self.staying = np.array([climber.cost_at(centre) for centre in climber.centres])
        self.steepest = np.zeros(len(prices))
        np.maximum.at(self.steepest, self.members, self.most + prices[self.members])
        self.model = self._model(bounds)

    def _model(self, bounds: DualBounds) -> HighsModel:
        climber, responder, prices, moves = self.climber, self.responder, self.prices, self.members
        lower, upper = bounds.lower, bounds.upper
        if self.scaled:
            lower, upper = np.where(responder.equal, -np.inf, 0.0), np.full(len(lower), np.inf)
            # Only a unit for the duals: those of the observations should fit at full scale.
            seen = np.array([climber.duals_at(centre) for centre in climber.centres])
            unit = 2 * float(np.abs(seen @ responder.slopes).max() + prices.max()) or 1.0
            most, least = np.full(len(moves), unit), np.full(len(moves), -unit)
        else:
            most, least = self.most, np.minimum(self.least, 0.0)
        zeros = np.zeros(len(moves))
        lower = np.concatenate((lower, [0.0 if self.scaled else 1.0], zeros, zeros))
        upper = np.concatenate((upper, [1.0], most, zeros + 1))
        whole = np.arange(len(lower)) > responder.count + len(moves)
        rows = Rows.join([self._dual_rows(), self._move_rows(least, most)])
        model = HighsModel(Program(lower, upper, whole, np.zeros(len(lower)), rows))
        model.tighten()
        model.configure(_SETTINGS)
        return model

    def _dual_rows(self) -> Rows:
        recourse, scale = self.responder.recourse, self.responder.count
        rows, every = dual_rows(recourse), np.arange(len(recourse.cost))
        return rows_from(
            np.concatenate((entry_rows(rows), every)),
            np.concatenate((rows.columns, np.full(len(every), scale))),
            np.concatenate((rows.values, recourse.cost)),
            np.zeros(len(every)),
            np.where(recourse.free, 0.0, np.inf),
        )

    def _move_rows(self, least: Floats, most: Floats) -> Rows:
        """gain <= most·made; gain <= sign·slope − λ·scale − least·(1 − made); a move a member."""
        count, scale = len(self.members), self.responder.count
        every, ones = np.arange(count), np.ones(count)
        gains, made = scale + 1 + every, scale + 1 + count + every
        slopes = self.responder.slopes[:, self.members] * self.signs
        duals, moves = np.nonzero(slopes)
        entries = [
            (every, gains, ones),
            (every, made, -most),
            (count + every, gains, ones),
            (count + moves, duals, -slopes[duals, moves]),
            (count + every, np.full(count, scale), self.prices[self.members]),
            (count + every, made, -least),
            (2 * count + self.members, made, ones),
        ]
        upper = np.concatenate((np.zeros(count), -least, np.ones(len(self.prices))))
        row, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
        return rows_from(row, columns, values, np.full(len(upper), -np.inf), upper)

    def limits(self, floors: Floats, options: Options, report: Callable[[], None]) -> Floats:
        """An upper limit on each observation's supremum, and at least its floor.

        It is the supremum itself unless time runs out. Worse corners go into the climber's pool.
        """
        climber, count = self.climber, len(floors)
        limits = self.staying + (self.rooms * np.where(self.rooms > 0, self.most, 0.0)).sum(axis=1)
        known = np.maximum(floors, climber.climb(self.prices).values)
        # First each gets a few times its share of the time, so that none goes without.
        for shares in (3.0, np.inf):
            for k in range(count):
                if limits[k] > known[k] + _slack(known[k]) and options.seconds_left > 0:
                    allowed = within(options, shares * options.seconds_left / (count - k))
                    found, limit = self._limit(k, known[k], allowed)
                    if found > known[k]:
                        known = np.maximum(known, climber.climb(self.prices).values)
                    limits[k] = min(limits[k], limit)
                    report()
        if not self.scaled:
            self._relax(known, limits, with_grace(options))
        return np.asarray(np.maximum(limits, known))

    def _relax(self, known: Floats, limits: Floats, options: Options) -> None:
        self.model.set_integer(np.arange(len(self._gain(0, 0.0))), False)
        self.model.configure({"objective_bound": np.inf})
        for k in np.flatnonzero(limits > known + _slack(np.abs(known).max())).tolist():
            gain = self._gain(k, 0.0)
            self.model.set_cost(np.arange(len(gain)), -gain)
            found = self.model.run(options)
            if found.status == "optimal" and found.objective is not None:
                limits[k] = min(limits[k], -found.objective)

    def _limit(self, k: int, known: float, options: Options) -> tuple[float, float]:
        """The value of the worst corner that is found, and an upper limit on them all."""
        climber = self.climber
        while True:
            excess, point = self._search(k, known, options)
            found = known
            if point is not None:
                distance = float(np.abs(point - climber.centres[k]) @ self.prices)
                found = max(known, climber.cost_at(point) - distance)
            if excess is not None:
                return found, np.inf if self.scaled else max(found, known + excess)
            if not self.scaled or found <= known + _slack(known):
                return found, found
            known = found

    def _gain(self, k: int, known: float) -> Floats:
        shift = self.responder.base + self.responder.slopes @ self.climber.centres[k]
        return np.concatenate((shift, [-known], self.rooms[k], np.zeros(len(self.members))))

    def _search(self, k: int, known: float, options: Options) -> tuple[float | None, Floats | None]:
        """What is left unproven, if anything, and the corner that beats `known` by most."""
        climber, model, gain = self.climber, self.model, self._gain(k, known)
        centre, count = climber.centres[k], len(self.members)
        model.set_cost(np.arange(len(gain)), -gain)
        model.configure({"objective_bound": -_slack(known)})
        found = model.run(replace(options, gap=_PRECISION, progress=None, duals=False))
        point = None
        if found.point is not None:
            made = found.point[len(gain) - count :] > 0.5
            members, point = self.members[made], centre.copy()
            point[members] = np.where(
                self.signs[made] > 0, climber.highs[k, members], climber.lows[k, members]
            )
        if found.status in ("optimal", "infeasible"):
            return None, point
        return (np.inf if found.bound is None else -found.bound), point
