"""Separation: rounded capacity cuts, and subset-row cuts with limited memory."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints, owners_of
from scmdsl.routing.capacity_cuts import violated_capacity_sets
from scmdsl.routing.pricing.master import Relaxed
from scmdsl.routing.pricing.problem import Problem
from scmdsl.routing.pricing.rows import Row, SubsetRow, SumRow

CAPACITY_CUTS = 50
CUTS_PER_STOP = 4
VIOLATION = 0.02
# Short routes can afford to remember every arc among the stops passed, which saves rounds.
NODE_MEMORY_LENGTH = 15


def capacity_cuts(problem: Problem, relaxed: Relaxed, open_arcs: Bools) -> list[SumRow]:
    """A set of stops that needs k vehicles has at most its size less k arcs inside it."""
    network = problem.network
    flow = relaxed.routes.flow(relaxed.weights, problem.arcs)
    place, rows = np.argsort(network.nodes), []
    for nodes, vehicles in violated_capacity_sets(problem.routing, flow):
        stops = place[nodes]
        inside = network.arc_at[np.ix_(stops, stops)].ravel()
        inside = np.sort(inside[(inside >= 0) & open_arcs[inside]])
        if flow[inside].sum() > len(stops) - vehicles + VIOLATION:
            rows.append(SumRow(inside, -math.inf, len(stops) - vehicles))
    return rows[:CAPACITY_CUTS]


def subset_cuts(
    problem: Problem, relaxed: Relaxed, present: Sequence[Row], most: int, limited: bool
) -> list[SubsetRow]:
    """The most violated cuts on three stops. One that is `present` returns with more memory."""
    network, routes = problem.network, relaxed.routes
    visits = np.zeros((len(routes), network.size))
    np.add.at(visits, (owners_of(routes.lengths), network.heads[routes.arcs]), 1.0)
    visits[:, 0] = 0
    known = {row.stops: row.memory for row in present if isinstance(row, SubsetRow)}
    uses: Counter[int] = Counter()
    cuts, paths = [], routes.paths()
    for stops in _violated_triples(np.minimum(visits, 1), relaxed.weights):
        if any(uses[stop] >= CUTS_PER_STOP for stop in stops):
            continue
        uses.update(stops)
        memory = None
        if limited:
            counted = np.flatnonzero(visits[:, list(stops)].sum(axis=1) >= 2)
            memory = _memory(problem, stops, [paths[route] for route in counted])
            if (before := known.get(stops)) is not None:
                memory = np.union1d(memory, before)
        cuts.append(SubsetRow(stops, memory))
        if len(cuts) == most:
            break
    return cuts


def _violated_triples(visits: Floats, weights: Floats) -> list[tuple[int, ...]]:
    """Triples of which routes weighing more than 1 visit at least two, the most violated first."""
    together = visits.T @ (weights[:, None] * visits)
    found: dict[tuple[int, ...], float] = {}
    for centre in range(1, visits.shape[1]):
        shared = together[centre]
        partners = np.flatnonzero((shared > 1e-6) & (shared < 1 - VIOLATION))
        through = visits[:, centre] > 0
        local = visits[np.ix_(through, partners)]
        all_three = local.T @ (weights[through, None] * local)
        totals = together[np.ix_(partners, partners)] - 2 * all_three
        totals += shared[partners] + shared[partners, None]
        for first, second in np.argwhere(np.triu(totals, 1) > 1 + VIOLATION).tolist():
            stops = tuple(sorted((centre, int(partners[first]), int(partners[second]))))
            found[stops] = totals[first, second]
    return sorted(found, key=lambda stops: -found[stops])


def _memory(problem: Problem, stops: tuple[int, ...], paths: list[Ints]) -> Ints:
    """Arcs enough for each of these routes to count fully."""
    network = problem.network
    member = np.zeros(network.size, dtype=np.bool_)
    member[list(stops)] = True
    parts = [network.arc_at[np.ix_(stops, stops)].ravel()]
    for path in paths:
        hits = np.flatnonzero(member[network.heads[path]])
        parts += [path[a + 1 : b + 1] for a, b in zip(hits[::2], hits[1::2], strict=False)]
    arcs = np.concatenate(parts)
    arcs = arcs[arcs >= 0]
    if np.mean([len(path) for path in paths]) <= NODE_MEMORY_LENGTH:
        nodes = np.union1d(network.tails[arcs], network.heads[arcs])
        arcs = network.arc_at[np.ix_(nodes, nodes)].ravel()
    else:
        arcs = np.concatenate([arcs, network.arc_at[network.heads[arcs], network.tails[arcs]]])
    return np.unique(arcs[arcs >= 0])
