"""Compiled passes over whole routes."""

from __future__ import annotations

from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.routing.pricing.compiling import kernel, lowest_bit
from scmdsl.routing.pricing.layout import NODE, PARENT, Memory


@kernel
def trace(
    forward: Ints, backward: Ints, pairs: Ints, arc_at: Ints, starts: Ints, arcs: Ints
) -> None:
    """Write the arcs of the route that each pair of labels makes, given each side's `links`."""
    for route in range(len(pairs)):
        label, other = pairs[route, 0], pairs[route, 1]
        middle = starts[route]
        while label:
            middle += 1
            label = forward[label, PARENT]
        label = pairs[route, 0]
        arcs[middle] = arc_at[forward[label, NODE], backward[other, NODE]]
        for place in range(middle - starts[route]):
            parent = forward[label, PARENT]
            arcs[middle - 1 - place] = arc_at[forward[parent, NODE], forward[label, NODE]]
            label = parent
        while other:
            middle += 1
            parent = backward[other, PARENT]
            arcs[middle] = arc_at[backward[other, NODE], backward[parent, NODE]]
            other = parent


@kernel
def drive(
    starts: Ints, arcs: Ints, heads: Ints, step: Floats, low: Floats, high: Floats, fits: Bools
) -> None:
    """Clear `fits` for each route that passes a limit on either resource."""
    for route in range(len(fits)):
        for resource in range(2):
            level = low[0, resource]
            for place in range(starts[route], starts[route + 1]):
                node = heads[arcs[place]]
                level += step[arcs[place], resource]
                if level < low[node, resource]:
                    level = low[node, resource]
                if level > high[node, resource]:
                    fits[route] = False


@kernel
def find_returns(starts: Ints, arcs: Ints, heads: Ints, near: Bools, returns: Bools) -> None:
    """Set `returns` for each route that comes back to a stop while it is still forbidden."""
    for route in range(len(returns)):
        for place in range(starts[route], starts[route + 1]):
            node, later = heads[arcs[place]], place + 1
            while later < starts[route + 1] and near[heads[arcs[later]], node]:
                if heads[arcs[later]] == node:
                    returns[route] = True
                later += 1


@kernel
def count_cuts(
    starts: Ints, arcs: Ints, heads: Ints, memory: Memory, spread: int, totals: Floats
) -> None:
    """Add each penalty that a route pays to `totals[route, cut * spread]`."""
    for route in range(len(totals)):
        for word in range(memory.members.shape[1]):
            odd = 0
            for place in range(starts[route], starts[route + 1]):
                counted = memory.members[heads[arcs[place]], word]
                odd &= memory.keeps[arcs[place], word]
                paid = odd & counted
                odd ^= counted
                while paid:
                    cut = 64 * word + lowest_bit(paid)
                    totals[route, cut * spread] += memory.penalties[cut]
                    paid &= paid - 1
