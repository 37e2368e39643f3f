"""Timestamps and huge constants beside ordinary numbers change no answer."""

import math

import pytest

from tests.support import optimum, solve

NOW = 1_700_000_000
KINDS = [
    "",
    "+ 20 * E(max(D - (b - t) - (c - t), 0))",
    "+ 2 * Std(F * (b - t) + D)",
    "+ 0.5 * Var(F * (b - t) + D * (c - t)) + 3 * abs(a - t - 4)",
]


@pytest.mark.parametrize("extra", KINDS)
def test_the_origin_of_the_clock_changes_nothing(extra):
    text = f"""
        param t = 0
        random D ~ Normal(6, 2)
        random F ~ Normal(1, 0.3)
        var a integer >= t
        var b integer >= t
        var c >= t
        var d >= t
        var s >= 0
        minimize cost: 8.6 * (a - t) + 3.5 * (b - t) + 5.2 * (c - t) + 7.6 * (d - t)
          + 1000 * s {extra}
        one: 6 * (a - t) + 7 * (b - t) + 2 * (c - t) + 8 * (d - t) + s >= 20
        two: 7 * (a - t) + 7 * (b - t) + 7 * (c - t) + (d - t) + s >= 36
        three: 2 * (a - t) + (b - t) + 7 * (c - t) + 3 * (d - t) + s >= 18
    """
    assert optimum(text, t=NOW).objective == pytest.approx(optimum(text).objective, rel=1e-5)


@pytest.mark.parametrize("now", [NOW, 1000 * NOW])
def test_a_schedule_that_is_one_tick_short_has_no_plan(now):
    text = f"""
        param due = 25
        var start[1..3]
        minimize span: start[3] - start[1]
        ready: start[1] >= {now}
        after[k in 2..3]: start[k] >= start[k - 1] + 5 * k
        finish: start[3] <= {now} + due
    """
    assert optimum(text).objective == 25
    assert solve(text, due=24).conflict == ["ready", "after[2]", "after[3]", "finish"]


@pytest.mark.parametrize("most", ["1e9", "1e12", "1e15"])
@pytest.mark.parametrize("least", range(1, 8))
def test_a_huge_bound_cuts_no_value_from_a_table(most, least):
    text = f"""
        var x integer >= 0, <= {most}
        minimize cost: sqrt(x)
        enough: 0.1 * x >= {least / 10}
        cap: x <= 20
    """
    assert optimum(text)["x"] == least


def test_a_huge_value_hides_no_bend_in_a_table():
    text = """
        var x integer >= 0, <= 10
        minimize cost: (if x > 9 then 1e14 else 10 * sqrt(x)) - 3 * x
    """
    assert optimum(text).objective == 0


def test_a_table_over_timestamps():
    text = f"var t integer >= {NOW}, <= {NOW + 20}\nminimize cost: sin(t - {NOW})"
    assert optimum(text).objective == pytest.approx(min(map(math.sin, range(21))))


def test_a_big_m_in_a_condition_makes_no_tie():
    text = """
        var x integer >= 0, <= 5
        var open binary
        maximize gain: x - 100 * open
        rule: (x <= 1e12 * open) + (x >= 9) >= 1
    """
    assert optimum(text).objective == 0


def test_a_condition_tells_milliseconds_apart():
    due = 1000 * NOW
    text = f"""
        var t integer >= {due - 10}, <= {due + 40}
        maximize gain: t - {due} - 100 * (t > {due})
    """
    assert optimum(text)["t"] == due


@pytest.mark.parametrize(
    "outcomes", ["Empirical(1e6 * k for k in K)", "Discrete([1e6, 2e6], [0.5, 0.5])"]
)
def test_integers_pass_a_large_outcome_by_one_step(outcomes):
    text = f"""
        set K = 1..2
        random D[K] ~ {outcomes}
        var x[K] integer >= 0
        minimize cost: sum(x) - 4e6
        serve: P(all(x[j] > D[j] for j in K)) >= 90%
    """
    assert optimum(text).objective == 2
