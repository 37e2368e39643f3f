"""Dynamic programs by plain recursion, and a simulation that follows a reported table."""

import math
from functools import cache

import numpy as np

from scmdsl.result import solved_of


def recursion(periods, actions, outcomes, step, final=lambda state: 0.0, discount=1.0):
    """`step(t, state, action, outcome)` gives the cost and the next state, or None if barred.

    The result gives the value and the first best action for a period, from 1, and a state.
    """

    @cache
    def best(t, state):
        if t > periods:
            return final(state), None
        found = math.inf, None
        for action in actions(t, state):
            total = 0.0
            for outcome, chance in outcomes(t):
                taken = step(t, state, action, outcome)
                ahead = (
                    math.inf if taken is None else taken[0] + discount * best(t + 1, taken[1])[0]
                )
                total += chance * ahead
            if total < found[0] - 1e-9:
                found = total, action
        return found

    return best


def poisson(mean, count=60):
    return [(k, math.exp(-mean) * mean**k / math.factorial(k)) for k in range(count)]


def agrees(runs, value, allowance=0.0):
    error = np.std(runs, ddof=1) / math.sqrt(len(runs))
    return abs(np.mean(runs) - value) <= 4 * error + allowance + 1e-9


def policy(result, name):
    return solved_of(result).evaluator.lookup(name).items[0]
