"""Simulated figures against closed forms. The seed is fixed, and tolerances are 4 errors or so."""

import math
import tracemalloc
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scmdsl.workbench.simulate import intervals
from tests.support import codes, model

UNIT = NormalDist()
STOCK = "demand D ~ Normal(100, 20)\nvar q >= 0, <= 500\nminimize cost: q\n"


def near(estimate, value):
    """Within twice the half-width of its own interval."""
    return abs(estimate.value - value) <= estimate.high - estimate.low + 1e-9


def test_a_normal_cost_has_its_mean_percentiles_and_risk():
    found = model("""
        random T ~ Normal(10, 2)
        var x >= 3
        minimize cost: 5 + T * x
        risk 2
    """).simulate(draws=20_000)
    cost = found.cost
    assert (found.status, found.source, found.outcomes) == ("simulated", "draws", 20_000)
    assert near(cost.mean, 35) and cost.sd == pytest.approx(6, rel=0.02)
    assert cost.mean.high - cost.mean.low == pytest.approx(2 * 1.96 * 6 / 20_000**0.5, rel=0.02)
    for percent, estimate in cost.percentiles.items():
        assert near(estimate, 35 + 6 * UNIT.inv_cdf(percent / 100))
    assert cost.planned == pytest.approx(47) and near(cost.objective, 47)


@pytest.mark.parametrize(
    ("written", "sign", "level"),
    [
        ("c: P(q >= D) >= 90%", ">=", 0.9),
        ("c: 0.1 >= P(D > q)", "<=", 0.1),
        ("c: 1 - P(D > q) >= 0.9", "<=", 0.1),
        ("c: 100 * E(D <= q) >= 90", ">=", 0.9),
        ("let served = P(q - D >= 0)\nc: served - 0.9 >= 0", ">=", 0.9),
        ("c: Quantile(D - q, 90%) <= 0", ">=", 0.9),
        ("let need = Quantile(D, 90%)\nc: q >= need", ">=", 0.9),
        ("c: min(P(q >= D), 1) >= 90%", ">=", 0.9),
        ("c: all(P(q >= D) >= 90% for k in 1..1)", ">=", 0.9),
    ],
)
def test_a_chance_constraint_is_found_however_it_is_spelt(written, sign, level):
    found = model(STOCK + written).simulate(plan={"values": {"q": 110}})
    (promise,) = found.promises
    served = UNIT.cdf(0.5)
    assert (promise.is_rate, promise.sign, promise.promised) == (True, sign, level)
    assert near(promise.achieved, served if sign == ">=" else 1 - served)
    assert promise.verdict == "missed" and "broken-plan" not in codes(found)


def test_members_joint_events_and_other_statistics_are_each_shown():
    found = model("""
        demand D[j in 1..2] ~ Normal(100, 20)
        corr(D[1], D[2]) = 0.5
        random Scrap ~ Uniform(0, 0.2)
        var q[1..2] >= 0
        minimize cost: sum(q)
        each[j in 1..2]: P(q[j] >= D[j]) >= 40%
        both: P(all(q[j] >= D[j] for j in 1..2)) >= 30%
        short: E(max(D[1] - q[1], 0)) <= 5
        tail: CVaR(D[1] - q[1], 90%) <= 50
        always: (1 - Scrap) * q[1] >= 85
        sure_enough: P(Scrap * (q[1] - q[2]) <= 1) >= 50%
    """).simulate(plan={"values": {"q": {"1": 100, "2": 100}}})
    expected = {
        "each[1]": (0.5, "kept"),
        "each[2]": (0.5, "kept"),
        "both": (1 / 3, "kept"),
        "short": (20 * UNIT.pdf(0), "missed"),
        "tail": (20 * UNIT.pdf(UNIT.inv_cdf(0.9)) / 0.1, "kept"),
        "always": (0.75, "missed"),
        "sure_enough": (1, "kept"),
    }
    assert [each.name for each in found.promises] == list(expected)
    for each in found.promises:
        assert near(each.achieved, expected[each.name][0]), each
        assert each.verdict == expected[each.name][1]


def test_a_conditional_promise_is_judged_on_the_outcomes():
    found = model("""
        random Hot ~ Bernoulli(30%)
        demand D ~ Discrete([1, 2, 3, 4], [0.25, 0.25, 0.25, 0.25])
        var q >= 0, <= 20
        minimize cost: q
        c: P(q >= D + 2 * Hot | Hot == 1) >= 70%
    """).simulate()
    assert found.plan == {"q": 5} and near(found.promises[0].achieved, 0.75)


@pytest.mark.parametrize(
    "objective",
    [
        "minimize z: E(c)",
        "minimize z: 0.3 * E(c) + 0.7 * CVaR(c, 90%)",
        "minimize z: 7 + E(c - 7) + 2 * CVaR(c, 90%)",
        "minimize z: 0.5 * E(c) + 3 * Std(c)",
        "minimize z: 5 + x * E(T)",
        "minimize z: 5 + Quantile(T * x, 90%)",
        "minimize z: Entropic(c, 0.1)",
        "maximize z: -CVaR(c, 90%)",
    ],
)
def test_an_objective_of_statistics_has_a_cost_in_each_outcome(objective):
    text = f"random T ~ Normal(10, 2)\nvar x >= 3\nlet c = 5 + T * x\n{objective}"
    cost = model(text).simulate(draws=4000).cost
    assert near(cost.mean, -35 if "max" in objective else 35)
    assert cost.sd == pytest.approx(6, rel=0.05) and near(cost.objective, cost.planned)


