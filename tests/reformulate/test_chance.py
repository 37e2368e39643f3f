import math
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from tests.reformulate.test_kinks import LAWS
from tests.support import optimum, solve


@pytest.mark.parametrize("name", LAWS)
def test_one_quantity_by_its_quantile(name):
    text = f"random D ~ {name}\nvar q\n"
    assert optimum(text + "minimize c: q\ns: P(q >= D) >= 90%")["q"] == pytest.approx(
        LAWS[name].ppf(0.9)
    )
    assert optimum(text + "maximize c: q\ns: P(q <= D) >= 90%")["q"] == pytest.approx(
        LAWS[name].ppf(0.1)
    )


@pytest.mark.parametrize(
    "law",
    ["Normal(60, 20)", "Poisson(60)", "Empirical(d^2 mod 97 for d in 1..100)", "Moments(60, 20)"],
)
def test_every_spelling_gives_one_answer(law):
    spellings = [
        "s: P(q >= D) >= 93%",
        "s: P(q < D) <= 1 - 93%",
        "s: 0.93 <= P(2 * D - q <= q)",
        "s: P(not D > q) >= 93%",
        "s: 1 - P(D > q) >= 93%",
        "s: 100 * P(max(D - q, 0) <= 0) >= 93",
        "let fine = q >= D\nlet level = P(fine)\ns: level >= 93%",
        "s: P(all(q >= D for i in 1..2)) >= 93%",
        "s: E(q >= D) >= 93%",
        "s: Quantile(D - q, 93%) <= 0",
        "s: q >= Quantile(D, 93%)",
    ]
    found = [
        optimum(f"demand D ~ {law}\nvar q >= 0\nminimize c: q\n{rule}")["q"] for rule in spellings
    ]
    assert found == pytest.approx([found[0]] * len(found))


def test_a_level_that_floating_point_would_overshoot():
    assert (
        optimum(
            "demand D ~ Empirical(d for d in 1..100)\nvar q\nminimize c: q\ns: P(D <= q) >= 0.07"
        )["q"]
        == 7
    )


@pytest.mark.parametrize(("kind", "expected"), [("integer", 91), ("", 90)])
def test_a_strict_comparison_passes_the_outcome(kind, expected):
    result = optimum(
        f"demand D ~ Empirical(d for d in 1..100)\nvar q {kind}\nminimize c: q\ns: P(D >= "
        "q) <= 10%\nreport r = P(D >= q)"
    )
    assert result["q"] == pytest.approx(expected, rel=1e-5)
    assert result["r"] == pytest.approx(0.1)


def test_a_yield_against_its_quantile():
    result = optimum("random Y ~ Uniform(0.6, 1)\nvar q\nminimize c: q\ns: P(Y * q >= 100) >= 75%")
    assert result["q"] == pytest.approx(100 / 0.7)


@settings(max_examples=10)
@given(
    st.floats(-0.9, 0.9), st.sampled_from([0.3, 0.5, 0.8, 0.99]), st.sampled_from([None, "scip"])
)
def test_a_cone_against_a_search_over_mixes(correlation, level, solver):
    result = optimum(
        f"""
        random Y[i in 1..2] ~ Normal(1, 0.1 * i)
        demand D ~ Normal(100, 10)
        corr(Y[1], Y[2]) = {correlation:.6f}
        var x[1..2] >= 0, <= 500
        minimize cost: x[1] + 0.9 * x[2]
        enough: P(sum(Y[i] * x[i] for i in 1..2) >= D) >= {level}
    """,
        solver=solver,
    )
    z, share = stats.norm.ppf(level), np.linspace(0, 1, 20_001)
    spread = (
        0.01 * share**2
        + 0.04 * (1 - share) ** 2
        + 0.04 * round(correlation, 6) * share * (1 - share)
    )
    a = 1 - z**2 * spread
    total = (100 + np.sign(z) * np.sqrt(np.maximum(100**2 - a * (100**2 - 100 * z**2), 0))) / a
    assert result.objective == pytest.approx((total * (0.9 + 0.1 * share)).min(), rel=1e-5)


@pytest.mark.parametrize(
    ("kind", "sd", "expected"),
    [("random", 20, 160), ("demand", 20, 160), ("demand", 400, 1000), ("random", 400, 1300)],
)
def test_moments_by_cantelli_or_markov(kind, sd, expected):
    assert optimum(f"{kind} D ~ Moments(100, {sd})\nvar q\nminimize c: q\ns: P(q >= D) >= 90%")[
        "q"
    ] == pytest.approx(expected)


