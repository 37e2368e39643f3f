"""The rows that cutting and branching add to the master, and the prices that all rows set."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from scmdsl.arrays import Floats, Ints
from scmdsl.routing.pricing.layout import Memory, packed
from scmdsl.routing.pricing.network import Network
from scmdsl.routing.pricing.routes import Routes
from scmdsl.routing.pricing.walking import count_cuts


@dataclass(frozen=True, eq=False)
class SumRow:
    """Limits on a sum of arcs and other columns. A `branch` is not implied by the program."""

    columns: Ints
    lower: float
    upper: float
    branch: bool = False


@dataclass(frozen=True, eq=False)
class SubsetRow:
    """Each route counts half its visits to an odd number of `stops`, rounded down.

    An odd visit is forgotten on any arc outside `memory`; None stands for every arc.
    """

    stops: tuple[int, ...]
    memory: Ints | None
    lower: float = -math.inf

    @property
    def upper(self) -> float:
        return len(self.stops) // 2


Row: TypeAlias = SumRow | SubsetRow

_NO_STOPS = np.zeros((0, 0), dtype=np.int64)


def memory_of(network: Network, cuts: Sequence[SubsetRow]) -> Memory:
    """These cuts as bits, each with a penalty of 1, and no ng-sets yet."""
    members = np.zeros((network.size, len(cuts)), dtype=np.bool_)
    keeps = np.zeros((-(-len(cuts) // 64), len(network.tails)), dtype=np.int64)
    bits = np.int64(1) << np.arange(64)
    for place, cut in enumerate(cuts):
        members[list(cut.stops), place] = True
        keeps[place >> 6, slice(None) if cut.memory is None else cut.memory] |= bits[place & 63]
    return Memory(_NO_STOPS, packed(members), keeps.T.copy(), np.ones(len(cuts)))


def cut_counts(network: Network, routes: Routes, memory: Memory) -> Floats:
    """The penalty that each route pays to each cut."""
    counts = np.zeros((len(routes), len(memory.penalties)))
    if counts.size:
        count_cuts(routes.starts, routes.arcs, network.heads, memory, 1, counts)
    return counts


@dataclass(frozen=True)
class Prices:
    """Every plan costs at least `base` plus the reduced costs of its routes."""

    arc_costs: Floats
    memory: Memory
    base: float

    def reduced_costs(self, network: Network, routes: Routes) -> Floats:
        totals = routes.total(self.arc_costs)
        if len(self.memory.penalties):
            count_cuts(
                routes.starts, routes.arcs, network.heads, self.memory, 0, totals.reshape(-1, 1)
            )
        return totals
