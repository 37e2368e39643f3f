"""Room for labels, reused from one search to the next and grown within a fixed budget."""

from __future__ import annotations

import numpy as np

from scmdsl.routing.pricing.layout import BUCKETS, FIRST, Graph, Labels, Memory, new_labels

LABEL_BYTES = 250_000_000
RANKED_BYTES = 150_000_000


class Workspace:
    """`labels` holds the last search, which made `made` of them."""

    def __init__(self, ranked: bool = True) -> None:
        self.labels = new_labels(0, 0, 0, 0)
        self.made = 0
        self._capacity = 1 << 14
        self._per_node = 256 if ranked else 0

    def cleared(self, graph: Graph, memory: Memory, capacity: int | None = None) -> Labels:
        """The labels, with only the empty route among them."""
        nodes, words = len(graph.low), memory.near.shape[1] + memory.members.shape[1]
        capacity = min((capacity or self._capacity) + nodes, _most_labels(words))
        if self.labels.bits.shape != (capacity, words) or (
            self.labels.ranked.shape[1] != self._per_node
        ):
            self.labels = new_labels(nodes, words, capacity, self._per_node)
        labels = self.labels
        labels.values[0, 0], labels.values[0, FIRST:] = 0.0, graph.low[0]
        labels.bits[0] = labels.links[0] = labels.counts[:] = 0
        labels.queue_keys[0] = 0.0
        labels.cheapest[:] = np.inf
        labels.grid[:, 0] = graph.low[:, 0]
        labels.grid[:, 1] = BUCKETS / np.maximum(graph.high[:, 0] - graph.low[:, 0], 1e-100)
        return labels

    def grow(self) -> bool:
        """Enlarge whichever part filled up, unless the budget is spent."""
        labels = self.labels
        if labels.counts.max() < self._per_node:
            self._capacity = 4 * len(labels.values)
            return len(labels.values) < _most_labels(labels.bits.shape[1])
        before = self._per_node
        self._per_node = max(min(4 * before, RANKED_BYTES // (48 * len(labels.counts))), before)
        return self._per_node > before


def _most_labels(words: int) -> int:
    return LABEL_BYTES // (80 + 8 * words)
