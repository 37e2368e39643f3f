"""Finds sets of stops that too few vehicles enter: subtours and rounded capacity cuts."""

import math

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.program import Loads, Routing
from scmdsl.routing.feasibility import (
    countable_loads,
    home_of,
    single_loads,
    stops_of,
    vehicles_needed,
    with_slack,
)
from scmdsl.routing.kernels import Kernel
from scmdsl.routing.support import ZERO, Support
from scmdsl.solve.points import sums

_VIOLATION = 1e-3
_TABU_STEPS = 12
_OVERLAP = 0.8
_SEARCH_WORK = 60_000_000


def violated_capacity_sets(
    routing: Routing, flow: Floats, most: int | None = None
) -> list[tuple[Ints, int]]:
    """Sets of stops, each with the vehicles it needs, that less flow than that leaves.

    `flow` is per arc and meets the degree rows. The most violated come first. The search is exact
    for subtours and for integer flows, and a heuristic otherwise.
    """
    nodes = len(routing.nodes)
    most = most or max(nodes, 30)
    loads = countable_loads(routing)
    support = Support.of(nodes, routing.tails, routing.heads, flow)
    parts = support.components(support.avoiding(routing.depot))
    candidates = [parts == np.arange(parts.max() + 1)[:, None]]
    whole = support.avoiding(routing.depot) & (support.weight > 1 - ZERO)
    shrunk = support.merged(support.components(whole))
    if loads is not None:
        candidates.append(_searched(routing, loads, shrunk, most)[:, shrunk.groups])
    found = _violated(routing, loads, support, np.concatenate(candidates))
    if not found:
        sides = shrunk.small_cuts(shrunk.weight, 2 - _VIOLATION)[:, shrunk.groups]
        found = _violated(routing, loads, support, sides)
    return found[:most]


def distant_sets(routing: Routing, distance: Floats) -> list[tuple[Ints, int]]:
    """For each number of vehicles, the fewest of the most distant stops that need that many.

    Together they make every load pay for its trip, which separation takes long to find out.
    """
    if (loads := countable_loads(routing)) is None:
        return []
    stops = stops_of(routing)
    stops = stops[np.argsort(-distance[stops], kind="stable")]
    needs = [vehicles_needed(loads, stops[: count + 1]) for count in range(len(stops))]
    vehicles, last = np.unique(needs, return_index=True)
    return [(stops[: end + 1], need) for end, need in zip(last, vehicles.tolist(), strict=True)]


def _violated(
    routing: Routing, loads: Loads | None, support: Support, sides: Bools
) -> list[tuple[Ints, int]]:
    sides = sides ^ sides[:, [home_of(routing)]]
    distinct = {side.tobytes(): row for row, side in enumerate(sides) if side.any()}
    sides = sides[list(distinct.values())]
    found = []
    for side, crossing in zip(sides, support.crossing(sides), strict=True):
        stops = np.flatnonzero(side)
        vehicles = vehicles_needed(loads, stops)
        if crossing < 2 * vehicles - _VIOLATION:
            found.append((crossing - 2 * vehicles, stops, vehicles))
    found.sort(key=lambda entry: (round(entry[0], 6), len(entry[1])))
    return [(stops, vehicles) for _, stops, vehicles in found]


