"""Batches of routes, each a run of arcs from the depot and back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints, owners_of, runs, starts_of


@dataclass(frozen=True)
class Routes:
    starts: Ints
    arcs: Ints

    def __len__(self) -> int:
        return len(self.starts) - 1

    @staticmethod
    def of(paths: Sequence[Ints]) -> Routes:
        counts = np.array([len(path) for path in paths], dtype=np.int64)
        return Routes(starts_of(counts), np.concatenate([counts[:0], *paths]))

    @property
    def lengths(self) -> Ints:
        return np.diff(self.starts)

    def paths(self) -> list[Ints]:
        return [self.arcs[begin:end] for begin, end in pairwise(self.starts.tolist())]

    def plus(self, other: Routes) -> Routes:
        starts = np.concatenate([self.starts, other.starts[1:] + self.starts[-1]])
        return Routes(starts, np.concatenate([self.arcs, other.arcs]))

    def take(self, chosen: Ints | Bools) -> Routes:
        counts = self.lengths[chosen]
        return Routes(starts_of(counts), self.arcs[runs(self.starts[:-1][chosen], counts)])

    def total(self, per_arc: Floats) -> Floats:
        """Each route's sum of `per_arc`."""
        return np.add.reduceat(per_arc[self.arcs], self.starts[:-1])

    def within(self, allowed: Bools) -> Bools:
        return np.logical_and.reduceat(allowed[self.arcs], self.starts[:-1])

    def elementary(self, heads: Ints) -> Bools:
        """Whether each route visits no stop twice."""
        span = int(heads.max()) + 1
        visits = np.sort(owners_of(self.lengths) * span + heads[self.arcs])
        repeating = visits[1:][visits[1:] == visits[:-1]] // span
        return np.isin(np.arange(len(self)), repeating, invert=True)

    def flow(self, weights: Floats, arcs: int) -> Floats:
        """What each arc carries when the routes are driven with these weights."""
        return np.bincount(self.arcs, np.repeat(weights, self.lengths), arcs).astype(np.float64)
