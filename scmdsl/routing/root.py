"""The master's linear relaxation with cuts, solved on a few links while the others are priced."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints, owners_of, starts_of
from scmdsl.program import Rows
from scmdsl.routing.capacity_cuts import distant_sets
from scmdsl.routing.cuts import Cut, rows_of, weighted_sum
from scmdsl.routing.feasibility import home_of
from scmdsl.routing.master import Master, rows_on
from scmdsl.routing.network import Network, on_columns
from scmdsl.routing.separation import violated_cuts
from scmdsl.routing.standing import Standing
from scmdsl.solve.emit import through_pyomo
from scmdsl.solve.highs import HighsModel

_NEAREST = 6
_IDLE_ROUNDS = 6
_TAIL_ROUNDS = 10


@dataclass(frozen=True)
class Prices:
    """No plan that uses link c costs less than `bound + reduced[c]`, given `cuts` per network.

    `costs` are the columns' costs with the user's own rows priced in, and `point` is the
    relaxation's optimum.
    """

    bound: float
    reduced: Floats
    costs: Floats
    point: Floats
    cuts: list[list[Cut]]


@dataclass
class _Row:
    network: int
    cut: Cut
    stated: Cut
    idle: int = 0


def root_prices(standing: Standing, tail: float = 0.01) -> Prices | None:
    """Raises the standing's bound. There are no prices if the relaxation has no optimum.

    Cutting ends once several rounds have closed less than the share `tail` of the gap, or after
    a third of the time left.
    """
    master, nearest = standing.master, _NEAREST
    while True:
        active = _candidates(master, nearest)
        if standing.point is not None:
            active |= standing.point != 0
        relaxation = _Relaxation(standing, active)
        if relaxation.solve(tail) != "infeasible":
            return relaxation.best
        if relaxation.active.all():
            standing.raise_bound(math.inf)
            standing.cuts = relaxation.cuts_where(np.ones(len(relaxation.rows), dtype=np.bool_))
            return None
        nearest *= 3


def _candidates(master: Master, nearest: int) -> Bools:
    """Each node's cheapest links, the depot's, and every column that cannot be left at 0."""
    program = master.program
    active = ~master.links() | (program.lower > 0)
    for network in master.networks:
        routing = network.routing
        if nearest >= network.size - 1:
            active[routing.columns] = True
            continue
        costs = network.matrix(program.cost[routing.columns])
        # Ties are broken at random, or every node would choose the same few.
        costs += 1e-9 * np.random.default_rng(0).random(costs.shape)
        for matrix, table in ((costs, network.table), (costs.T, network.table.T)):
            chosen = np.take_along_axis(table, np.argpartition(matrix, nearest)[:, :nearest], 1)
            active[routing.columns[chosen[chosen >= 0]]] = True
        at_depot = (routing.tails == routing.depot) | (routing.heads == routing.depot)
        active[routing.columns[at_depot]] = True
    return active


class _Relaxation:
    def __init__(self, standing: Standing, active: Bools) -> None:
        self.standing, self.master, self.active = standing, standing.master.relaxation(), active
        self.best: Prices | None = None
        self.rows: list[_Row] = []
        program = self.master.on(active).program
        self._model = HighsModel(through_pyomo(program))
        self._position = np.cumsum(active) - 1
        self._networks = self._active_networks()
        self._fixed_rows = len(program.rows)
        self._entry_rows = owners_of(np.diff(self.master.program.rows.starts))
        for index, network in enumerate(self.master.networks):
            routing = network.routing
            distance = network.matrix(self.master.program.cost[routing.columns])[home_of(routing)]
            sets = distant_sets(routing, distance)
            self._add_cuts(index, [Cut.around(network.size, *each) for each in sets])

    def _active_networks(self) -> list[Network]:
        return [
            Network(on_columns(network.routing, self.active, self._position), network.directed)
            for network in self.master.networks
        ]

    def solve(self, tail: float) -> str:
        standing, values, cutting = self.standing, [], True
        options = replace(standing.options, duals=True, progress=None)
        cut_until = time.monotonic() + options.seconds_left / 3
        while True:
            solution = self._model.run(options)
            if solution.duals is None or solution.point is None or solution.objective is None:
                return solution.status
            point = np.where(self.active, solution.point[self._position], 0.0)
            reduced = self._price(solution.duals, point)
            values.append(solution.objective)
            entering = np.flatnonzero(~self.active & (reduced < -1e-7))
            if standing.settled or options.seconds_left <= 0:
                return "optimal"
            cutting &= time.monotonic() < cut_until
            cutting &= len(entering) > 0 or not self._tailing(values, tail)
            self._drop_idle(solution.duals[self._fixed_rows :])
            added = cutting and self._separate(solution.point)
            if len(entering):
                most = 2 * sum(network.size for network in self._networks)
                self._add_columns(entering[np.argsort(reduced[entering], kind="stable")[:most]])
            elif not added:
                self._offer(point)
                return "optimal"

    def _tailing(self, values: list[float], tail: float) -> bool:
        if len(values) <= _TAIL_ROUNDS:
            return False
        gap = min(self.standing.value - values[-1], 0.02 * abs(values[-1]))
        return values[-1] - values[-1 - _TAIL_ROUNDS] <= tail * gap + 1e-9

    def _offer(self, point: Floats) -> None:
        """The relaxation's optimum may happen to be a plan."""
        program = self.standing.master.program
        if program.cones or program.smooth:
            return
        whole = np.where(program.integer, np.rint(point), point)
        if np.abs(point - whole).max() < 1e-9 and self.master.accepts(whole):
            self.standing.offer(whole, self.master.objective(whole))

    def _price(self, duals: Floats, point: Floats) -> Floats:
        """Reduced costs of all columns, and from them a Lagrangian bound that needs no trust."""
        program, rows = self.master.program, self.master.program.rows
        by_row, by_cut = duals[: self._fixed_rows], np.maximum(duals[self._fixed_rows :], 0.0)
        limits = np.where(by_row > 0, rows.lower, rows.upper)
        by_row = np.where(np.isfinite(limits), by_row, 0.0)
        charges = rows.values * by_row[self._entry_rows]
        reduced = program.cost - np.bincount(rows.columns, charges, program.size)
        for index, network in enumerate(self.master.networks):
            own = [at for at, row in enumerate(self.rows) if row.network == index]
            stated = [self.rows[at].stated for at in own]
            reduced[network.routing.columns] -= weighted_sum(stated, by_cut[own], network.routing)
        ends = np.where(reduced > 0, program.lower, program.upper)
        counted = np.isfinite(ends) | (np.abs(reduced) > 1e-9)
        bound = float(
            program.offset
            + by_row[by_row != 0] @ limits[by_row != 0]
            + by_cut @ np.array([row.stated.least for row in self.rows])
            + (reduced[counted] * ends[counted]).sum()
        )
        if bound > (self.best.bound if self.best else -math.inf) - 1e-9:
            users = rows.starts[self.master.user_rows]
            costs = program.cost - np.bincount(rows.columns[:users], charges[:users], program.size)
            self.best = Prices(bound, reduced, costs, point, self.cuts_where(by_cut > 0))
            self.standing.cuts = [list(cuts) for cuts in self.best.cuts]
            self.standing.raise_bound(bound)
        return reduced

    def cuts_where(self, chosen: Bools) -> list[list[Cut]]:
        cuts: list[list[Cut]] = [[] for _ in self._networks]
        for at in np.flatnonzero(chosen).tolist():
            cuts[self.rows[at].network].append(self.rows[at].cut)
        return cuts

    def _drop_idle(self, duals: Floats) -> None:
        for row, dual in zip(self.rows, duals.tolist(), strict=True):
            row.idle = 0 if dual else row.idle + 1
        if not any(row.idle > _IDLE_ROUNDS for row in self.rows):
            return
        # A row that is tight may be outside the basis, and dropping it would spoil that.
        activity = np.array(self._model.highs.getSolution().row_value)[self._fixed_rows :]
        dropped = [
            row.idle > _IDLE_ROUNDS // 2 and value > row.stated.least + 1e-6
            for row, value in zip(self.rows, activity.tolist(), strict=True)
        ]
        self._model.delete_rows(self._fixed_rows + np.flatnonzero(dropped))
        self.rows = [row for row, gone in zip(self.rows, dropped, strict=True) if not gone]

    def _separate(self, point: Floats) -> bool:
        before = len(self.rows)
        for index, network in enumerate(self._networks):
            self._add_cuts(index, violated_cuts(network, point[network.routing.columns]))
        return len(self.rows) > before

    def _add_cuts(self, index: int, cuts: list[Cut]) -> None:
        routing = self._networks[index].routing
        rows = [_Row(index, cut, cut.sparsest(routing)) for cut in cuts]
        self._model.add_rows(rows_of([row.stated for row in rows], routing))
        self.rows += rows

    def _add_columns(self, columns: Ints) -> None:
        program, columns = self.master.program, np.sort(columns)
        entering = np.zeros(program.size, dtype=np.bool_)
        entering[columns] = True
        place = np.cumsum(entering) - 1
        links = [on_columns(network.routing, entering, place) for network in self.master.networks]
        cuts = [rows_of([row.stated], links[row.network]) for row in self.rows]
        rows = Rows.join([rows_on(program.rows, entering, place), *cuts])
        order = np.argsort(rows.columns, kind="stable")
        self._model.add_columns(
            program.cost[columns],
            program.lower[columns],
            program.upper[columns],
            starts_of(np.bincount(rows.columns, minlength=len(columns))),
            owners_of(np.diff(rows.starts))[order],
            rows.values[order],
        )
        self._position[columns] = self.active.sum() + np.arange(len(columns))
        self.active = self.active | entering
        self._networks = self._active_networks()