HISTORY = st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=1, max_size=8)


@given(HISTORY, st.sampled_from([0.5, 0.75, 1]), st.booleans())
def test_a_joint_constraint_on_history_against_every_subset(days, level, mixed):
    a, b = zip(*days, strict=True)
    event = "(A + 1) * x + (B + 1) * y >= 20" if mixed else "x >= A and x + y >= B"
    result = optimum(
        f"""
        table Days from "days"
        demand A ~ Empirical(d.a for d in Days)
        demand B ~ Empirical(Days.b)
        var x >= 0
        var y >= 0
        minimize cost: 3 * x + 2 * y
        service: P({event}) >= {level}
    """,
        {"Days": {"a": list(a), "b": list(b)}},
    )

    def cheapest(kept):
        rows = (
            [([-a - 1, -b - 1], -20) for a, b in kept]
            if mixed
            else [r for a, b in kept for r in (([-1, 0], -a), ([-1, -1], -b))]
        )
        return optimize.linprog([3, 2], *zip(*rows, strict=True)).fun

    assert result.objective == pytest.approx(
        min(map(cheapest, combinations(days, math.ceil(level * len(days))))), abs=1e-6
    )


JOINT = (
    "random A ~ {}\nrandom B ~ {}\nvar a\nvar b\nminimize c: a + 3 * b\ns: P(a >= A and b >= "
    "B) >= {}"
)


@settings(max_examples=12)
@given(st.sampled_from(list(LAWS)), st.sampled_from(list(LAWS)))
def test_a_joint_constraint_on_independent_quantities(first, second):
    one, other = LAWS[first], LAWS[second]
    shares = np.linspace(0.9, 1, 4001)[1:-1]
    candidates = [(a, other.ppf(0.9 / one.cdf(a))) for a in [np.unique(one.ppf(shares))]]
    candidates += [(one.ppf(0.9 / other.cdf(b)), b) for b in [np.unique(other.ppf(shares))]]
    if "Uniform" in first + second:
        candidates += [(one.ppf([1, 0.9]), other.ppf([0.9, 1]))]
    best = min(np.nanmin(a + 3 * b) for a, b in candidates)
    assert optimum(JOINT.format(first, second, 0.9)).objective == pytest.approx(best, rel=1e-5)


def test_correlated_normals_get_bonferroni_and_say_so():
    result = optimum(
        JOINT.format("Normal(60, 20)", "Normal(60, 20)", 0.9) + "\ncorr(A, B) = 0.5",
        guarantee="safe",
    )
    law = stats.multivariate_normal([60, 60], [[400, 200], [200, 400]])
    assert law.cdf([result["a"], result["b"]]) >= 0.9
    assert result.bound is None


def test_a_sampled_constraint_keeps_its_true_level():
    result = optimum(
        "random Y ~ Uniform(0.6, 1)\ndemand D ~ Gamma(mean = 60, sd = 20)\nvar q >= "
        "0\nminimize c: q\ns: P(Y * q >= D) >= 90%",
        guarantee="sampled",
    )
    assert (
        0.9
        <= LAWS["Gamma(mean = 60, sd = 20)"].cdf(np.linspace(0.6, 1, 2001) * result["q"]).mean()
        <= 0.94
    )


@pytest.mark.parametrize(
    "laws",
    [
        ("Normal(60, 20)", "Gamma(mean = 60, sd = 20)"),
        ("Poisson(9)", "Binomial(20, 0.5)"),
        ("Moments(60, 20)", "Moments(30, 20)"),
    ],
)
def test_a_higher_service_level_never_costs_less(laws):
    costs = [solve(JOINT.format(*laws, level)).objective for level in (0.5, 0.7, 0.9, 0.95, 0.999)]
    assert all(cheaper <= dearer + 1e-7 for cheaper, dearer in pairwise(costs))
    assert costs[0] < costs[-1]


