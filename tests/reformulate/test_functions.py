"""Functions of decisions: tabulated for an integer, by SCIP or by interpolation for a real."""

import math

import numpy as np
import pytest
from scipy import stats

from tests.support import codes, mistake, model, optimum

ONE = "var a integer >= 0, <= 6\nvar b integer >= 0, <= 5\n"
PLANS = [(a, b) for a in range(7) for b in range(6)]


@pytest.mark.parametrize("sense", [min, max])
@pytest.mark.parametrize(
    ("goal", "numeric"),
    [
        ("sin(a + 2 * b) + a / 9", lambda a, b: math.sin(a + 2 * b) + a / 9),
        ("(a + b)^1.5 - 4 * a", lambda a, b: (a + b) ** 1.5 - 4 * a),
        ("Phi(a - b) - sqrt(b) / 3", lambda a, b: stats.norm.cdf(a - b) - b**0.5 / 3),
        ("2^a * (a mod 2) - 9 * b", lambda a, b: 2**a * (a % 2) - 9 * b),
        ("if a > 0 then log(a) - b else 1", lambda a, b: math.log(a) - b if a else 1),
        ("price[a] * b - a", lambda a, b: [9, 7, 8, 2, 5, 1, 4][a] * b - a),
        ("(a in {1, 4}) * 5 - a * b", lambda a, b: (a in (1, 4)) * 5 - a * b),
    ],
)
def test_against_enumeration(sense, goal, numeric):
    result = optimum(
        f"param price[0..6] = [9, 7, 8, 2, 5, 1, 4]\n{ONE}{sense.__name__}imize goal: {goal}"
    )
    assert result.objective == pytest.approx(sense(numeric(*plan) for plan in PLANS), abs=1e-6)


def integers(text):
    from pyomo.core import Var

    return sum(v.is_integer() for v in model(text).compile().pyomo.component_data_objects(Var))


def test_a_convex_table_needs_no_binaries_and_others_share_theirs():
    assert integers("var n integer >= 0, <= 9\nminimize c: exp(n / 3) - sqrt(n)") == 1
    assert (
        integers("var n integer >= 0, <= 9\nminimize c: sin(n) + cos(2 * n) + sqrt(3 * n + 1)")
        == 1 + 10
    )


def test_the_range_comes_from_constraints_too():
    result = optimum(
        "var n integer >= 0\nvar m >= 0\nmaximize c: Phi(n) + sin(n)\nroom: 3 * n + m <= 25"
    )
    assert result["n"] == 8


def test_undefined_values_are_ruled_out_and_listed():
    result = optimum("var n integer >= 0, <= 9\nminimize c: log(n - 2) + 1 / (n - 3)^2")
    assert result.objective == pytest.approx(
        min(math.log(n - 2) + 1 / (n - 3) ** 2 for n in range(4, 10))
    )
    assert "0, 1 and 2" in " ".join(found.message for found in result.diagnostics)
    assert set(codes(result)) == {"ruled-out"}


def test_a_bad_subscript_is_an_error_and_not_a_value_to_rule_out():
    found = mistake("param p[1..3] = [3, 1, 2]\nvar n integer >= 0, <= 3\nminimize c: p[n]")
    assert (found.code, "p[0]" in found.message) == ("outside-set", True)


def test_a_table_needs_a_bound():
    assert mistake("var n integer >= 0\nmaximize c: Phi(n)").code == "needs-bound"


@pytest.mark.parametrize(
    ("goal", "numeric"),
    [
        ("400 / x + 3 * x", lambda x: 400 / x + 3 * x),
        ("sin(x) * x", lambda x: np.sin(x) * x),
        ("exp(abs(x - 7) / 4) - log(x)", lambda x: np.exp(abs(x - 7) / 4) - np.log(x)),
        ("1.2^x - x * min(x, 4)", lambda x: 1.2**x - x * np.minimum(x, 4)),
        ("20 * ceil(x / 4) - 6 * x + x^2 / 9", lambda x: 20 * np.ceil(x / 4) - 6 * x + x**2 / 9),
    ],
)
def test_a_real_decision_against_a_grid(goal, numeric):
    result = optimum(f"var x >= 1, <= 20\nminimize c: {goal}")
    assert result.objective == pytest.approx(
        numeric(np.arange(10_000, 200_001) / 10_000).min(), rel=1e-5
    )


def test_what_no_solver_knows_is_interpolated_and_labelled():
    result = optimum(
        "demand D ~ Normal(50, 10)\nvar q >= 0, <= 100\nminimize c: q + 200 * P(D > q)",
        guarantee="approximate",
    )
    grid = np.linspace(0, 100, 100_001)
    assert result.objective == pytest.approx(
        (grid + 200 * stats.norm(50, 10).sf(grid)).min(), rel=1e-3
    )


def erlang(load, servers):
    """The chance of waiting in M/M/k, and the mean number in it."""
    queued = load**servers / math.factorial(servers) / (1 - load / servers)
    waits = queued / (queued + sum(load**n / math.factorial(n) for n in range(servers)))
    return waits, load + waits * load / (servers - load)


def test_a_queue_whose_arrivals_and_servers_are_both_chosen():
    result = optimum(f"{ONE}maximize p: 6 * a - 3 * b - 2 * Queue(1 + a, 2, b).number")
    stable = [(a, b) for a, b in PLANS if 1 + a < 2 * b]
    best = max(6 * a - 3 * b - 2 * erlang((1 + a) / 2, b)[1] for a, b in stable)
    assert result.objective == pytest.approx(best)


@pytest.mark.parametrize("other", [10, 99])
def test_a_queue_in_a_branch_that_another_decision_picks(other):
    result = optimum(f"{ONE}minimize c: b + (if a > 0 then 5 * Queue(5, 2, b).number else {other})")
    best = min(other, *(b + 5 * erlang(2.5, b)[1] for b in (3, 4, 5)))
    assert result.objective == pytest.approx(best)


def test_a_joint_promise_on_separate_queues():
    result = optimum(
        f"{ONE}minimize c: a + 1.1 * b\n"
        "s: P(Queue(3, 2, a).wait <= 0 and Queue(4, 2, b).wait <= 0) >= 75%"
    )
    fine = [
        (a, b)
        for a, b in PLANS
        if a > 1 and b > 2 and (1 - erlang(1.5, a)[0]) * (1 - erlang(2, b)[0]) >= 0.75
    ]
    assert result.objective == pytest.approx(min(a + 1.1 * b for a, b in fine))


@pytest.mark.parametrize("square", ["sum(x) * sum(x)", "sum(x)^2"])
def test_a_long_sum_is_not_multiplied_out(square):
    result = optimum(f"var x[1..5000] >= 0, <= 1\nminimize c: {square} - 30 * sum(x)")
    assert result.objective == pytest.approx(-225)
