from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from tests.support import optimum, value

MIX = "var w >= 0, <= 1\nlet cost = w * X[1] + (1 - w) * X[2]\n"
NORMALS = "random X[i in 1..2] ~ Normal(9 + i, 5 - 2 * i)\ncorr(X[1], X[2]) = -0.3\n"
HISTORY = "demand X[i in 1..2] ~ Empirical((d * (2 + i)) mod 11 + i for d in 1..10)\n"
DAYS = np.array([[(d * (2 + i)) % 11 + i for d in range(1, 11)] for i in (1, 2)])


def least(cost):
    return min(
        optimize.minimize_scalar(
            cost, bounds=(0, 1), method="bounded", options={"xatol": 1e-9}
        ).fun,
        cost(0),
        cost(1),
    )


@pytest.mark.parametrize(
    ("goal", "numeric"),
    [
        ("cost\nrisk 2", lambda mean, sd: mean + 2 * sd),
        ("cost\nrisk 2 on Var", lambda mean, sd: mean + 2 * sd**2),
        ("E(cost) + 2 * sqrt(Var(cost))", lambda mean, sd: mean + 2 * sd),
        ("E(cost) + 2 * Cov(cost, cost)", lambda mean, sd: mean + 2 * sd**2),
        ("Quantile(cost, 95%)", lambda mean, sd: stats.norm(mean, sd).ppf(0.95)),
        ("CVaR(cost, 90%)", lambda mean, sd: mean + sd * stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1),
        ("Entropic(cost, 3)", lambda mean, sd: mean + 1.5 * sd**2),
        ("cost^2", lambda mean, sd: mean**2 + sd**2),
    ],
)
def test_measures_of_normals(goal, numeric):
    def cost(w):
        return numeric(11 - w, np.sqrt(9 * w**2 + (1 - w) ** 2 - 1.8 * w * (1 - w)))

    assert optimum(f"{NORMALS}{MIX}minimize goal: {goal}").objective == pytest.approx(
        least(cost), rel=1e-5
    )


@pytest.mark.parametrize(
    ("goal", "numeric"),
    [
        ("cost\nrisk 2", lambda costs: costs.mean() + 2 * costs.std()),
        ("CVaR(cost, 70%)", lambda costs: np.sort(costs)[-3:].mean()),
        ("Entropic(cost, 0.5)", lambda costs: 2 * special.logsumexp(costs / 2, b=0.1)),
        ("E(cost | X[1] > 5)", lambda costs: costs[DAYS[0] > 5].mean()),
    ],
)
def test_measures_of_a_history(goal, numeric):
    best = least(lambda w: numeric(w * DAYS[0] + (1 - w) * DAYS[1]))
    assert optimum(f"{HISTORY}{MIX}minimize goal: {goal}").objective == pytest.approx(
        best, rel=1e-5
    )


def test_risk_lowers_a_profit():
    assert optimum("random R ~ Normal(3, 1)\nvar x >= 0\nmaximize p: R * x\nrisk 0.5 on Var")[
        "x"
    ] == pytest.approx(3, rel=1e-4)


def test_the_variance_of_a_product():
    assert value(
        "Var(D * T)", "random D ~ Normal(100, 20)\nrandom T ~ Normal(2, 0.5)"
    ) == pytest.approx(4200)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from(["Std", "Var"]), st.sampled_from([None, "scip"]))
def test_a_risky_choice_against_enumeration(seed, measure, solver):
    generator = np.random.default_rng(seed)
    mean, factor = generator.uniform(1, 9, 6), generator.normal(size=(6, 3))
    covariance = factor @ factor.T  # singular
    result = optimum(
        f"""
        param mean[1..6] = {mean.tolist()}
        param c[1..6, 1..6] = {covariance.tolist()}
        random X[i in 1..6] ~ Normal(mean[i], sqrt(c[i, i]))
        cov(X[i], X[j]) = c[i, j] for i in 1..6, j in 1..6 if i < j
        var pick[1..6] binary
        minimize cost: sum(X[i] * pick[i] for i in 1..6)
        risk 1.5 on {measure}
        three: sum(pick) == 3
    """,
        solver=solver,
    )
    picks = [np.array(pick) for pick in product((0, 1), repeat=6) if sum(pick) == 3]
    power = 0.5 if measure == "Std" else 1
    assert result.objective == pytest.approx(
        min(mean @ x + 1.5 * (x @ covariance @ x) ** power for x in picks), rel=1e-5
    )


@pytest.mark.parametrize(
    "spread",
    ["sqrt(Var(cost))", "(Var(w * X[1]) + Var((1 - w) * X[2]))^0.5", "sqrt(9 * w^2 + (1 - w)^2)"],
)
def test_a_deviation_written_as_a_root_is_a_cone(spread):
    laws = "random X[i in 1..2] ~ Normal(9 + i, 5 - 2 * i)\n"
    result = optimum(f"{laws}{MIX}minimize c: cost + 2 * {spread}", solver="highs")
    w = np.linspace(0, 1, 10_001)
    assert result.objective == pytest.approx((11 - w + 2 * np.hypot(3 * w, 1 - w)).min(), rel=1e-6)


def test_the_spread_of_a_kink_in_a_sure_quantity_is_zero():
    text = "demand D ~ Normal(100, 0)\nvar q >= 0\nminimize c: q + 3 * max(D - q, 0)\nrisk 1"
    assert optimum(text).objective == pytest.approx(100)


def test_the_deviation_of_two_integer_newsvendors():
    result = optimum(
        "demand D[1..2] ~ Poisson(8)\nvar q[1..2] integer >= 0, <= 15\n"
        "maximize p: sum(10 * min(D[i], q[i]) - 2 * i * q[i] for i in 1..2)\nrisk 0.5"
    )
    q, demands = np.arange(16)[:, None], np.arange(60)
    sales, chances = 10 * np.minimum(demands, q), stats.poisson.pmf(demands, 8)
    means = (sales @ chances)[:, None]
    variances = ((sales - means) ** 2 @ chances)[:, None]
    values = means + means.T - 2 * q - 4 * q.T - 0.5 * np.sqrt(variances + variances.T)
    assert result.objective == pytest.approx(values.max())
