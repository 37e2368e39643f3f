"""Worst cases by brute force: a transport problem from the observations to every grid point."""

import itertools

import numpy as np
from scipy.optimize import linprog

TOP = 12


def history(seed, members=2, days=4):
    return np.random.default_rng(seed).integers(1, TOP - 1, (days, members)).astype(float)


def declared(seen, box=f", high = {TOP}", keyword="demand"):
    """`D[j]` observed as these rows, in a ball of radius δ."""
    return f"""
param δ = 1
set J = 1..{seen.shape[1]}
set Days = 1..{len(seen)}
param Seen[Days, J] = {seen.tolist()}
{keyword} D[j in J] ~ Empirical(Seen[d, j] for d in Days)
ambiguity D[J] within Wasserstein(δ{box})
"""


def grid(members, axis=range(TOP + 1)):
    return np.array(list(itertools.product(axis, repeat=members)), dtype=float)


def _transport(seen, points, gains, radius, tail=None):
    count, width = gains.shape
    distances = np.abs(seen[:, None] - points[None]).sum(axis=2)
    distances = np.tile(distances, width // len(points))
    equal, sides = np.kron(np.eye(count), np.ones(width)), np.full(count, 1 / count)
    if tail is not None:
        equal = np.vstack((equal, np.tile(np.arange(width) >= len(points), count)))
        sides = np.append(sides, tail)
    return -linprog(-gains.ravel(), [distances.ravel()], [radius], equal, sides).fun


def worst_mean(seen, points, costs, radius):
    """`costs` is by point, or by observation and point."""
    return _transport(seen, points, np.broadcast_to(costs, (len(seen), len(points))), radius)


def worst_mix(seen, points, costs, tail_costs, level, radius):
    """The highest `E(costs) + CVaR(tail_costs, level)`."""
    gains = np.tile(np.concatenate((costs, costs + tail_costs / (1 - level))), (len(seen), 1))
    return _transport(seen, points, gains, radius, 1 - level)


def listed(cases):
    """The points and probabilities of a result's scenarios."""
    points = np.array([list(case["random"]["D"].values()) for case in cases], dtype=float)
    return points, np.array([case["probability"] for case in cases])


def distance(seen, points, masses):
    count = len(seen)
    costs = np.abs(seen[:, None] - points[None]).sum(axis=2)
    equal = np.vstack(
        (np.kron(np.eye(count), np.ones(len(points))), np.tile(np.eye(len(points)), count))
    )
    sides = np.concatenate((np.full(count, 1 / count), masses / masses.sum()))
    return linprog(costs.ravel(), None, None, equal[:-1], sides[:-1]).fun


def plan(result, name="q"):
    return np.array(list(result[name].values()), dtype=float)
