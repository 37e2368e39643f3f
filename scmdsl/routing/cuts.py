"""Inequalities stated on nodes, so that they hold on arcs, on edges and on any subset of either."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints, starts_of
from scmdsl.program import Routing, Rows


@dataclass(frozen=True, eq=False)
class Cut:
    """`Σ weights[k]·x(δ(sides[k])) + Σ ends[i]·x(δ(i)) − x(arcs) >= least`.

    δ(S) holds the links with one end in S. An arc is `tail * nodes + head`.
    """

    sides: Bools
    weights: Floats
    least: float
    arcs: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    ends: Floats | None = None

    @staticmethod
    def around(nodes: int, stops: Ints, vehicles: int) -> Cut:
        """At least this many vehicles enter these stops."""
        side = np.zeros((1, nodes), dtype=np.bool_)
        side[0, stops] = True
        return Cut(side, np.array([0.5]), float(vehicles))

    @property
    def key(self) -> bytes:
        return np.packbits(self.sides).tobytes() + self.arcs.tobytes()

    def coefficients(self, tails: Ints, heads: Ints) -> Floats:
        values = np.zeros(len(tails)) if self.ends is None else self.ends[tails] + self.ends[heads]
        for side, weight in zip(self.sides, self.weights, strict=True):
            values += weight * (side[tails] != side[heads])
        if len(self.arcs):
            values -= np.isin(tails * self.sides.shape[1] + heads, self.arcs)
        return values

    def sparsest(self, routing: Routing) -> Cut:
        """The same cut given the degree rows, each side by the links across, inside or outside."""
        ends, least = np.zeros(len(routing.nodes)), self.least
        for side, weight in zip(self.sides, self.weights, strict=True):
            tail_in, head_in = side[routing.tails], side[routing.heads]
            across, inside = (
                np.count_nonzero(tail_in != head_in),
                np.count_nonzero(tail_in & head_in),
            )
            outside = len(tail_in) - across - inside
            if min(inside, outside) < across:
                nodes = side.copy() if inside <= outside else ~side
                if routing.depot is not None:
                    nodes[routing.depot] = False
                ends[nodes] -= weight
                least -= 2 * weight * np.count_nonzero(nodes)
        return replace(self, ends=ends, least=least)


def rows_of(cuts: Sequence[Cut], routing: Routing) -> Rows:
    """The cuts as they stand, on the routing's columns."""
    columns, values = [np.zeros(0, dtype=np.int64)], [np.zeros(0)]
    for cut in cuts:
        coefficients = cut.coefficients(routing.tails, routing.heads)
        links = np.flatnonzero(coefficients)
        columns.append(routing.columns[links])
        values.append(coefficients[links])
    starts = starts_of(np.array([len(row) for row in values[1:]], dtype=np.int64))
    least = np.array([cut.least for cut in cuts], dtype=np.float64)
    return Rows(
        starts, np.concatenate(columns), np.concatenate(values), least, np.full(len(cuts), np.inf)
    )


def sparse_rows_of(cuts: Sequence[Cut], routing: Routing) -> Rows:
    return rows_of([cut.sparsest(routing) for cut in cuts], routing)


def weighted_sum(cuts: Sequence[Cut], multipliers: Floats, routing: Routing) -> Floats:
    """`Σ multiplier·coefficients` per link, by one matrix product instead of a pass per cut."""
    nodes = len(routing.nodes)
    used = [(cut, by) for cut, by in zip(cuts, multipliers.tolist(), strict=True) if by]
    if not used:
        return np.zeros(len(routing.tails))
    sides = np.concatenate([cut.sides for cut, _ in used]).astype(np.float64)
    weights = np.concatenate([by * cut.weights for cut, by in used])
    ends, pairs = weights @ sides, -2 * (sides.T * weights) @ sides
    for cut, by in used:
        if cut.ends is not None:
            ends += by * cut.ends
        pairs[cut.arcs // nodes, cut.arcs % nodes] -= by
    tails, heads = routing.tails, routing.heads
    return np.asarray(ends[tails] + ends[heads] + pairs[tails, heads])
