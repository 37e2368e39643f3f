"""The arrays that the compiled kernels read and write."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints

# Columns of `Graph.data` and `Labels.values`: a reduced cost and the two resources.
COST, FIRST, SECOND = 0, 1, 2
# The last column of `Graph.data`: the most of the first resource that is of use after the arc.
LIMIT = 3
# Columns of `Labels.links`. `MARK` is scratch space for the kernel that fills them.
NODE, PARENT, DEPTH, MARK = 0, 1, 2, 3
# Columns of `Labels.ranked_tags`.
LABEL, FOLDED, TURN = 0, 1, 2
# How a kernel ends.
DONE, FULL, STOPPED, LOOPED = 0, 1, 2, 3

BUCKETS = 64


class Graph(NamedTuple):
    """One direction of travel: the arcs out of node i are `starts[i]` to `starts[i + 1]`.

    Backwards, arcs are reversed and resources negated, so that one kernel serves both directions
    and two half routes fit together if their levels sum to at most zero.
    """

    starts: Ints
    targets: Ints
    arcs: Ints
    data: Floats
    low: Floats
    high: Floats


class Memory(NamedTuple):
    """What a label remembers, as bits.

    `near[i]` holds the stops that stay forbidden on passing i (its ng-set). `members[i]` holds the
    subset-row cuts that count i, `keeps[arc]` those whose count survives the arc, and a route pays
    `penalties[cut]` at every second count.
    """

    near: Ints
    members: Ints
    keeps: Ints
    penalties: Floats

    def without_free_cuts(self) -> Memory:
        """The same, but no stop is counted by a cut that has no penalty."""
        return self._replace(members=self.members & packed(self.penalties[None] > 0))


class Labels(NamedTuple):
    """Partial routes from the depot; label 0 is the empty one.

    `bits` holds the forbidden stops, then the cuts with an odd count. The `counts[i]` undominated
    labels at node i are listed in `ranked` and `ranked_tags`, cheapest first. `cheapest[i, b]` is
    the least cost among them up to bucket b of the first resource, on the scale `grid[i]`.
    """

    values: Floats
    bits: Ints
    links: Ints
    queue: Ints
    queue_keys: Floats
    ranked: Floats
    ranked_tags: Ints
    counts: Ints
    cheapest: Floats
    grid: Floats


def new_labels(nodes: int, words: int, capacity: int, per_node: int) -> Labels:
    return Labels(
        values=np.empty((capacity, 3)),
        bits=np.empty((capacity, words), dtype=np.int64),
        links=np.empty((capacity, 4), dtype=np.int64),
        queue=np.empty(capacity, dtype=np.int64),
        queue_keys=np.empty((capacity, 2)),
        ranked=np.empty((nodes, per_node, 3)),
        ranked_tags=np.empty((nodes, per_node, 3), dtype=np.int64),
        counts=np.zeros(nodes, dtype=np.int64),
        cheapest=np.empty((nodes, BUCKETS)),
        grid=np.empty((nodes, 2)),
    )


def packed(flags: Bools) -> Ints:
    """Each row's flags as 64-bit words."""
    rows, width = flags.shape
    padded = np.zeros((rows, -(-width // 64) * 8), dtype=np.uint8)
    padded[:, : -(-width // 8)] = np.packbits(flags, axis=1, bitorder="little")
    return padded.view("<i8").astype(np.int64)
