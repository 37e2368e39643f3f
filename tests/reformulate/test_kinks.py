"""Expectations of `min`, `max` and `abs`, against quadrature on scipy's distributions."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from tests.support import mistake, optimum, solve

SIGMA = math.sqrt(math.log(1 + (20 / 60) ** 2))
LAWS = {
    "Normal(60, 20)": stats.norm(60, 20),
    "Gamma(mean = 60, sd = 20)": stats.gamma(9, scale=60 / 9),
    "LogNormal(mean = 60, sd = 20)": stats.lognorm(SIGMA, scale=60 * math.exp(-(SIGMA**2) / 2)),
    "Exponential(mean = 60)": stats.expon(scale=60),
    "Uniform(20, 100)": stats.uniform(20, 80),
    "Poisson(60)": stats.poisson(60),
    "Binomial(100, 60%)": stats.binom(100, 0.6),
    "NegativeBinomial(mean = 60, sd = 20)": stats.nbinom(60**2 / 340, 60 / 400),
}
LEVELS = (np.arange(400_000) + 0.5) / 400_000


def outcomes(law):
    """Values and weights that stand for the law."""
    if hasattr(law, "pmf"):
        values = np.arange(600)
        return values, law.pmf(values)
    edges = np.linspace(*law.ppf([1e-11, 1 - 1e-11]), 20_001)
    return (edges[1:] + edges[:-1]) / 2, np.diff(law.cdf(edges))


def least(cost, high=400):
    return optimize.minimize_scalar(
        cost, bounds=(0, high), method="bounded", options={"xatol": 1e-8}
    ).fun


@pytest.mark.parametrize("name", LAWS)
def test_a_lone_newsvendor_orders_its_critical_quantile(name):
    result = optimum(f"random D ~ {name}\nvar q >= 0\nmaximize profit: 10 * min(D, q) - 3 * q")
    values, weights = outcomes(LAWS[name])
    assert result["q"] == pytest.approx(LAWS[name].ppf(0.7), rel=1e-7)
    assert result.objective == pytest.approx(
        weights @ (10 * np.minimum(values, result["q"])) - 3 * result["q"], rel=1e-5
    )


@pytest.mark.parametrize(
    "law", ["Normal(60, 20)", "Discrete([40, 50, 90], [0.2, 0.3, 0.5])", "Moments(60, 20)"]
)
def test_every_spelling_gives_one_answer(law):
    spellings = [
        "maximize p: 10 * min(D, q) - 3 * q",
        "maximize p: 10 * (q - max(q - D, 0)) - 3 * q",
        "maximize p: 10 * (D - max(0, D - q)) - 3 * q",
        "maximize p: 5 * (D + q - abs(q - D)) - 3 * q",
        "let sold = min(q, D)\nlet sales = 10 * sold\nmaximize p: E(sales) - 3 * q",
        "maximize p: min(7 * q, 10 * D - 3 * q)",
        "maximize p: 12 * E(min(D, q)) + 2 * E(max(q - D, 0)) - 5 * q",
        "maximize p: 10 * (if D > q then q else D) - 3 * q",
    ]
    found = [optimum(f"demand D ~ {law}\nvar q >= 0\n{goal}").objective for goal in spellings]
    assert found == pytest.approx([found[0]] * len(found), rel=1e-6)


@settings(max_examples=8)
@given(
    st.sampled_from(list(LAWS)), st.sampled_from(list(LAWS)), st.integers(20, 200), st.booleans()
)
def test_two_newsvendors_under_one_budget(first, second, budget, whole):
    result = optimum(f"""
        random A ~ {first}
        random B ~ {second}
        var a {"integer" * whole} >= 0
        var b >= 0
        maximize profit: 10 * min(A, a) + 7 * min(B, b) - 2 * a - b
        afford: 2 * a + b <= {budget}
    """)
    (xs, ps), (ys, qs) = outcomes(LAWS[first]), outcomes(LAWS[second])
    wanted = LAWS[second].ppf(6 / 7)

    def loss(a):
        b = min(wanted, budget - 2 * a)
        return 2 * a + b - 10 * ps @ np.minimum(xs, a) - 7 * qs @ np.minimum(ys, b)

    best = (
        min(map(loss, range(budget // 2 + 1)))
        if whole
        else min(least(loss, budget / 2), loss(budget / 2))
    )
    assert result.objective == pytest.approx(-best, rel=2e-5)


@pytest.mark.parametrize(
    ("cost", "numeric"),
    [
        (
            "q + 2 * min(max(D - q, 0), 10) + 6 * max(D - q - 10, 0)",
            lambda d, q: q + 2 * np.clip(d - q, 0, 10) + 6 * np.maximum(d - q - 10, 0),
        ),
        (
            "max(q - D, 3 * (D - q), 9 * (D - q) - 40)",
            lambda d, q: np.maximum.reduce([q - d, 3 * (d - q), 9 * (d - q) - 40]),
        ),
        (
            "max(2 * q - D, 3 * D - q, 90)",
            lambda d, q: np.maximum(np.maximum(2 * q - d, 3 * d - q), 90),
        ),
        ("(q - D)^2 + 8 * q", lambda d, q: (q - d) ** 2 + 8 * q),
        (
            "q + 4 * max(D * (1 + Hot) - q, 0)",
            lambda d, q: q + 3 * np.maximum(d - q, 0) + np.maximum(2 * d - q, 0),
        ),
        (
            "q + 4 * max(D - q * (1 + Hot), 0)",
            lambda d, q: q + 3 * np.maximum(d - q, 0) + np.maximum(d - 2 * q, 0),
        ),
    ],
)
def test_other_shapes_in_one_quantity_are_exact(cost, numeric):
    result = optimum(
        "random D ~ Gamma(mean = 60, sd = 20)\nrandom Hot ~ Bernoulli(25%)\nvar q >= "
        f"0\nminimize c: {cost}"
    )
    values, weights = outcomes(LAWS["Gamma(mean = 60, sd = 20)"])
    assert result.objective == pytest.approx(
        least(lambda q: weights @ numeric(values, q)), rel=1e-5
    )


def test_a_sum_of_correlated_normals_is_one_scalar():
    result = optimum("""
        demand D[1..2] ~ Normal(50, 10)
        corr(D[1], D[2]) = 0.5
        var q >= 0
        maximize profit: 10 * min(sum(D), q) - 3 * q
    """)
    assert result["q"] == pytest.approx(stats.norm(100, math.sqrt(300)).ppf(0.7))


def test_a_fill_rate():
    result = optimum(
        "demand D ~ Normal(60, 10)\nvar q >= 0\nminimize c: q\nfill: E(min(D, q)) >= 99% * E(D)"
    )
    values, weights = outcomes(stats.norm(60, 10))
    assert weights @ np.minimum(values, result["q"]) == pytest.approx(59.4, rel=1e-6)


def test_a_loss_switched_by_a_binary():
    result = optimum("""
        demand D ~ Normal(60, 10)
        var serve binary
        var q >= 0, <= 200
        minimize c: q + serve * 5 * max(D - q, 0) + (1 - serve) * 80
    """)
    values, weights = outcomes(stats.norm(60, 10))
    assert result.objective == pytest.approx(
        least(lambda q: q + 5 * weights @ np.maximum(values - q, 0)), rel=1e-5
    )


def test_the_cvar_of_a_newsvendor_is_exact():
    result = optimum(
        "demand D ~ Uniform(20, 100)\nvar q >= 0\nminimize c: CVaR(2 * max(q - D, 0) + 6 "
        "* max(D - q, 0), 80%)"
    )
    demand = 20 + 80 * LEVELS[::10]

    def tail(q):
        return np.sort(np.maximum(2 * (q - demand), 6 * (demand - q)))[-len(demand) // 5 :].mean()

    assert result.objective == pytest.approx(least(tail), rel=1e-4)


@pytest.mark.parametrize("law", ["Normal(60, 0)", "Empirical(60 for d in 1..1)", "Moments(60, 0)"])
def test_no_variance(law):
    assert optimum(
        f"demand D ~ {law}\nvar q >= 0\nmaximize p: 10 * min(D, q) - 3 * q"
    ).objective == pytest.approx(420)


@pytest.mark.parametrize(
    ("kind", "sd", "cost"),
    [("random", 20, 3), ("demand", 20, 3), ("demand", 90, 6), ("random", 90, 6)],
)
def test_scarf_against_the_worst_law_on_a_grid(kind, sd, cost):
    result = optimum(
        f"{kind} D ~ Moments(60, {sd})\nvar q >= 0\nmaximize p: 10 * min(D, q) - {cost} * q"
    )
    grid = np.linspace(0 if kind == "demand" else -400, 400, 1601)

    def worst_loss(q):
        moments = [np.ones_like(grid), grid, grid**2]
        return (
            cost * q
            - optimize.linprog(
                10 * np.minimum(grid, q), A_eq=moments, b_eq=[1, 60, 3600 + sd**2]
            ).fun
        )

    assert result.objective == pytest.approx(-worst_loss(result["q"]), abs=0.05)
    assert all(
        -worst_loss(max(result["q"] + step, 0)) <= result.objective + 0.05 for step in (-5, 5)
    )


def test_two_kinks_in_the_same_moments_are_only_safe():
    optimum(
        "demand D ~ Moments(60, 20)\nvar q >= 0\nminimize c: q + 2 * max(D - q, 0) + 3 * "
        "max(D - q - 30, 0)",
        guarantee="safe",
    )


def test_a_non_convex_expectation_blames_its_smallest_part():
    found = mistake("demand D ~ Normal(60, 5)\nvar q >= 0, <= 99\nminimize c: q + 3 * min(D, q)")
    assert (found.code, found.column) == ("not-convex", 21)


def test_a_non_convex_expectation_of_a_bounded_integer_is_tabulated():
    result = optimum(
        "demand D ~ Normal(60, 10)\nvar q integer >= 50, <= 70\nminimize c: 3 * min(D, q) - 1.6 * q"
    )
    values, weights = outcomes(stats.norm(60, 10))
    assert result.objective == pytest.approx(
        min(3 * weights @ np.minimum(values, q) - 1.6 * q for q in range(50, 71)), rel=1e-5
    )


def test_sampling_is_labelled_seeded_and_judged_on_fresh_draws():
    text = (
        "demand D ~ Uniform(50, 150)\nrandom Y ~ Uniform(0.6, 1)\nvar q >= 0\nmaximize p: 10 "
        "* min(D, Y * q) - 3 * q"
    )
    result = optimum(text, guarantee="sampled")
    demand, share = np.meshgrid(50 + 100 * LEVELS[500::1000], 0.6 + 0.4 * LEVELS[500::1000])

    def loss(q):
        return 3 * q - 10 * np.minimum(demand, share * q).mean()

    low, high = result.interval
    assert low < -loss(result["q"]) < high < low + 4
    assert loss(result["q"]) == pytest.approx(least(loss), rel=1e-3)
    assert result.bound is None
    assert solve(text).objective == result.objective


def normal_excess(mean, sd):
    """E max(X, 0) for a normal X."""
    return mean * stats.norm.cdf(mean / sd) + sd * stats.norm.pdf(mean / sd) if sd else max(mean, 0)


def test_a_condition_times_its_own_gap_is_a_kink():
    result = optimum("demand D ~ Normal(60, 9)\nvar q\nminimize c: q + 4 * (D - q) * (D > q)")
    assert result["q"] == pytest.approx(stats.norm.ppf(0.75, 60, 9))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", ["Uniform(20, 100)", "Gamma(mean = 60, sd = 20)"])
def test_a_yield_that_scales_the_order(name, sign):
    result = optimum(
        f"random Y ~ {name}\nvar q\n"
        f"minimize c: 20 * {sign} * q + max(600 - {sign} * Y * q, 0) + abs(q)"
    )
    values, weights = outcomes(LAWS[name])
    best = least(lambda q: 21 * q + weights @ np.maximum(600 - values * q, 0))
    assert result.objective == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize(
    ("law", "excess"),
    [("Normal", normal_excess), ("Moments", lambda m, s: (math.hypot(m, s) + m) / 2)],
)
def test_the_overflow_of_the_loads_that_are_chosen(law, excess, solver):
    result = optimum(
        f"random D[j in 1..4] ~ {law}(10 * j, 9 - 2 * j)\nvar x[1..4] binary\n"
        "maximize p: sum(j^0.5 * x[j] for j in 1..4) "
        "- 0.3 * max(sum(D[j] * x[j] for j in 1..4) - 55, 0)",
        solver=solver,
    )
    j = np.arange(1, 5)
    best = max(
        j**0.5 @ x - 0.3 * excess(10 * j @ x - 55, math.sqrt((9 - 2 * j) ** 2 @ x))
        for x in np.ndindex(2, 2, 2, 2)
    )
    assert result.objective == pytest.approx(best, rel=1e-5)


def test_a_slack_constraint_leaves_the_critical_quantile_precise():
    result = optimum(
        "demand D ~ Normal(10, 2)\nvar q\nminimize c: q + 4 * max(D - q, 0)\nm: q <= 30"
    )
    assert result["q"] == pytest.approx(stats.norm.ppf(0.75, 10, 2), rel=1e-7)


def test_an_order_size_and_a_reorder_point_under_a_fill_rate():
    result = optimum(
        "demand D ~ Normal(100, 20)\nvar Q >= 1\nvar r >= 0\n"
        "minimize c: 50_000 / Q + Q + 2 * r\nfill: E(max(D - r, 0)) <= 1% * Q"
    )

    def cost(r):
        size = 100 * normal_excess(100 - r, 20)
        return 50_000 / size + size + 2 * r

    best = optimize.minimize_scalar(cost, bounds=(100, 140), method="bounded").fun
    assert result.objective == pytest.approx(best, rel=2e-6)
