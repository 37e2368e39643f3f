"""The ng-sets: a priced route may return to a stop only by way of one that has forgotten it."""

from __future__ import annotations

import math

import numpy as np

from scmdsl.arrays import Bools, Floats
from scmdsl.routing.pricing.layout import packed
from scmdsl.routing.pricing.network import Network
from scmdsl.routing.pricing.routes import Routes
from scmdsl.routing.pricing.walking import find_returns


class Neighbours:
    """`near[i, j]` if stop i remembers stop j. The sets only grow, so every bound stays valid."""

    def __init__(self, network: Network, arc_costs: Floats, size: int) -> None:
        self._network = network
        self.near = _cheapest_returns(network, arc_costs, size)
        self.bits = packed(self.near)

    def forbid_cycles(self, stops: list[int], most: float = math.inf) -> bool:
        """Forbid this path's cycles, as far as sets of `most` stops allow. Whether any was."""
        seen: dict[int, int] = {}
        grown = False
        for place, stop in enumerate(stops):
            if stop in seen:
                between = np.array(stops[seen[stop] + 1 : place])
                forgetful = between[~self.near[between, stop]]
                if len(forgetful) and self.near[forgetful].sum(axis=1).max() < most:
                    self.near[forgetful, stop] = grown = True
            seen[stop] = place
        if grown:
            self.bits = packed(self.near)
        return grown

    def allow(self, routes: Routes) -> Bools:
        returns = np.zeros(len(routes), dtype=np.bool_)
        find_returns(routes.starts, routes.arcs, self._network.heads, self.near, returns)
        return ~returns


def _cheapest_returns(network: Network, arc_costs: Floats, size: int) -> Bools:
    """For each stop, itself and those others with which it makes the cheapest two-stop cycles."""
    open_ = network.usable & (network.tails > 0) & (network.heads > 0)
    costs = np.full((network.size, network.size), np.inf)
    costs[network.tails[open_], network.heads[open_]] = arc_costs[open_]
    costs = costs + costs.T
    np.fill_diagonal(costs, -np.inf)
    near = np.zeros(costs.shape, dtype=np.bool_)
    np.put_along_axis(near, np.argsort(costs, axis=1, kind="stable")[:, :size], True, axis=1)
    near &= costs < np.inf
    near[0] = False
    return near