def test_the_dual_of_a_level_is_the_slope_of_the_cost_in_it():
    text = (
        "param p = 0.9\ndemand D ~ Normal(100, 20)\nvar q\nminimize c: 3 * q\ns: P(q >= D) >= "
        "p\nreport price = dual(s)"
    )
    slope = (optimum(text, p=0.9001).objective - optimum(text, p=0.8999).objective) / 0.0002
    assert optimum(text)["price"] == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("q * Y >= D", 135 / 0.5),
        ("q >= D + 10 * Y", 145),
        ("q >= max(D - 100 * Y, 0)", 85),
        ("q >= min(G, 70)", 70),
        ("P(q * Y >= D) >= 100%", 270),
        ("q + G >= 5", 5),
        ("abs(q - 100 * Y) <= 40", 60),
    ],
)
def test_every_outcome(rule, expected):
    laws = (
        "random Y ~ Uniform(0.5, 1)\ndemand D ~ Discrete([80, 135], [0.9, 0.1])\ndemand G ~ "
        "Exponential(mean = 9)"
    )
    assert optimum(f"{laws}\nvar q >= 0\nminimize c: q\nrule: {rule}")["q"] == pytest.approx(
        expected
    )


def test_many_independent_quantities_need_no_joint_list():
    result = optimum(
        "random B[1..60] ~ Bernoulli(0.5)\nvar x[1..60] >= 0, <= 1\nmaximize c: "
        "sum(x)\nr: sum(B[i] * x[i] for i in 1..60) <= 7"
    )
    assert result.objective == pytest.approx(7)


@pytest.mark.parametrize("prize", [5, 40, 400])
@pytest.mark.parametrize(
    ("level", "levels"), [("90% * on", (0, 0.9)), ("(if on then 99% else 80%)", (0.8, 0.99))]
)
def test_a_level_that_a_binary_chooses(level, levels, prize):
    result = optimum(
        "demand D ~ Normal(100, 20)\nvar q >= 0\nvar on binary\n"
        f"maximize p: {prize} * on - q\ns: P(q < D) <= 1 - {level}"
    )
    best = max(prize * on - max(stats.norm.ppf(levels[on], 100, 20), 0) for on in (0, 1))
    assert result.objective == pytest.approx(best)


def test_a_cone_at_a_level_that_a_binary_chooses():
    result = optimum(
        "demand D[j in 1..3] ~ Normal(10 * j, 3)\nvar x[1..3] binary\nvar on binary\n"
        "maximize p: sum(x) + 1.5 * on\ns: P(sum(D[j] * x[j] for j in 1..3) <= 36) >= 90% * on"
    )
    assert stats.norm.cdf(36, 30, 18**0.5) > 0.9
    assert result.objective == pytest.approx(3.5)


@pytest.mark.parametrize(("sign", "most"), [("<=", 30), ("<", 29)])
def test_a_chosen_sum_of_poissons(sign, most):
    result = optimum(
        "demand D[j in 1..6] ~ Poisson(2.1 * j)\nvar x[1..6] binary\nvar on binary\n"
        "maximize p: sum(j^1.1 * x[j] for j in 1..6) - on\n"
        f"s: P(sum(2 * D[j] * x[j] for j in 1..6) {sign} 10 + 50 * on) >= 90%"
    )
    j = np.arange(1, 7)
    fitting = [x for x in np.ndindex(*[2] * 6) if stats.poisson.cdf(most, 2.1 * j @ x) >= 0.9]
    assert result.objective == pytest.approx(max(j**1.1 @ x for x in fitting) - 1)


@pytest.mark.parametrize("event", ["abs(q - D) <= 35", "-70 <= 2 * (D - q) <= 70"])
def test_one_normal_between_two_limits(event):
    result = optimum(f"demand D ~ Normal(100, 20)\nvar q\nminimize c: q\ns: P({event}) >= 90%")
    law = stats.norm(100, 20)
    least = optimize.brentq(lambda q: law.cdf(q + 35) - law.cdf(q - 35) - 0.9, 50, 100)
    assert result["q"] == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize(("sign", "cost"), [(">", 10), (">=", 22)])
def test_an_empty_closed_site_ties_with_its_capacity(sign, cost):
    result = optimum(
        "demand D[j in 1..2] ~ Normal(30 * j, 5)\nvar x[1..2, 1..2] binary\nvar on[1..2] binary\n"
        "minimize c: 10 * on[1] + 12 * on[2]\nonce[j in 1..2]: sum(x[j, *]) == 1\n"
        f"s[i in 1..2]: P(sum(D[j] * x[j, i] for j in 1..2) {sign} 200 * on[i]) <= 5%"
    )
    assert result.objective == cost
