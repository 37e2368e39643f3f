"""Chooses a fractional sum to split: the fleet, an integer column, an edge or an arc."""

from __future__ import annotations

import math

import numpy as np

from scmdsl.arrays import Floats, Ints
from scmdsl.routing.pricing.master import ZERO, Master, Relaxed
from scmdsl.routing.pricing.problem import Problem
from scmdsl.routing.pricing.rows import SumRow

TRIAL_ITERATIONS = 200


def split(problem: Problem, master: Master, relaxed: Relaxed, trials: int) -> list[SumRow]:
    """Two rows, one of which every plan meets, or none if nothing is fractional.

    Of `trials` candidates, it takes the one that raises the master most on both sides.
    """
    values = np.concatenate([relaxed.routes.flow(relaxed.weights, problem.arcs), relaxed.others])
    pairs = [_sides(columns, values) for columns in _candidates(problem, values, trials)]
    if len(pairs) < 2:
        return pairs[0] if pairs else []
    reached = master.values_with([row for pair in pairs for row in pair], TRIAL_ITERATIONS)
    gains = np.maximum(np.reshape(reached, (-1, 2)) - relaxed.value, 1e-3)
    return pairs[int(np.argmax(gains.prod(axis=1)))]


def _sides(columns: Ints, values: Floats) -> list[SumRow]:
    below = math.floor(values[columns].sum())
    return [
        SumRow(columns, below + 1, math.inf, branch=True),
        SumRow(columns, -math.inf, below, branch=True),
    ]


def _candidates(problem: Problem, values: Floats, count: int) -> list[Ints]:
    network = problem.network
    used = np.flatnonzero(values[: problem.arcs] > 0)
    back = network.arc_at[network.heads[used], network.tails[used]]
    edges = {(min(pair), max(pair)) for pair in zip(used.tolist(), back.tolist(), strict=True)}
    sums = [np.array([arc for arc in edge if arc >= 0]) for edge in sorted(edges)]
    integers = list((problem.arcs + np.flatnonzero(problem.other_integer))[:, None])
    chosen = [
        *_fractional([np.flatnonzero(network.tails == 0)], values, 1),
        *_fractional(integers, values, count // 2 + 1),
        *_fractional(sums, values, count),
    ]
    if chosen or problem.symmetric:
        return chosen[:count]
    return _fractional(list(used[:, None]), values, count)


def _fractional(sums: list[Ints], values: Floats, count: int) -> list[Ints]:
    totals = np.array([values[columns].sum() for columns in sums])
    distance = np.abs(totals - np.round(totals))
    order = np.argsort(-distance, kind="stable")[:count]
    return [sums[place] for place in order if distance[place] > ZERO]
