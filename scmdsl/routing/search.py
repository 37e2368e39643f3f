"""Proves a plan best by cuts: the root, then integer searches on the links it cannot rule out."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from scmdsl.arrays import Bools
from scmdsl.routing.cuts import sparse_rows_of
from scmdsl.routing.root import Prices
from scmdsl.routing.standing import Standing

# Links per node in the first search, when the best plan so far rules out too few.
_CORE = 8
_SMALL_CORE = 2000


def search_by_cuts(standing: Standing, prices: Prices | None) -> None:
    """Searches the most promising links, and more of them until the rest cannot help."""
    master = standing.master
    if prices is None:
        _search(standing, np.ones(master.program.size, dtype=np.bool_), math.inf)
        return
    optional = master.links() & (master.program.lower == 0)
    with_link = np.where(optional, prices.bound + np.maximum(prices.reduced, 0.0), -math.inf)
    ranked = np.sort(with_link[optional])
    count = max(_SMALL_CORE, _CORE * sum(network.size for network in master.networks))
    while True:
        limit = standing.cutoff
        if np.searchsorted(ranked, limit) > 2 * count:
            limit = float(ranked[count - 1])
        kept = with_link <= limit
        if standing.point is not None:
            kept |= standing.point != 0
        outside = float(with_link[~kept].min(initial=math.inf))
        finished = _search(standing, kept, outside)
        if not finished or standing.settled or outside > standing.cutoff or kept.all():
            return
        count *= 3


def _search(standing: Standing, kept: Bools, outside: float) -> bool:
    """Solves the master on these columns; a plan that needs another costs `outside` or more."""
    if standing.options.seconds_left <= 0:
        return False
    if standing.options.solver in (None, "scip"):
        from scmdsl.routing.branch_and_cut import branch_and_cut as solve
    else:
        from scmdsl.routing.cut_loop import cut_loop as solve

    master = standing.master.on(kept)
    master = master.with_rows(
        [
            sparse_rows_of(cuts, network.routing)
            for cuts, network in zip(standing.cuts, master.networks, strict=True)
        ]
    )
    start = None if standing.point is None else standing.point[kept]
    options = replace(standing.narrowed(outside), duals=False)
    solution = solve(master, start, standing.found, options)
    standing.solver = solution.solver
    standing.notes += solution.diagnostics
    if solution.status == "unbounded":
        standing.unbounded = True
        return False
    if solution.point is not None:
        point = np.zeros(len(kept))
        point[kept] = np.where(master.program.integer, np.rint(solution.point), solution.point)
        standing.offer(point, standing.master.objective(point))
    if solution.status == "infeasible":
        standing.raise_bound(outside)
    elif solution.bound is not None:
        standing.raise_bound(min(solution.bound, outside))
    if solution.status == "optimal" and outside > standing.cutoff:
        standing.proven = True
    return solution.status in ("optimal", "infeasible")
