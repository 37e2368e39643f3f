"""The array engine against every stationary policy, tried one by one."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scmdsl.policies import chains, forever
from scmdsl.policies.grids import Points, moves_to
from scmdsl.policies.shapes import reorder_levels
from scmdsl.policies.stage import Choices, Moves, Stage


def instance(seed, states=5, actions=2):
    """Few targets for each action, so that cycles and several closed classes are common."""
    random = np.random.default_rng(seed)
    owners = np.repeat(np.arange(states), actions)
    targets = (owners[:, None] + random.choice([0, 0, 1, 2], (len(owners), 2))) % states
    first = random.choice([1.0, 1.0, 0.5, 0.01], len(owners))
    targets[first == 1, 1] = targets[first == 1, 0]
    moves = Moves(targets, np.column_stack((first, 1 - first)))
    return Stage(Choices(owners, states), random.integers(0, 9, len(owners)) * 1.0, moves)


def matrix(moves):
    found = np.zeros((len(moves), len(moves)))
    np.add.at(found, (np.arange(len(moves))[:, None], moves.targets), moves.weights)
    return found


def limit(moves):
    found = (matrix(moves) + np.eye(len(moves))) / 2
    for _ in range(40):
        found = found @ found
        found /= found.sum(axis=1, keepdims=True)
    return found


def worth(stage, pairs, discount):
    moves, costs = stage.moves_of(pairs), stage.costs[pairs]
    if discount == 1:
        return limit(moves) @ costs
    return np.linalg.solve(np.eye(len(pairs)) - discount * matrix(moves), costs)


@pytest.mark.parametrize("sweeps", [0, 100])
@pytest.mark.parametrize("discount", [1.0, 0.9])
@pytest.mark.parametrize("seed", range(12))
def test_forever_finds_the_best_policy_from_every_state(seed, discount, sweeps, monkeypatch):
    monkeypatch.setattr(forever, "_MOST_SWEEPS", sweeps)
    stage, states = instance(seed), np.arange(5)
    every = [2 * states + picks for picks in itertools.product(range(2), repeat=5)]
    best = np.min([worth(stage, pairs, discount) for pairs in every], axis=0)
    found = forever.solve(stage, states, discount, lambda: None)
    assert found.values[:-1] == pytest.approx(best, abs=1e-8)
    assert worth(stage, found.pairs, discount) == pytest.approx(best, abs=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_long_run_shares_are_the_limit_from_the_start(seed):
    moves, start = instance(seed, 7, 1).moves, np.array([0.5, 0, 0, 0.5, 0, 0, 0])
    expected = start @ limit(moves)
    assert chains.long_run(moves, start, lambda: None) == pytest.approx(expected, abs=1e-10)
    assert chains.Classes(moves).long_run(start) == pytest.approx(expected, abs=1e-10)


def test_lifetimes_count_the_periods_before_a_dead_end():
    moves = Moves(np.array([[0], [2], [3], [4]]), np.ones((1, 1)))
    stage = Stage(Choices(np.arange(4), 4), np.zeros(4), moves)
    assert forever.lifetimes(stage, lambda: None).tolist() == [np.inf, 2, 1, 0, -1]


@settings(max_examples=40)
@given(st.floats(0, 4), st.floats(0, 2))
def test_a_value_between_points_keeps_its_mean(x, y):
    moves = moves_to([np.array([[x]]), np.array([[y]])], (5, 3), np.ones((1, 1)))
    mass = moves.spread(np.ones(1), 15).reshape(5, 3)
    assert mass.sum() == pytest.approx(1)
    assert (mass.sum(axis=1) @ range(5), mass.sum(axis=0) @ range(3)) == pytest.approx((x, y))


def test_positions_on_uneven_points_and_outside():
    points = Points(np.array([0.0, 1, 5]))
    found = points.positions(np.array([-3, 0.1 * 10, 3, 5, 6, np.nan]))
    assert found[1:4].tolist() == [1, 1.5, 2]
    assert points.holds(found).tolist() == [False, True, True, True, False, False]


@pytest.mark.parametrize(
    ("orders", "levels"),
    [
        ([4, 3, 2, 0, 0], (2, 3)),
        ([3, 3, 2, 0, 0], (2, 3)),
        ([2, 2, 2, 0, 0], None),
        ([4, 0, 2, 0, 0], None),
        ([0, 0, 0, 0, 0], None),
    ],
)
def test_reorder_levels(orders, levels):
    assert reorder_levels(np.arange(-1.0, 4), np.array(orders, dtype=float)) == levels
