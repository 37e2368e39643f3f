"""Comb inequalities, found as blossoms after shrinking edges that are fully used.

A handle H and an odd number t of disjoint teeth, each partly in H, have
x(δ(H)) + Σ x(δ(tooth)) >= 3t + 1 on every closed walk through all the nodes, so on routes too.
"""

from collections.abc import Iterator

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.program import Routing
from scmdsl.routing.cuts import Cut
from scmdsl.routing.support import ZERO, Support

_VIOLATION = 0.02


def violated_combs(routing: Routing, flow: Floats, shrinkings: int, most: int) -> list[Cut]:
    """The most violated combs found in the graph itself and in that many shrunken ones."""
    support = Support.of(len(routing.nodes), routing.tails, routing.heads, flow)
    random = np.random.default_rng(int(1e6 * (support.weight**2).sum()))
    found: dict[bytes, tuple[float, Cut]] = {}
    graph = support
    for _ in range(shrinkings + 1):
        for sides in _blossoms(graph, routing.depot):
            least = 3 * (len(sides) - 1) + 1
            violation = least - graph.crossing(sides).sum()
            if violation > _VIOLATION:
                cut = Cut(sides[:, graph.groups], np.full(len(sides), 0.5), least / 2)
                found[cut.key] = (violation / np.sqrt(len(sides)), cut)
        whole = graph.avoiding(routing.depot) & (graph.weight > 1 - ZERO)
        if graph.size < 8 or not whole.any():
            graph = support
            whole = graph.avoiding(routing.depot) & (graph.weight > 1 - ZERO)
        graph = graph.merged(graph.components(whole & (random.random(len(whole)) < 0.6)))
    return [cut for _, cut in sorted(found.values(), key=lambda entry: -entry[0])[:most]]


def _blossoms(graph: Support, depot: int | None) -> Iterator[Bools]:
    """Letchford, Reinelt and Theis: handles are small cuts under the weights min(x, 1 − x)."""
    weight = graph.weight
    as_tooth = np.where(graph.avoiding(depot), np.maximum(1 - weight, 0.0), np.inf)
    cheaper = np.minimum(weight, as_tooth)
    handles = graph.small_cuts(cheaper, 1 - _VIOLATION)
    for handle in handles[handles.sum(axis=1) >= 3]:
        across = np.flatnonzero(handle[graph.first] != handle[graph.second])
        is_tooth = as_tooth[across] < weight[across]
        slack = cheaper[across].sum()
        if len(across) and is_tooth.sum() % 2 == 0:
            regret = np.abs(as_tooth[across] - weight[across])
            is_tooth[regret.argmin()] ^= True
            slack += regret.min()
        if slack < 1 - _VIOLATION and (comb := _comb(graph, handle, across[is_tooth])) is not None:
            yield comb


def _comb(graph: Support, handle: Bools, teeth: Ints) -> Bools | None:
    """The handle and teeth as rows. Where two teeth meet, both go and that node changes sides."""
    first, second = graph.first[teeth], graph.second[teeth]
    shared = np.bincount(np.concatenate([first, second]), minlength=graph.size) > 1
    apart = ~(shared[first] | shared[second])
    count = int(apart.sum())
    if count < 3 or count % 2 == 0:
        return None
    sides = np.zeros((count + 1, graph.size), dtype=np.bool_)
    sides[0] = handle ^ shared
    sides[np.arange(1, count + 1), first[apart]] = True
    sides[np.arange(1, count + 1), second[apart]] = True
    return sides
