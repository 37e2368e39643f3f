"""Outcomes of the random leaves, in blocks: observed ones in order, and the others drawn."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.probability.kinds import Kind
from scmdsl.probability.scenarios import Sampler
from scmdsl.probability.space import Space

# Apart from every stream that a plan is solved or checked on.
STREAM = 2_000_003
_FIRST_BLOCK, _LARGEST_BLOCK = 256, 32_768
_BLOCK_CELLS = 4_000_000


def blocks(
    space: Space, leaves: Sequence[int], observed: Mapping[int, Floats], count: int, width: int
) -> Iterator[tuple[dict[int, Floats], int]]:
    """`width` is how many numbers each outcome will take. Small blocks come first, so that a slow
    replay has something to show when it is stopped.

    Each source has a stream of its own, so two plans of one model meet the same outcomes.
    """
    space.check()
    groups: list[list[int]] = []
    for members in space.by_source(leaf for leaf in leaves if leaf not in observed):
        apart = space.kind(members[0]) == Kind.DEPENDENT
        groups += [[leaf] for leaf in members] if apart else [members]
    samplers = [
        (Sampler(space, group), space.random(STREAM, _key(space, group))) for group in groups
    ]
    largest = min(max(_BLOCK_CELLS // max(width, 1), 16), _LARGEST_BLOCK)
    start = 0
    while start < count:
        size = min(max(start, _FIRST_BLOCK), largest, count - start)
        values = {leaf: column[start : start + size] for leaf, column in observed.items()}
        for sampler, generator in samplers:
            levels = generator.random((size, sampler.dimensions)).T
            values |= sampler.draw(np.clip(levels, 1e-16, 1 - 1e-16))
        yield values, size
        start += size


def _key(space: Space, group: Sequence[int]) -> int:
    return group[0] if space.kind(group[0]) == Kind.DEPENDENT else space.source(group[0])


def lack_a_joint_law(space: Space, leaves: Sequence[int]) -> list[int]:
    """Two of these leaves that are drawn apart although they depend on each other, or none."""
    for members in space.by_source(leaves):
        if len(members) > 1 and space.kind(members[0]) == Kind.DEPENDENT:
            return members[:2]
    return []