def _searched(routing: Routing, loads: Loads, graph: Support, most: int) -> Bools:
    """Promising sets of groups. Random loads are taken as independent normals while searching."""
    capacity = with_slack(loads.capacity)
    spread = np.maximum(single_loads(routing) - loads.mean, 0.0)
    mean = sums(graph.groups, np.maximum(loads.mean, 0) / capacity, graph.size)
    variance = sums(graph.groups, (spread / capacity) ** 2, graph.size)
    levels = min(math.ceil(mean.sum() + math.sqrt(variance.sum())), len(routing.nodes)) + 2
    inner = graph.avoiding(routing.depot)
    weights = np.zeros((graph.size, graph.size))
    weights[graph.first[inner], graph.second[inner]] = graph.weight[inner]
    seeds = np.delete(np.arange(graph.size), graph.groups[home_of(routing)])
    affordable = _SEARCH_WORK // (graph.size * (graph.size + levels * _TABU_STEPS)) + 1
    if len(seeds) > affordable:
        seeds = np.random.default_rng(len(graph.weight)).permutation(seeds)[:affordable]
    sets = np.zeros((len(seeds), levels, graph.size), dtype=np.bool_)
    violations = np.full((len(seeds), levels), _VIOLATION)
    _tabu_search.for_size(graph.size)(
        weights + weights.T, graph.degrees(), mean, variance, seeds,
        np.zeros((len(seeds), 3, graph.size)), sets, violations,
    )  # fmt: skip
    merit = np.where(violations > _VIOLATION, violations, 0.0)
    order = np.argsort(-merit, axis=None, kind="stable")[: np.count_nonzero(merit)]
    flat = sets.reshape(-1, graph.size)
    distinct = {flat[row].tobytes(): row for row in order[: 20 * most].tolist()}
    return _unlike(flat[list(distinct.values())], most)


def _unlike(sets: Bools, most: int) -> Bools:
    """The first sets that are no near copies of earlier ones, which would only slow the LP."""
    members = sets.astype(np.float32)
    sizes = members.sum(axis=1)
    open_ = np.ones(len(sets), dtype=np.bool_)
    chosen: list[int] = []
    while len(chosen) < most and open_.any():
        chosen.append(first := int(open_.argmax()))
        with np.errstate(invalid="ignore"):  # BLAS can raise the flag on zeros and ones alone
            shared = members @ members[first]
        open_ &= shared < _OVERLAP * (sizes + sizes[first] - shared)
    return sets[chosen]


@Kernel
def _tabu_search(
    weights: Floats,
    degree: Floats,
    means: Floats,
    variances: Floats,
    seeds: Ints,
    scratch: Floats,
    sets: Bools,
    violations: Floats,
) -> None:
    """Grows a set from each seed, and adds and drops groups while it nearly fills its vehicles.

    Keeps the most violated set per seed and number of vehicles. Loads are in vehicles.
    """
    size, levels = len(degree), violations.shape[1]
    for row in range(len(seeds)):
        inside, link, frozen_until = scratch[row, 0], scratch[row, 1], scratch[row, 2]
        cut = mean = variance = 0.0
        level, waited, members, move = 1, 0, 0, seeds[row]
        for step in range(2 * size + levels * (_TABU_STEPS + 2)):
            if move >= 0:
                sign = 1.0 - 2.0 * inside[move]
                inside[move] += sign
                members += int(sign)
                frozen_until[move] = step + 4
                cut += sign * (degree[move] - 2 * link[move])
                mean += sign * means[move]
                variance += sign * variances[move]
                for group in range(size):
                    link[group] += sign * weights[move, group]
            load = mean + math.sqrt(abs(variance))
            need = math.ceil(load) if load > 1 else 1
            if need < levels and 2 * need - cut > violations[row, need] + 1e-9:
                violations[row, need] = 2 * need - cut
                for group in range(size):
                    sets[row, need, group] = inside[group] > 0
            if load > level - 0.3:
                waited += 1
            if waited > _TABU_STEPS or move < 0:
                level, waited = level + 1, 0
                if level >= levels:
                    break
            move, least = -1, 1e9
            for group in range(size):
                if link[group] < 1e-9 and (inside[group] == 0 or members == 1):
                    continue
                sign = 1.0 - 2.0 * inside[group]
                change = sign * (degree[group] - 2 * link[group])
                load = mean + sign * means[group]
                load += math.sqrt(abs(variance + sign * variances[group]))
                need = math.ceil(load) if load > 1 else 1
                if need < levels and 2 * need - cut - change > violations[row, need] + 1e-6:
                    change -= 100.0
                elif frozen_until[group] > step or sign * (load - level) > 0.35 + 0.1 * sign:
                    continue
                change -= 1e-4 * sign * means[group]
                if change < least:
                    move, least = group, change
