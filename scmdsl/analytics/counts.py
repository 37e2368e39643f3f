"""The distribution of a whole number: jobs in a system, or periods of waiting."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from scmdsl.analytics.errors import require_room
from scmdsl.analytics.inputs import PROBABILITY, scalar
from scmdsl.arrays import Floats


@dataclass(frozen=True, eq=False)
class Count:
    """`head[n]` is the chance of `first + n`. Each later chance is `ratio` times the one before.

    `never` is the chance of infinity: a wait that does not end because no server is left.
    `most` is the greatest value, where the chances on the way to it are too small to hold.
    """

    head: Floats = field(repr=False)
    first: int = 0
    ratio: float = 0.0
    never: float = 0.0
    most: float | None = None

    @property
    def _last(self) -> int:
        return self.first + len(self.head) - 1

    @property
    def _beyond(self) -> float:
        return float(self.head[-1]) * self.ratio / (1 - self.ratio)

    @cached_property
    def _tails(self) -> Floats:
        """P(n < X < inf) from n = first - 1 to the last of the head, summed from the far end."""
        return np.cumsum(np.append(self.head, self._beyond)[::-1])[::-1]

    @cached_property
    def _heads(self) -> Floats:
        return np.cumsum(self.head)

    @cached_property
    def mean(self) -> float:
        return math.inf if self.never else self.first + float(self._excess_from(np.float64(0)))

    @cached_property
    def variance(self) -> float:
        if self.never:
            return math.inf
        away = np.arange(self.first, self._last + 1) - self.mean
        step = 1 / (1 - self.ratio)
        far = self._beyond * (self.ratio * step**2 + (away[-1] + step) ** 2)
        return float(self.head @ away**2 + far)

    @property
    def highest(self) -> float:
        """The greatest value that is held, which is infinite if the tail goes on."""
        if self.most is not None:
            return self.most
        return math.inf if self.never or self.ratio else float(self._last)

    def probability(self, value: ArrayLike) -> Floats:
        """P(X = value)."""
        x = np.asarray(value, dtype=np.float64)
        at = np.clip(np.floor(x) - self.first, 0, len(self.head) - 1).astype(np.int64)
        chance = self.head[at] * self.ratio ** np.maximum(x - self._last, 0)
        found = np.where((x == np.floor(x)) & (x >= self.first), chance, 0.0)
        return np.where(x == np.inf, self.never, found)[()]

    def tail(self, value: ArrayLike) -> Floats:
        """P(X > value)."""
        x = np.floor(np.asarray(value, dtype=np.float64))
        at = np.clip(x - self.first + 1, 0, len(self.head)).astype(np.int64)
        finite = self._tails[at] * self.ratio ** np.maximum(x - self._last, 0)
        chance = np.minimum(finite + self.never * (x < np.inf), 1.0)
        return np.where(x < self.first, 1.0, chance)[()]

    def cdf(self, value: ArrayLike) -> Floats:
        """P(X <= value)."""
        at = np.floor(np.asarray(value, dtype=np.float64)) - self.first
        over = self.tail(value)
        # Small chances are summed from the near end, as 1 - tail would round them away.
        near = (at >= 0) & (at < len(self.head)) & (over > 0.5)
        return np.where(near, self._heads[np.where(near, at, 0).astype(np.int64)], 1 - over)[()]

    def excess(self, value: ArrayLike) -> Floats:
        """E(X - value)+."""
        x = np.asarray(value, dtype=np.float64)
        if self.never:
            return np.full(x.shape, np.inf)[()]
        return self._excess_from(x - self.first)

    def _excess_from(self, offset: Floats | np.float64) -> Floats:
        step, size = 1 / (1 - self.ratio), len(self.head)
        at_whole = np.append(np.cumsum(self._tails[-2:0:-1])[::-1], 0.0) + self._beyond * step
        near = np.interp(offset, np.arange(size), at_whole) + np.maximum(-offset, 0)
        part, whole = np.modf(np.maximum(offset - (size - 1), 0))
        far = self._beyond * self.ratio**whole * (step - part)
        return np.where(offset > size - 1, far, near)[()]

    def quantile(self, level: float) -> float:
        """The least q with P(X <= q) >= level."""
        level = scalar(level, "level", PROBABILITY)
        if level == 1:
            return self.highest
        # The slack keeps a level that is met exactly from being missed by rounding.
        allowed = (1 - level) * (1 + 1e-12) - self.never
        within = self._tails[1:] <= allowed
        if within.any():
            return float(self.first + np.argmax(within))
        if allowed <= 0:
            return math.inf
        return float(self._last + math.ceil(math.log(allowed / self._beyond, self.ratio)))

    def outcomes(self, cut: float = 1e-15) -> tuple[Floats, Floats]:
        """Values and their chances, without the two ends whose chance is below `cut`."""
        further = math.log(cut / self._beyond, self.ratio) if self._beyond > cut else 0
        hint = "add a server, so that the queue is not so close to unstable"
        require_room(len(self.head) + further, "listing the outcomes", hint, "servers")
        later = self.head[-1] * self.ratio ** np.arange(1, math.ceil(further) + 1)
        chances = np.append(self.head, later)
        keep = (np.cumsum(chances) > cut) & (np.cumsum(chances[::-1])[::-1] > cut) & (chances > 0)
        values, chances = self.first + np.flatnonzero(keep).astype(np.float64), chances[keep]
        if self.never:
            values, chances = np.append(values, np.inf), np.append(chances, self.never)
        return values, chances / chances.sum()
