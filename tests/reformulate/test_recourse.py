import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tests.support import codes, mistake, mistakes, optimum

STOCK = """
demand D ~ {}
var q >= 0
recourse sold >= 0, <= D
let profit = 10 * sold - 3 * q
held: sold <= q
"""


@settings(max_examples=15)
@given(st.lists(st.integers(0, 50), min_size=1, max_size=12))
def test_a_newsvendor_in_two_stages_against_trying_every_order(days):
    result = optimum(
        STOCK.format(f"Empirical({days})") + "maximize goal: profit\nreport mean = E(sold)"
    )
    assert result.objective == pytest.approx(
        max(10 * np.minimum(days, q).mean() - 3 * q for q in days), abs=1e-6
    )
    scenarios = result.to_dict()["scenarios"]
    assert sum(case["probability"] for case in scenarios) == pytest.approx(1)
    for case in scenarios:
        assert case["recourse"]["sold"] == pytest.approx(min(case["random"]["D"], result["q"]))
    assert result["sold"] == pytest.approx(result["mean"])


def test_outside_the_tail_the_recourse_is_still_the_best():
    result = optimum(
        STOCK.format("Discrete([10, 20, 30, 40], 25%)").replace("10 * sold", "30 * sold")
        + "maximize goal: -CVaR(-profit, 50%)"
    )
    assert result["q"] == pytest.approx(20)
    assert [case["recourse"]["sold"] for case in result.to_dict()["scenarios"]] == pytest.approx(
        [10, 20, 20, 20]
    )


def test_integer_recourse():
    result = optimum("""
        demand D ~ Discrete([35, 80, 125], [0.5, 0.3, 0.2])
        var own integer >= 0
        recourse hired integer >= 0
        minimize cost: 10 * own + 25 * hired
        carry: 40 * (own + hired) >= D
    """)
    needed, chances = np.array([1, 2, 4]), np.array([0.5, 0.3, 0.2])
    assert result.objective == pytest.approx(
        min(10 * n + 25 * chances @ np.maximum(needed - n, 0) for n in range(5))
    )


def test_a_continuous_demand_is_sampled_and_judged_afresh():
    result = optimum(
        STOCK.format("Uniform(50, 150)") + "maximize goal: profit", guarantee="sampled"
    )
    assert result["q"] == pytest.approx(120, abs=1)
    assert result.interval[0] < 595 < result.interval[1]


def test_independent_stores_need_no_joint_scenarios():
    result = optimum("""
        demand D[j in 1..12] ~ Poisson(j)
        var q[1..12] >= 0
        recourse short[1..12] >= 0
        minimize cost: sum(q) + 4 * sum(short)
        serve[j in 1..12]: q[j] + short[j] >= D[j]
        report lost = E(sum(short))
    """)
    assert list(result["q"].values()) == pytest.approx(stats.poisson(np.arange(1, 13)).ppf(0.75))
    assert result.objective == pytest.approx(sum(result["q"].values()) + 4 * result["lost"])


def test_a_chance_constraint_on_recourse():
    result = optimum("""
        demand D ~ Empirical(10 * d for d in 1..10)
        var q >= 0
        recourse short >= 0, <= 100
        minimize cost: q + 0.1 * short
        serve: q + short >= D
        mostly: P(short <= 0) >= 80%
    """)
    assert result.objective == pytest.approx(80 + 0.1 * 3)


def test_recourse_that_cannot_meet_an_unbounded_demand_is_not_passed_off_as_exact():
    text = (
        "demand D ~ {}\nvar q >= 0\nrecourse sent >= 0\nminimize c: q\nheld: sent <= "
        "q\nserve: sent >= D"
    )
    for law in ("Poisson(5)", "Normal(100, 10)"):
        assert mistake(text.format(law)).code == "needs-level"


def test_the_spread_of_recourse_is_refused():
    found = mistake(STOCK.format("Poisson(3)") + "maximize goal: profit\nrisk 1")
    assert (found.code, found.line) == ("spread-of-recourse", 7)


def test_recourse_on_moments_is_refused_once():
    assert [
        found.code for found in mistakes(STOCK.format("Moments(5, 1)") + "maximize goal: profit")
    ] == ["unsupported"]


def test_a_rare_negative_draw_of_a_demand_leaves_the_model_feasible():
    result = optimum(STOCK.format("Normal(100, 35)") + "maximize g: profit", guarantee="sampled")
    assert "demand-raised-to-zero" in codes(result)
    assert "in-sample" not in codes(result)
    assert result["q"] == pytest.approx(stats.norm.ppf(0.7, 100, 35), rel=1e-2)
    true = 700 - 350 * stats.norm.pdf(stats.norm.ppf(0.7))
    assert result.objective == pytest.approx(true, rel=4e-3)


def test_the_scenarios_bound_a_shortage_that_must_be_rare():
    result = optimum("""
        demand D ~ Poisson(10)
        var q >= 0
        recourse sold >= 0, <= q
        recourse short >= 0
        minimize cost: 3 * q + 4 * short
        balance: sold + short == D
        rare: P(short > 0) <= 25%
    """)
    assert result["q"] == pytest.approx(stats.poisson.ppf(0.75, 10))
