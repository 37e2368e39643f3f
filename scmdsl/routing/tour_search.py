"""Iterated 3-opt for starting tours. Importing this module imports Numba."""

import numpy as np

from scmdsl.arrays import Floats, Ints
from scmdsl.routing.kernels import compiled
from scmdsl.solve.outcome import Options

_NEIGHBOURS = 7
_KICKS_AT_ONCE = 500


def short_tour(
    costs: Floats, closeness: Floats, kicks: int, options: Options, start: Ints | None = None
) -> Ints:
    """An order of the nodes, from node 0. Both matrices are infinite where there is no arc.

    Moves are looked for among the arcs of least `closeness`.
    """
    nodes = len(costs)
    known = np.isfinite(costs)
    spread = float(np.ptp(costs[known])) or 1.0
    costs = np.where(known, (costs - costs[known].min()) / spread, float(nodes))
    symmetric = np.array_equal(costs, costs.T)
    near = np.argsort(closeness.T, axis=1, kind="stable")[:, :_NEIGHBOURS].copy()
    best = _nearest_neighbours(costs) if start is None else start.copy()
    tour = best.copy()
    random = np.random.default_rng(options.seed)
    reach = np.sort(costs, axis=0)
    warmth = 0.5 * float(np.median(reach[min(3, nodes - 2)] - reach[0]))
    for done in range(0, kicks, _KICKS_AT_ONCE):
        if done and options.seconds_left <= 0:
            break
        allowance = warmth * (1 - done / kicks) * random.exponential(size=_KICKS_AT_ONCE)
        scratch = np.zeros((4, nodes), dtype=np.int64)
        _iterate(costs, near, symmetric, tour, best, _kicks(near, random), allowance, scratch)
    return np.roll(best, -int(np.argmin(best)))


def _nearest_neighbours(costs: Floats) -> Ints:
    order, visited = [0], np.zeros(len(costs))
    while len(order) < len(costs):
        visited[order[-1]] = np.inf
        order.append(int(np.argmin(costs[order[-1]] + visited)))
    return np.array(order)


def _kicks(near: Ints, random: np.random.Generator) -> Ints:
    """Four nodes per kick: a short random walk apart or, now and then, anywhere."""
    picked = random.integers(len(near), size=(_KICKS_AT_ONCE, 4))
    walkers = np.repeat(picked[:, :1], 4, axis=1)
    for _ in range(20):
        walkers = near[walkers, random.integers(near.shape[1], size=walkers.shape)]
    return np.where(random.random((_KICKS_AT_ONCE, 1)) < 0.2, picked, walkers)


