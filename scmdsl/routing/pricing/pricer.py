"""Finds routes of negative reduced cost, and rules out the arcs and routes that are too dear."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints, starts_of
from scmdsl.routing.pricing import labelling, walking
from scmdsl.routing.pricing.compiling import Runner
from scmdsl.routing.pricing.layout import (
    COST,
    DEPTH,
    DONE,
    FIRST,
    FULL,
    LIMIT,
    LOOPED,
    NODE,
    PARENT,
    SECOND,
    Graph,
    Memory,
    packed,
)
from scmdsl.routing.pricing.neighbours import Neighbours
from scmdsl.routing.pricing.problem import Problem
from scmdsl.routing.pricing.routes import Routes
from scmdsl.routing.pricing.rows import Prices
from scmdsl.routing.pricing.workspace import Workspace

FORWARD, BACKWARD = 0, 1
ROUTES_PER_CALL = 150
# By effort: how many cheaper labels at a node rule one out, and how many arcs a stop keeps.
BEAMS = (1, 12, 0)
ARCS_PER_STOP = (12, 20)


class Effort(IntEnum):
    ROUGH = 0
    BEAM = 1
    EXACT = 2


@dataclass(frozen=True)
class Scope:
    """The arcs still open. `limits[direction]` is the most of the first resource after each."""

    arcs: Ints
    limits: Floats

    def take(self, chosen: Bools) -> Scope:
        return Scope(self.arcs[chosen], self.limits[:, chosen])

    def mask(self, arcs: int) -> Bools:
        chosen = np.zeros(arcs, dtype=np.bool_)
        chosen[self.arcs] = True
        return chosen


@dataclass(frozen=True)
class Priced:
    """No route has a reduced cost below `lowest`, which is -inf unless the search was exact."""

    routes: Routes
    lowest: float


class Pricer:
    """Bidirectional labelling. `narrow` follows an exact `price`, and `enumerate` a `narrow`."""

    def __init__(self, problem: Problem, runner: Runner, neighbours: Neighbours) -> None:
        self.neighbours = neighbours
        # Labels made by the last exact search, and by all searches.
        self.work = self.total_work = 0
        self._problem, self._network, self._runner = problem, problem.network, runner
        self._spaces = [Workspace(), Workspace()]
        self._listing = Workspace(ranked=False)
        self._unused = np.zeros(0)
        span = self._network.low[0, 0], self._network.high[0, 0]
        self._halfway = [sum(span) / 2] * len(Effort)
        self._span = span[1] - span[0]
        self._met_at = self._halfway[0]
        # Labels dominate far more often without the second resource, so it waits until it binds.
        self._second_binds = False

    def whole_scope(self) -> Scope:
        network = self._network
        arcs = np.flatnonzero(network.usable)
        limits = network.high[network.heads[arcs], 0], -network.low[network.tails[arcs], 0]
        return Scope(arcs, np.array(limits))

    def fits(self, routes: Routes) -> Bools:
        network, fits = self._network, np.ones(len(routes), dtype=np.bool_)
        limits = network.step, network.low, network.high
        walking.drive(routes.starts, routes.arcs, network.heads, *limits, fits)
        return fits

    def price(self, scope: Scope, prices: Prices, effort: Effort) -> Priced:
        if effort != Effort.EXACT:
            scope = self._promising(scope, prices, ARCS_PER_STOP[effort])
        while True:
            both = self._second_binds or effort == Effort.ROUGH
            graphs = self._graphs(scope, prices, both)
            memory = prices.memory._replace(near=self.neighbours.bits)
            outcomes = self._meet(graphs, memory, effort)
            if LOOPED in outcomes:
                for side in np.flatnonzero(np.array(outcomes) == LOOPED):
                    self.neighbours.forbid_cycles(self._last_path(self._spaces[side]))
                self._second_binds = True
                continue
            routes, costs = self._join(graphs[FORWARD], memory, self._halfway[effort])
            fits = self.fits(routes)
            mostly_fit = fits.all() or 2 * np.sum(costs[fits] < -1e-3) >= len(fits)
            if both or (mostly_fit and FULL not in outcomes):
                break
            self._second_binds = True
        exact = effort == Effort.EXACT and set(outcomes) == {DONE}
        self._met_at = self._halfway[effort]
        self._balance(effort)
        return Priced(routes.take(fits), float(costs.min(initial=0.0)) if exact else -math.inf)

    def narrow(self, scope: Scope, prices: Prices, gap: float, most: int) -> Scope | None:
        """The arcs, and levels on them, that routes with a reduced cost below `gap` can have.

        None if finding them takes over `most` labels.
        """
        network, symmetric = self._network, self._problem.symmetric
        graphs = self._graphs(scope, prices, self._second_binds)
        memory = prices.memory._replace(near=self.neighbours.bits)
        soonest = np.full((2, len(network.tails)), np.inf)
        if symmetric:
            self._spaces.reverse()
        for side, halfway in ((FORWARD, self._met_at), (BACKWARD, -np.inf)):
            job = partial(self._extend, side, graphs[side], memory, halfway, gap, soonest[side])
            outcomes = self._runner.run(partial(job, most=most))
            self.total_work += self._spaces[side].made
            if outcomes != [DONE]:
                return None
        if symmetric:
            soonest[FORWARD] = soonest[BACKWARD]
            soonest[BACKWARD] = soonest[FORWARD, network.reverse]
        soonest = soonest[:, scope.arcs]
        heads, tails = network.heads[scope.arcs], network.tails[scope.arcs]
        opens = np.array([network.low[heads, 0], -network.high[tails, 0]])
        latest = np.maximum(network.step[scope.arcs, 0] - soonest[::-1], opens)
        limits = np.minimum(scope.limits, latest + 1e-12 * self._span)
        return Scope(scope.arcs, limits).take(np.isfinite(soonest).all(axis=0))

    def enumerate(
        self, scope: Scope, prices: Prices, gap: float, signatures: Ints, most: int
    ) -> Routes | None:
        """The routes with a reduced cost below `gap`, or None if that takes over `most` labels."""
        size = self._network.size
        graph = self._graphs(scope, prices, both=True)[FORWARD]
        memory = prices.memory._replace(near=packed(np.ones((size, size), dtype=np.bool_)))
        opposite = self._spaces[BACKWARD].labels
        if not self._second_binds:
            # They were made without the second resource, so they must not be held to it.
            opposite.ranked[:, : opposite.counts.max(), SECOND] = -np.inf
        labels = self._listing.cleared(graph, memory, most)
        table = np.zeros(1 << len(labels.values).bit_length(), dtype=np.int64)
        costs = self._problem.arc_costs
        arguments = graph, memory, labels, opposite, gap, costs, signatures, table
        job = partial(labelling.enumerate_within, *arguments, self._runner.stop)
        [(outcome, made)] = self._runner.run(job)
        if outcome != DONE:
            return None
        links = labels.links[:made]
        ends = links[(links[:, NODE] == 0) & (links[:, DEPTH] > 0), PARENT]
        return self._traced(links, links, np.column_stack([ends, np.zeros_like(ends)]))

    def _promising(self, scope: Scope, prices: Prices, count: int) -> Scope:
        """The depot's arcs, and the cheapest few into and out of each stop."""
        network, costs = self._network, prices.arc_costs[scope.arcs]
        tails, heads = network.tails[scope.arcs], network.heads[scope.arcs]
        table = np.full((network.size, network.size), np.inf)
        table[tails, heads] = costs
        rank = min(count, network.size - 1)
        leaving = np.partition(table, rank, axis=1)[:, rank]
        entering = np.partition(table, rank, axis=0)[rank]
        cheap = (costs <= leaving[tails]) | (costs <= entering[heads])
        return scope.take(cheap | (tails == 0) | (heads == 0))

    def _graphs(self, scope: Scope, prices: Prices, both: bool) -> list[Graph]:
        network = self._network
        graphs: list[Graph] = []
        counted = np.array([1.0, float(both)])
        sides = [
            (network.tails, network.heads, network.low, network.high),
            (network.heads, network.tails, -network.high, -network.low),
        ]
        for side, (sources, targets, low, high) in enumerate(sides):
            if side == BACKWARD and self._problem.symmetric:
                return graphs * 2
            order = np.argsort(sources[scope.arcs].astype(np.uint16), kind="stable")
            arcs = scope.arcs[order]
            data = np.empty((len(arcs), 4))
            data[:, COST], data[:, LIMIT] = prices.arc_costs[arcs], scope.limits[side, order]
            data[:, FIRST:LIMIT] = network.step[arcs] * counted
            starts = starts_of(np.bincount(sources[arcs], minlength=network.size))
            graphs.append(Graph(starts, targets[arcs], arcs, data, low * counted, high * counted))
        return graphs

    def _meet(self, graphs: list[Graph], memory: Memory, effort: Effort) -> list[int]:
        """Label from both ends to the halfway level. If they mirror each other, one does."""
        halfway, beam = self._halfway[effort], BEAMS[effort]
        jobs = [
            partial(self._extend, side, graphs[side], memory, level, -np.inf, self._unused, beam)
            for side, level in enumerate([halfway, -halfway][: 2 - self._problem.symmetric])
        ]
        outcomes = self._runner.run(*jobs)
        made = sum(space.made for space in self._spaces[: len(jobs)])
        self.total_work += made
        if effort == Effort.EXACT:
            self.work = made
        return outcomes

    def _extend(
        self,
        side: int,
        graph: Graph,
        memory: Memory,
        halfway: float,
        gap: float,
        soonest: Floats,
        beam: int = 0,
        most: int | None = None,
    ) -> int:
        space = self._spaces[side]
        while True:
            labels = space.cleared(graph, memory)
            labels = labels._replace(values=labels.values[:most])
            opposite = labels if gap == -np.inf else self._spaces[1 - side].labels
            limits = float(halfway), float(gap), beam, soonest, self._runner.stop
            outcome, space.made = labelling.extend(graph, memory, labels, opposite, *limits)
            spent = most is not None and space.made + len(graph.low) > most
            if outcome != FULL or spent or not space.grow():
                return outcome

    def _join(self, graph: Graph, memory: Memory, halfway: float) -> tuple[Routes, Floats]:
        forward = self._spaces[FORWARD].labels
        backward = forward if self._problem.symmetric else self._spaces[BACKWARD].labels
        count = ROUTES_PER_CALL * (1 + self._problem.symmetric)
        costs, pairs = np.zeros(count), np.zeros((count, 2), dtype=np.int64)
        arguments = graph, memory, forward, backward, float(halfway), costs, pairs
        self._runner.run(partial(labelling.join, *arguments, self._runner.stop))
        order = np.argsort(costs)[: np.count_nonzero(costs)]
        return self._traced(forward.links, backward.links, pairs[order]), costs[order]

    def _traced(self, forward: Ints, backward: Ints, pairs: Ints) -> Routes:
        starts = starts_of(forward[pairs[:, 0], DEPTH] + backward[pairs[:, 1], DEPTH] + 1)
        arcs = np.empty(starts[-1], dtype=np.int64)
        walking.trace(forward, backward, pairs, self._network.arc_at, starts, arcs)
        return Routes(starts, arcs)

    def _balance(self, effort: Effort) -> None:
        """Move the halfway level towards the side that made more labels."""
        if not self._problem.symmetric:
            forward, backward = (space.made for space in self._spaces)
            shift = 0.04 * self._span * (backward - forward) / (backward + forward)
            # Until the first exact search, the greater efforts follow the lesser.
            for moved in [effort] if self.work else range(effort, len(Effort)):
                self._halfway[moved] += shift

    @staticmethod
    def _last_path(space: Workspace) -> list[int]:
        label, path = space.made - 1, []
        while label:
            path.append(int(space.labels.links[label, NODE]))
            label = space.labels.links[label, PARENT]
        return path
