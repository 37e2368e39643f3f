"""The undirected graph of the arcs that a point uses: its components, shrinking and small cuts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints, starts_of
from scmdsl.routing.kernels import Kernel

ZERO = 1e-6


@dataclass(frozen=True)
class Support:
    """Edges between groups of nodes. `groups[i]` is the group that holds node i."""

    size: int
    groups: Ints
    first: Ints
    second: Ints
    weight: Floats

    @staticmethod
    def of(nodes: int, tails: Ints, heads: Ints, flow: Floats) -> Support:
        used = flow > ZERO
        alone = np.arange(nodes)
        return Support(nodes, alone, tails[used], heads[used], flow[used]).merged(alone)

    def merged(self, labels: Ints) -> Support:
        """Groups with the same label become one, and parallel edges add up."""
        size = int(labels.max()) + 1
        one, other = labels[self.first], labels[self.second]
        apart = one != other
        keys = (np.minimum(one, other) * size + np.maximum(one, other))[apart]
        pairs, position = np.unique(keys, return_inverse=True)
        weight = np.bincount(position, self.weight[apart], len(pairs)).astype(np.float64)
        return Support(size, labels[self.groups], pairs // size, pairs % size, weight)

    def components(self, edges: Bools) -> Ints:
        """Labels from 0 up that are equal where these edges connect."""
        leader = list(range(self.size))

        def find(group: int) -> int:
            while leader[group] != group:
                leader[group] = leader[leader[group]]
                group = leader[group]
            return group

        for one, other in zip(self.first[edges].tolist(), self.second[edges].tolist(), strict=True):
            leader[find(one)] = find(other)
        return np.unique([find(group) for group in range(self.size)], return_inverse=True)[1]

    def avoiding(self, node: int | None) -> Bools:
        """The edges that do not touch this node's group."""
        group = -1 if node is None else self.groups[node]
        return np.asarray((self.first != group) & (self.second != group))

    def degrees(self) -> Floats:
        ends = np.concatenate([self.first, self.second])
        return np.bincount(ends, np.tile(self.weight, 2), self.size).astype(np.float64)

    def crossing(self, sides: Bools) -> Floats:
        """The weight that leaves each row's set of groups."""
        return np.asarray((sides[:, self.first] != sides[:, self.second]) @ self.weight)

    def small_cuts(self, capacity: Floats, limit: float) -> Bools:
        """Sets of groups, one a row, that less than `limit` leaves. It finds one if any exists."""
        open_ = capacity > ZERO
        tails = np.concatenate([self.first[open_], self.second[open_]])
        heads = np.concatenate([self.second[open_], self.first[open_]])
        order = np.argsort(tails, kind="stable")
        place = np.argsort(order)
        reverse = place[(order + len(order) // 2) % max(len(order), 1)]
        starts = starts_of(np.bincount(tails, minlength=self.size))
        labels = self.components(open_)
        parent = np.unique(labels, return_index=True)[1][labels]
        sides = np.zeros((self.size, self.size), dtype=np.bool_)
        _cut_tree.for_size(self.size)(
            starts, heads[order], reverse, np.tile(capacity[open_], 2)[order], parent, limit,
            np.zeros(len(order)), np.zeros((3, self.size), dtype=np.int64), sides,
        )  # fmt: skip
        if labels.max() > 0:
            roots = np.flatnonzero(parent == np.arange(self.size))
            sides[roots] = labels[roots, None] == labels
        return sides[sides.any(axis=1)]


@Kernel
def _cut_tree(
    starts: Ints,
    heads: Ints,
    reverse: Ints,
    capacity: Floats,
    parent: Ints,
    limit: float,
    room: Floats,
    scratch: Ints,
    sides: Bools,
) -> None:
    """Gusfield's minimum cuts, each node against its parent; a flow that reaches `limit` stops."""
    queue, entered_by, seen = scratch[0], scratch[1], scratch[2]
    stamp = 0
    for source in range(len(parent)):
        sink = parent[source]
        if sink == source:
            continue
        for arc in range(len(room)):
            room[arc] = capacity[arc]
        flow = 0.0
        while flow < limit:
            stamp += 1
            queue[0], seen[source] = source, stamp
            done, queued = 0, 1
            while done < queued and seen[sink] != stamp:
                for arc in range(starts[queue[done]], starts[queue[done] + 1]):
                    node = heads[arc]
                    if room[arc] > 1e-9 and seen[node] != stamp:
                        seen[node], entered_by[node], queue[queued] = stamp, arc, node
                        queued += 1
                done += 1
            if seen[sink] != stamp:
                for at in range(queued):
                    node = queue[at]
                    sides[source, node] = True
                    if node > source and parent[node] == sink:
                        parent[node] = source
                break
            push, node = limit, sink
            while node != source:
                if room[entered_by[node]] < push:
                    push = room[entered_by[node]]
                node = heads[reverse[entered_by[node]]]
            node = sink
            while node != source:
                room[entered_by[node]] -= push
                room[reverse[entered_by[node]]] += push
                node = heads[reverse[entered_by[node]]]
            flow += push
