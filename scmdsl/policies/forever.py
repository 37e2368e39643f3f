"""Programs without an end: value iteration while it is quick, then policy iteration.

Value iteration stops only once its own bounds meet. Policy iteration is the multichain kind, so
neither cycles nor states that never meet again can mislead it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scmdsl.arrays import Floats, Ints
from scmdsl.policies import chains
from scmdsl.policies.stage import Moves, Stage

_MOST_SWEEPS = 600
_MOST_IMPROVEMENTS = 1000
_DAMPING = 0.7
_SETTLED = 1e-12
_SLACK = 1e-10
_BLURRING = 1e4


class Unsettled(Exception):
    """Rounding error keeps policy iteration from ending."""


@dataclass(frozen=True)
class Stationary:
    """`values` are discounted totals, or long-run averages; `pairs` is -1 for a dead state."""

    values: Floats
    pairs: Ints
    method: str


def lifetimes(stage: Stage, check: Callable[[], None], within: Ints | None = None) -> Floats:
    """How many periods each state can surely go on for, `within` these; the outside has -1."""
    found = np.full(stage.states + 1, -1.0)
    found[slice(-1) if within is None else within] = np.inf
    for periods in range(stage.states + 1):
        check()
        least = stage.choices.least(stage.worth(np.where(np.isinf(found), 0.0, np.inf)))
        dying = np.isinf(least) & np.isinf(found)
        if not dying.any():
            break
        found[dying] = periods
    return found


def solve(stage: Stage, live: Ints, discount: float, check: Callable[[], None]) -> Stationary:
    """A `discount` of 1 asks for the long-run average. `live` states can go on for ever."""
    return _Search(stage, live, discount, check).run()


class _Search:
    def __init__(self, stage: Stage, live: Ints, discount: float, check: Callable[[], None]):
        self.stage, self.live, self.discount, self.check = stage, live, discount, check
        self._blurred = live[:0]

    def run(self) -> Stationary:
        relative = np.zeros(len(self.live))
        average = self.discount == 1
        for _ in range(_MOST_SWEEPS):
            self.check()
            worth = self.stage.worth(self._padded(relative), self.discount)
            change = self.stage.choices.least(worth)[self.live] - relative
            low, high = float(change.min()), float(change.max())
            size = max(abs(low), abs(high))
            if high - low <= _SETTLED * size + 1e-15 * min(np.abs(relative).max(), 1e5 * size):
                values = change if average else relative + change / (1 - self.discount)
                pairs = self._greedy(relative, _SLACK * size)
                return Stationary(self._padded(values), pairs, "value iteration")
            relative = relative + _DAMPING * change
            relative -= relative.min()
        improve = self._improve_average if average else self._improve_discounted
        return self._iterate(self._greedy(relative, 0.0), improve)

    def _padded(self, values: Floats) -> Floats:
        found = np.full(self.stage.states + 1, np.inf)
        found[self.live] = values
        return found

    def _greedy(self, values: Floats, slack: float) -> Ints:
        return self.stage.step_back(self._padded(values), self.discount, slack)[1]

    def _iterate(
        self, pairs: Ints, improve: Callable[[Moves, Ints], tuple[Floats, Floats, float]]
    ) -> Stationary:
        """A state keeps its action while that ties with the best, or ties could go round."""
        stage, choices = self.stage, self.stage.choices
        chosen = pairs[self.live]
        for _ in range(_MOST_IMPROVEMENTS):
            self.check()
            moves = chains.among(stage.moves_of(chosen), self.live, stage.states)
            values, worth, slack = improve(moves, chosen)
            least = choices.least(worth)
            tied = choices.near(worth, least, slack)
            pairs = choices.first(tied, least)
            if not tied[chosen].all():
                chosen = np.where(tied[chosen], chosen, pairs[self.live])
            elif (better := self._staying_clear(self._padded(values), chosen, slack)) is not None:
                chosen = better
            else:
                if self.discount == 1 and self._loses_gain(pairs[self.live], values + slack):
                    pairs[self.live] = chosen
                return Stationary(self._padded(values), pairs, "policy iteration")
        raise Unsettled

    def _loses_gain(self, pairs: Ints, gains: Floats) -> bool:
        """Whether breaking ties has opened a remote way into a worse class."""
        moves = chains.among(self.stage.moves_of(pairs), self.live, self.stage.states)
        found, _ = chains.Classes(moves).gain_and_bias(self.stage.costs[pairs])
        return bool((found > gains + 1e-13).any())

    def _staying_clear(self, gains: Floats, chosen: Ints, slack: float) -> Ints | None:
        """Better actions for the blurred states, if it pays never to leave them.

        A remote chance of ending in a bad class makes a bias so large that it hides the costs.
        """
        safe = np.flatnonzero(np.isinf(lifetimes(self.stage, self.check, self._blurred)))
        if not len(safe):
            return None
        inner = solve(self.stage, safe, 1.0, self.check)
        better = inner.values[self.live] < gains[self.live] - slack
        return np.where(better, inner.pairs[self.live], chosen) if better.any() else None

    def _improve_discounted(self, moves: Moves, chosen: Ints) -> tuple[Floats, Floats, float]:
        values = chains.discounted_values(moves, self.stage.costs[chosen], self.discount)
        worth = self.stage.worth(self._padded(values - values.min()), self.discount)
        return values, worth, 1e-14 * float(np.median(np.abs(values)))

    def _improve_average(self, moves: Moves, chosen: Ints) -> tuple[Floats, Floats, float]:
        """The gain comes first; the bias decides among the actions that keep the best gain."""
        stage, choices = self.stage, self.stage.choices
        classes = chains.Classes(moves)
        gain, bias = classes.gain_and_bias(stage.costs[chosen])
        is_blurred = np.abs(bias[classes.transient]) > _BLURRING * np.abs(stage.costs[chosen]).max()
        self._blurred = self.live[classes.transient[is_blurred]]
        slack = _SLACK * float(np.median(np.abs(gain)))
        # Measured from the best gain, even a remote chance of ending in a worse class shows.
        above = gain - gain.min()
        above = 10 * above / (above.max() or 1.0)
        ahead = np.where(np.isinf(stage.costs), np.inf, stage.ahead(self._padded(above)))
        keeping = choices.near(ahead, choices.least(ahead))
        if not keeping[chosen].all():
            return gain, ahead, 0.0
        return gain, np.where(keeping, stage.worth(self._padded(bias)), np.inf), slack
