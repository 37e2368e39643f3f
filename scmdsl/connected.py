"""What is linked to what: all at once on arrays, or a few members at a time."""

from collections.abc import Iterable

import numpy as np

from scmdsl.arrays import Ints


def components(size: int, first: Ints, second: Ints) -> Ints:
    """For each of `size` nodes, the least node that these edges connect it to."""
    labels = np.arange(size)
    while not np.array_equal(left := labels[first], right := labels[second]):
        np.minimum.at(labels, np.maximum(left, right), np.minimum(left, right))
        while not np.array_equal(higher := labels[labels], labels):
            labels = higher
    return labels


class Groups:
    """Disjoint sets of numbers."""

    def __init__(self) -> None:
        self._parents: dict[int, int] = {}

    def find(self, member: int) -> int:
        parents = self._parents
        while (parent := parents.get(member, member)) != member:
            parents[member] = above = parents.get(parent, parent)
            member = above
        return member

    def join(self, members: Iterable[int]) -> None:
        roots = set(map(self.find, members))
        least = min(roots, default=0)
        self._parents.update(dict.fromkeys(roots - {least}, least))
