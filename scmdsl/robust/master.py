"""The master program as it grows: cuts from corners, and copies of the recourse that must work."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.program import NO_OWNER, ONE, Program, Recourse, Rows, SecondStage
from scmdsl.robust.responding import Uncovered
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options, Solution, Solve
from scmdsl.solve.points import entry_rows, relaxed, row_violations, rows_from, with_rows

_TIGHT = 1e-7


class Master:
    """Cut c bounds the cost of observation `origins[c]` at `corners[c]`; a ray's has no origin.

    Only `kept` cuts go into integer programs: those that some converged solution leaned on.
    """

    def __init__(self, program: Program, stage: SecondStage, solve: Solve, warm: bool) -> None:
        self.program, self.stage, self.solve = program, stage, solve
        self._may_warm = warm
        self.cuts = Rows.join([])
        self.origins: Ints = np.zeros(0, dtype=np.int64)
        self.corners: Floats = np.zeros((0, len(stage.low)))
        self.kept: Bools = np.zeros(0, dtype=bool)
        self.uncovered: list[Uncovered] = []
        self._warm: HighsModel | None = None
        self._loaded: Ints = self.origins
        for recourse in stage.programs:
            self._add_mean(recourse)

    def _add_mean(self, recourse: Recourse) -> None:
        """By Jensen's inequality the mean cost is at least the cost of the mean outcome."""
        stage, at = self.stage, recourse.observations
        shares = stage.weights[at] / stage.weights[at].sum()
        start = self._add_copy(recourse, shares @ stage.observed[at], False)
        columns = np.concatenate((stage.costs[at], start + np.arange(len(recourse.cost))))
        values = np.concatenate((shares, -recourse.cost))
        row = rows_from(0 * columns, columns, values, np.zeros(1), np.array([np.inf]))
        self.program = with_rows(self.program, row)

    def cover(self, gap: Uncovered) -> bool:
        """Asks for a recourse there. False if that was asked already, and so is of no use."""
        for old in self.uncovered:
            alike = old.recourse is gap.recourse and old.is_direction == gap.is_direction
            if alike and np.array_equal(old.point, gap.point):
                return False
        self.uncovered.append(gap)
        self._add_copy(gap.recourse, gap.point, gap.is_direction)
        return True

    def _add_copy(self, recourse: Recourse, point: Floats, is_direction: bool) -> int:
        program, own, start = self.program, recourse.rows, self.program.size
        values = (
            recourse.shift_values
            * np.append(point, float(not is_direction))[recourse.shift_members]
        )
        fixed = recourse.shift_columns == ONE
        constant = np.bincount(recourse.shift_rows[fixed], values[fixed], len(own))
        rows = rows_from(
            np.concatenate((entry_rows(own), recourse.shift_rows[~fixed])),
            np.concatenate((start + own.columns, recourse.shift_columns[~fixed])),
            np.concatenate((own.values, values[~fixed])),
            own.lower - constant,
            own.upper - constant,
        )
        more = (0, len(recourse.cost))
        owners = np.full(len(program.rows), NO_OWNER) if program.owners is None else program.owners
        self.program = replace(
            program,
            lower=np.concatenate((program.lower, np.where(recourse.free, -np.inf, 0.0))),
            upper=np.pad(program.upper, more, constant_values=np.inf),
            integer=np.pad(program.integer, more),
            cost=np.pad(program.cost, more),
            rows=Rows.join([program.rows, rows]),
            owners=np.concatenate((owners, recourse.owners)),
        )
        self._warm = None
        return start

    def cut(self, recourse: Recourse, origins: Ints, corners: Floats, duals: Floats) -> None:
        """cost[k] + λ·distance >= π·(right sides at the corner), for each origin k."""
        stage = self.stage
        distances = np.abs(corners - stage.observed[origins])
        by_ball = distances @ (stage.balls[:, None] == np.arange(len(stage.radii)))
        own = np.column_stack((np.ones(len(origins)), by_ball))
        columns = np.column_stack((stage.costs[origins], np.tile(stage.prices, (len(origins), 1))))
        points = np.column_stack((corners, np.ones(len(origins))))
        self._add(self._rows(recourse, points, duals, columns, own), origins, corners)

    def cut_ray(self, recourse: Recourse, member: int, sign: float, duals: Floats) -> None:
        """λ >= the cost's slope far out on an open side."""
        stage = self.stage
        direction = sign * (np.arange(len(stage.low) + 1) == member)[None, :]
        price = stage.prices[stage.balls[[member]]][None, :]
        rows = self._rows(recourse, direction, duals[None, :], price, np.ones((1, 1)))
        self._add(rows, np.array([-1]), direction[:, :-1])

    @staticmethod
    def _rows(
        recourse: Recourse, points: Floats, duals: Floats, columns: Ints, own: Floats
    ) -> Rows:
        terms = duals[:, recourse.shift_rows] * points[:, recourse.shift_members]
        terms *= recourse.shift_values
        fixed = recourse.shift_columns == ONE
        columns = np.hstack((columns, np.tile(recourse.shift_columns[~fixed], (len(points), 1))))
        values = np.hstack((own, -terms[:, ~fixed]))
        row = np.repeat(np.arange(len(points)), columns.shape[1])
        limits = terms[:, fixed].sum(axis=1), np.full(len(points), np.inf)
        rows = rows_from(row, columns.ravel(), values.ravel(), *limits)
        noise = np.abs(rows.values) < 1e-13 * np.abs(values).max(axis=1)[entry_rows(rows)]
        return rows_from(entry_rows(rows), rows.columns, rows.values * ~noise, *limits)

    def _add(self, rows: Rows, origins: Ints, corners: Floats) -> None:
        self._loaded = np.concatenate((self._loaded, len(self.cuts) + np.arange(len(rows))))
        self.cuts = Rows.join([self.cuts, rows])
        self.origins = np.concatenate((self.origins, origins))
        self.corners = np.concatenate((self.corners, corners))
        self.kept = np.concatenate((self.kept, origins < 0))
        if self._warm is not None:
            self._warm.add_rows(rows)

    def tight(self, point: Floats) -> Bools:
        return row_violations(self.cuts, point) > -_TIGHT

    def keep_tight(self, point: Floats) -> None:
        """Also drops the other cuts from the linear programs, where they are a burden."""
        self.kept |= self.tight(point)
        idle = ~self.kept[self._loaded]
        if self._warm is not None and idle.any():
            self._warm.delete_rows(len(self.program.rows) + np.flatnonzero(idle))
        self._loaded = self._loaded[~idle]

    def solve_whole(self, options: Options, lower: Floats, upper: Floats) -> Solution:
        program = with_rows(self.program, self.cuts.take(np.flatnonzero(self.kept)))
        return self.solve(self._within(program, lower, upper), options)

    def solve_real(self, options: Options, lower: Floats, upper: Floats) -> Solution:
        """Without integrality, and with these bounds on the first columns."""
        program = self._within(replace(relaxed(self.program), routings=()), lower, upper)
        curved = program.cones or program.smooth or program.separators
        if curved or not self._may_warm or options.solver not in (None, "highs"):
            return self.solve(with_rows(program, self.cuts.take(self._loaded)), options)
        if self._warm is None:
            self._warm = HighsModel(with_rows(program, self.cuts.take(self._loaded)))
            self._warm.tighten()
        self._warm.set_bounds(np.arange(len(lower)), lower, upper)
        return self._warm.run(options)

    @staticmethod
    def _within(program: Program, lower: Floats, upper: Floats) -> Program:
        return replace(
            program,
            lower=np.concatenate((lower, program.lower[len(lower) :])),
            upper=np.concatenate((upper, program.upper[len(upper) :])),
        )
