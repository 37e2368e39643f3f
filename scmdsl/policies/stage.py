"""One period of a dynamic program. States are numbered, and one more number means "outside"."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints

# Actions whose values agree to this share are tied.
TIE = 1e-11


@dataclass(frozen=True, eq=False)
class Moves:
    """Post-decision state k goes to `targets[k, j]` with the chance `weights[k, j]`.

    `weights` may be one row for all. A target of weight 0 repeats one that can be reached.
    """

    targets: Ints
    weights: Floats

    def __len__(self) -> int:
        return len(self.targets)

    @staticmethod
    def join(parts: Sequence[Moves]) -> Moves:
        """The post-decision states of each part, one part after another."""
        first = parts[0]
        if len(parts) == 1:
            return first
        if all(len(p.weights) == 1 and np.array_equal(p.weights, first.weights) for p in parts):
            return Moves(np.concatenate([part.targets for part in parts]), first.weights)
        shape = sum(map(len, parts)), max(part.targets.shape[1] for part in parts)
        targets, weights, row = np.empty(shape, dtype=np.int64), np.zeros(shape), 0
        for part in parts:
            rows, width = slice(row, row + len(part)), part.targets.shape[1]
            targets[rows, :width], targets[rows, width:] = part.targets, part.targets[:, :1]
            weights[rows, :width] = part.weights
            row += len(part)
        return Moves(targets, weights)

    def take(self, rows: Ints) -> Moves:
        shared = len(self.weights) == 1
        return Moves(self.targets[rows], self.weights if shared else self.weights[rows])

    def expect(self, values: Floats) -> Floats:
        """The mean of the next state's value; infinite if that can be."""
        reached = values[self.targets]
        if reached.shape[1] == 1:
            return reached[:, 0]
        with np.errstate(invalid="ignore"):
            means: Floats = np.einsum("kj,kj->k", *np.broadcast_arrays(reached, self.weights))
        means[np.isnan(means)] = np.inf
        return means

    def spread(self, mass: Floats, states: int) -> Floats:
        """Where this mass on the post-decision states goes."""
        flow = mass[:, None] * self.weights
        found = np.bincount(self.targets.ravel(), flow.ravel(), states + 1)
        return np.asarray(found[:states], dtype=np.float64)


class Choices:
    """Each state's actions are consecutive pairs, in order of preference; it may have none."""

    def __init__(self, owners: Ints, states: int) -> None:
        self.owners, self.states = owners, states
        counts = np.bincount(owners, minlength=states)
        self.filled = np.flatnonzero(counts)
        self._counts = counts[self.filled]
        self._starts = np.cumsum(self._counts) - self._counts

    def least(self, worth: Floats) -> Floats:
        """The least worth for each state, and infinity for the outside."""
        found = np.full(self.states + 1, np.inf)
        if len(worth):
            found[self.filled] = np.minimum.reduceat(worth, self._starts)
        return found

    def near(self, worth: Floats, least: Floats, slack: float = 0.0) -> Bools:
        """The pairs that tie with their state's best."""
        best = least[self.filled]
        return worth <= np.repeat(best + TIE * np.abs(best) + (slack + 1e-13), self._counts)

    def first(self, marked: Bools, least: Floats) -> Ints:
        """Each state's first marked pair, or -1 where its value is infinite."""
        pairs, found = np.flatnonzero(marked), np.full(self.states, -1)
        found[self.filled] = pairs[np.searchsorted(pairs, self._starts)]
        found[np.isinf(least[:-1])] = -1
        return found


@dataclass(frozen=True, eq=False)
class Stage:
    """Pair p costs `costs[p]`, infinite if it is ruled out, and leads to row `posts[p]` of `moves`.

    Without `posts`, each pair has its own row.
    """

    choices: Choices
    costs: Floats
    moves: Moves
    posts: Ints | None = None

    @cached_property
    def states(self) -> int:
        return self.choices.states

    def ahead(self, values: Floats, discount: float = 1.0) -> Floats:
        """For each pair, the discounted mean value of the next state."""
        means = self.moves.expect(values)
        means = means if discount == 1 else discount * means
        return means if self.posts is None else means[self.posts]

    def worth(self, values: Floats, discount: float = 1.0) -> Floats:
        return self.costs + self.ahead(values, discount)

    def step_back(self, values: Floats, discount: float, slack: float = 0.0) -> tuple[Floats, Ints]:
        """One step of backward induction: each state's value, and the pair that it chooses."""
        worth = self.worth(values, discount)
        least = self.choices.least(worth)
        return least, self.choices.first(self.choices.near(worth, least, slack), least)

    def moves_of(self, pairs: Ints) -> Moves:
        return self.moves.take(pairs if self.posts is None else self.posts[pairs])
