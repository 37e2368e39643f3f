"""Levels that are met exactly, plans that switch the randomness off, and models with no plan."""

import math
from statistics import NormalDist

import pytest

from tests.support import optimum, solve, value

BALL = """
    set K = 1..3
    random D[j in 1..2] ~ Empirical(1 + (k + j) mod 3 for k in K)
    ambiguity D within Wasserstein(0.01, low = 0, high = 9)
"""


@pytest.mark.parametrize(("count", "met"), [(3, 1), (3, 2), (7, 2), (7, 4), (6, 1), (300, 2)])
def test_a_chosen_level_may_be_a_share_of_the_observations(count, met):
    text = f"""
        set K = 1..{count}
        random D ~ Empirical(k for k in K)
        var stock >= 0, <= 50
        var open binary
        minimize cost: stock - 100 * open
        serve: P(stock >= D) >= {met} / {count} * open
    """
    assert optimum(text)["stock"] == pytest.approx(met)


@pytest.mark.parametrize("total", ["x[1] * D[1]", "x[1] * D[1] + x[2] * D[2]"])
def test_nothing_is_not_above_0_over_a_ball(total):
    text = f"""{BALL}
    var x[1..2] binary
    minimize cost: sum(x)
    some: P({total} > 0) >= 60%
    """
    result = solve(text)
    assert (result.status, result.objective) == ("optimal", 1)


@pytest.mark.parametrize(
    ("rule", "status"),
    [
        ("3 * x[1] + 5 * x[2] + 7 * x[3] == 8", "unbounded"),
        ("3 * x[1] + 5 * x[2] + 7 * x[3] == 6", "infeasible"),
        ("sold <= 3 * sum(x)", "unbounded"),
        ("sold <= 2 * sum(x)", "infeasible"),
    ],
)
def test_endless_recourse_is_unbounded_only_if_there_is_a_plan(rule, status):
    text = f"""{BALL}
    var x[1..3] binary
    recourse gain
    recourse sold
    minimize cost: sum(x) - gain
    above: gain >= D[1]
    serve: sold >= D[1]
    rule: {rule}
    """
    assert solve(text).status == status


def test_a_constraint_that_rules_a_value_out_is_in_the_conflict():
    text = """
        var x integer >= 0, <= 5
        var y
        var z
        minimize cost: x
        small: log(x) <= 1
        one: x + y + z <= 0
        other: x - y - z <= 0
    """
    assert solve(text).conflict == ["small", "one", "other"]


@pytest.mark.parametrize(
    ("subject", "most"),
    [
        ("Queue(1, 2, 1, room = 5000).number", 5000),
        ("Queue(1, 2, 900).wait", math.inf),
        ("Queue(1, 2, 900, room = 901).wait", math.inf),
        ("Queue(1, 2, 900, room = 900).wait", 0),
        ("-Queue(1000, 1, 2000, room = 5000).number", 0),
        ("-Queue(2, 1, 1, room = 5000).number", 0),
        ("Queue(0, 2, 1, room = 50).number", 0),
        ("Queue(1, 2, 900).number", math.inf),
    ],
)
def test_a_queue_reaches_its_ends_however_rarely(subject, most):
    assert value(f"Quantile({subject}, 100%)") == most


def test_a_runaway_is_unbounded_only_if_a_whole_plan_meets_the_cuts():
    def shortage(order):
        z = (order - 10) / 30
        return 30 * (NormalDist().pdf(z) - z * NormalDist().cdf(-z))

    text = f"""
        random D ~ Normal(10, 30)
        var order integer >= 0, <= 300
        var free
        minimize cost: free
        short: E(max(D - order, 0)) <= {shortage(42.01)}
        over: E(max(order - D, 0)) <= {shortage(42.99) + 42.99 - 10}
    """
    assert solve(text).status == "infeasible"


@pytest.mark.parametrize("rule", ["P(stock >= D) >= 2 / 300", "P(stock < D) <= 298 / 300"])
def test_a_small_level_may_be_a_share_of_the_observations(rule):
    text = f"""
        set K = 1..300
        random D ~ Empirical(k for k in K)
        var stock >= 0
        minimize cost: stock
        serve: {rule}
    """
    assert optimum(text)["stock"] == 2
