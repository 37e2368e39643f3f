"""Gathers the cuts of every family that a point violates."""

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.routing.capacity_cuts import violated_capacity_sets
from scmdsl.routing.comb_cuts import violated_combs
from scmdsl.routing.cuts import Cut
from scmdsl.routing.feasibility import fits, home_of
from scmdsl.routing.network import Network
from scmdsl.routing.windows import late_path_cuts


def violated_cuts(network: Network, flow: Floats, thorough: bool = True) -> list[Cut]:
    """For a flow that meets the degree rows. A whole-numbered one without a cut is a plan."""
    routing, nodes = network.routing, network.size
    whole = bool(np.abs(flow - np.rint(flow)).max(initial=0.0) < 1e-5)
    if whole:
        flow = np.rint(flow)
        if network.accepts(flow):
            return []
    most = max(30, nodes // 2) if thorough else 20
    sets = violated_capacity_sets(routing, flow, most)
    cuts = [Cut.around(nodes, stops, vehicles) for stops, vehicles in sets]
    if routing.windows is not None:
        cuts += late_path_cuts(routing, network.table, flow)
    if whole:
        return cuts or _overloaded_routes(network, flow)
    if len(cuts) < (most // 4 if thorough else 1):
        cuts += violated_combs(routing, flow, 12 if thorough else 3, most)
    return cuts


def _overloaded_routes(network: Network, flow: Floats) -> list[Cut]:
    """Forbids exactly these stops as a route, for loads that one more stop might lighten.

    With p paths through S, 3·x(E(S)) + x(depot : S) <= 3|S| − 2 fails only if p = 1 and both
    ends of that path are at the depot.
    """
    cuts = []
    for route in network.routes_of(flow):
        if not fits(network.routing.loads, np.array(route)):
            sides = np.zeros((3, network.size), dtype=np.bool_)
            sides[np.ix_([0, 1], route)] = True
            sides[1:, home_of(network.routing)] = True
            cuts.append(Cut(sides, np.array([1.0, 0.5, -0.5]), 2.0))
    return cuts