@compiled
def _reverse(order: Ints, place: Ints, left: int, count: int) -> None:
    size = len(order)
    right = (left + count - 1) % size
    for _ in range(count // 2):
        order[left], order[right] = order[right], order[left]
        place[order[left]], place[order[right]] = left, right
        left = left + 1 if left + 1 < size else 0
        right = right - 1 if right else size - 1


@compiled
def _exchange(order: Ints, place: Ints, a: int, b: int, c: int, d: int) -> None:
    """Replaces ab and cd, which run the same way round, by ac and bd."""
    size = len(order)
    if order[place[a] + 1 - size] != b:
        b, c = a, d
    count = (place[c] - place[b]) % size + 1
    if 2 * count <= size:
        _reverse(order, place, place[b], count)
    else:
        _reverse(order, place, (place[c] + 1) % size, size - count)


@compiled
def _improve(
    costs: Floats, near: Ints, symmetric: bool, order: Ints, place: Ints, t1: int
) -> tuple[int, int, int, int, int]:
    """Makes the first improving move that drops an arc at `t1`, and names its other nodes."""
    size = len(order)
    for backwards in range(2 if symmetric else 1):
        way = 1 - 2 * backwards
        # Offsets that stay within Python's negative indices.
        ahead, behind = (-1, 1 - size) if backwards else (1 - size, -1)
        t2 = order[place[t1] + ahead]
        for t3 in near[t2]:
            first = costs[t1, t2] - costs[t3, t2]
            if first <= 1e-12 or t3 == t2:
                continue
            span = way * (place[t3] - place[t2]) % size
            for turned in range(2 if symmetric else 1):
                t4 = order[place[t3] + (behind if turned else ahead)]
                if turned and first + costs[t3, t4] - costs[t1, t4] > 1e-10:
                    _exchange(order, place, t1, t2, t4, t3)
                    return t2, t3, t4, t4, t4
                for t5 in near[t4]:
                    second = first + costs[t3, t4] - costs[t5, t4]
                    if second <= 1e-12 or t5 in (t1, t3, t4):
                        continue
                    within = way * (place[t5] - place[t2]) % size < span
                    t6 = order[place[t5] + (ahead if within else behind)]
                    if (turned or within) and second + costs[t5, t6] - costs[t1, t6] > 1e-10:
                        if turned:
                            _exchange(order, place, t1, t2, t4, t3)
                            _exchange(order, place, t1, t4, t6, t5)
                        else:
                            _exchange(order, place, t1, t2, t3, t4)
                            _exchange(order, place, t1, t3, t6, t5)
                            _exchange(order, place, t3, t5, t2, t4)
                            if not symmetric and order[place[t1] + ahead] != t6:
                                _reverse(order, place, place[t1], size)
                        return t2, t3, t4, t5, t6
                    if symmetric and within and not turned and t5 != t2:
                        t6 = order[place[t5] + behind]
                        if second + costs[t5, t6] - costs[t1, t6] > 1e-10:
                            _exchange(order, place, t1, t2, t6, t5)
                            _exchange(order, place, t2, t5, t3, t4)
                            return t2, t3, t4, t5, t6
    return -1, -1, -1, -1, -1


@compiled
def _length(costs: Floats, order: Ints) -> float:
    total = 0.0
    for at in range(len(order)):
        total += costs[order[at - 1], order[at]]
    return total


@compiled
def _iterate(
    costs: Floats,
    near: Ints,
    symmetric: bool,
    tour: Ints,
    best: Ints,
    kicks: Ints,
    allowance: Floats,
    scratch: Ints,
) -> None:
    """Kicks `tour` with a double bridge, repairs it, and keeps it if it is not much longer."""
    size = len(tour)
    order, place, stack, stacked = scratch[0], scratch[1], scratch[2], scratch[3]
    length, best_length = _length(costs, tour), _length(costs, best)
    for kick in range(len(kicks)):
        # `place` briefly holds where the pieces begin; the first turn only repairs.
        pieces = waiting = filled = 0
        one, two, three, four = kicks[kick, 0], kicks[kick, 1], kicks[kick, 2], kicks[kick, 3]
        for at in range(size):
            if kick == 0 or tour[at] in (one, two, three, four):
                place[pieces] = at
                pieces += 1
                for node in (tour[at - 1], tour[at]):
                    if not stacked[node]:
                        stack[waiting], stacked[node] = node, 1
                        waiting += 1
        if kick == 0:
            pieces = 1
        for piece in range(pieces - 1, -1, -1):
            end = place[piece + 1] if piece + 1 < pieces else place[0] + size
            for at in range(place[piece], end):
                order[filled] = tour[at - size]
                filled += 1
        for at in range(size):
            place[order[at]] = at
        while waiting:
            touched = _improve(costs, near, symmetric, order, place, stack[waiting - 1])
            if touched[0] < 0:
                waiting -= 1
                stacked[stack[waiting]] = 0
                continue
            for node in touched:
                if not stacked[node]:
                    stack[waiting], stacked[node] = node, 1
                    waiting += 1
        repaired = _length(costs, order)
        if repaired <= length + allowance[kick]:
            length = repaired
            for at in range(size):
                tour[at] = order[at]
                if length < best_length:
                    best[at] = order[at]
            if length < best_length:
                best_length = length