def test_an_objective_that_no_outcome_has_a_value_of_says_so():
    text = "random T ~ Normal(10, 2)\nvar x >= 3, <= 4\nminimize z: E(T * x)^2"
    found = model(text).simulate(plan={"values": {"x": 3}})
    assert found.cost.percentiles == {} and near(found.cost.objective, 900)
    assert "no-outcome-cost" in codes(found)


def test_moments_get_a_labelled_stand_in():
    found = model("""
        demand D ~ Moments(10, 10)
        var q >= 0
        minimize cost: q
        c: P(q >= D) >= 60%
    """).simulate()
    exponential = 1 - math.exp(-found.plan["q"] / 10)  # a Gamma whose deviation is its mean
    assert near(found.promises[0].achieved, exponential) and "stand-in" in codes(found)


def test_each_route_has_its_reliability():
    routing = model("""
        nodes N {
          id x y
          0 0 0
          1 1 0
          2 2 0
          3 0 5
        }
        arcs A: N -> N
        demand D[i in N] ~ Normal(10 * (i > 0), 2 * (i > 0))
        var x[A] binary
        minimize length: sum(distance(i, j) * x[i, j] for (i, j) in A)
        go: routes(x, depot = 0, load = D, capacity = 24, reliability = 90%)
    """)
    used = {"0": {"1": 1, "3": 1}, "1": {"2": 1}, "2": {"0": 1}, "3": {"0": 1}}
    found = routing.simulate(plan={"values": {"x": used}})
    pair, single = found.promises
    assert near(pair.achieved, UNIT.cdf(4 / 8**0.5)) and single.achieved.value == 1
    assert (pair.promised, found.cost.mean.value, codes(found)) == (0.9, 14, [])
    del used["3"]
    assert "broken-plan" in codes(routing.simulate(plan={"values": {"x": used}}))


def test_queue_fields_without_a_joint_law_have_only_a_mean():
    found = model("""
        let Q = Queue(arrivals = 1, rate = 2, servers = 1)
        minimize cost: Q.number + Q.time
        report slow = P(Q.time > 1)
    """).simulate()
    assert near(found.cost.mean, 2) and not found.cost.percentiles
    assert near(found.reports[0].achieved, math.exp(-1)) and "no-joint-law" in codes(found)


def test_a_quantile_on_the_edge_between_two_values_has_both_in_its_interval():
    found = model("random Coin ~ Bernoulli(50%)\nreport middle = Quantile(Coin, 50%)").simulate()
    assert found.reports[0].achieved[1:] == (0, 1)


def test_a_model_without_randomness_or_without_a_plan_says_so():
    found = model("var x >= 2\nminimize cost: 3 * x").simulate()
    assert (found.status, found.cost.mean.value, codes(found)) == ("certain", 6, ["nothing-random"])
    assert model(STOCK + "c: P(q >= D + 900) >= 90%").simulate().status == "infeasible"


def test_two_plans_meet_the_same_draws_and_another_seed_does_not():
    stock = model("demand D ~ Normal(100, 20)\nvar q >= 0\nminimize cost: q + D")
    costs = [
        stock.simulate(plan={"values": {"q": q}}, draws=500, seed=seed).cost.values
        for q, seed in ((0, 1), (5, 1), (0, 2))
    ]
    assert costs[1] == pytest.approx(costs[0] + 5) and not np.allclose(costs[0], costs[2])


def test_memory_does_not_grow_with_draws_times_members():
    wide = model("""
        demand D[1..40] ~ Uniform(0, 1)
        var q >= 0
        minimize cost: sum(D) + q
        c[j in 1..40]: P(q >= D[j]) >= 90%
    """)
    tracemalloc.start()
    found = wide.simulate(plan={"values": {"q": 0.9}}, draws=400_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert near(found.cost.mean, 20.9) and peak < 400_000 * 40 * 8 / 2


@given(st.integers(1, 60), st.data())
def test_the_interval_of_a_rate_leaves_its_share_in_each_tail(trials, data):
    hits = data.draw(st.integers(0, trials))
    _, low, high = intervals.rate(hits, trials)

    def chance(counts, p):
        return sum(math.comb(trials, k) * p**k * (1 - p) ** (trials - k) for k in counts)

    assert low == 0 if hits == 0 else chance(range(hits, trials + 1), low) == pytest.approx(0.025)
    assert high == 1 if hits == trials else chance(range(hits + 1), high) == pytest.approx(0.025)


def test_the_interval_of_a_percentile_is_the_textbook_pair_of_order_statistics():
    assert intervals.quantile(np.arange(1.0, 101), 0.5) == (50, 40, 61)
    assert intervals.quantile(np.arange(1.0, 101), 0.07).value == 7
    assert intervals.quantile(np.arange(1.0, 21), 0.99)[::2] == (20, None)
