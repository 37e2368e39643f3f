"""Worst expectations in one stage, against transport to every point of a grid."""

import numpy as np
import pytest
from pytest import approx

from tests.robust.reference import (
    declared,
    distance,
    grid,
    history,
    listed,
    plan,
    worst_mean,
    worst_mix,
)
from tests.support import codes, mistake, optimum

DECISIONS = "var q[J] >= 0, <= 12\n"
POINTS = grid(2)


def plus(values):
    return np.maximum(values, 0)


def newsvendors(q, D):
    return (2 * plus(q - D) + 5 * plus(D - q)).sum(axis=1)


NEWSVENDORS = "sum(2 * max(q[j] - D[j], 0) + 5 * max(D[j] - q[j], 0) for j in J)"
COSTS = {
    NEWSVENDORS: newsvendors,
    "sum(q) + 4 * max(sum(D) - sum(q), 0) - 0.5 * max(sum(q) - sum(D), 0)": lambda q, D: (
        q.sum() + 4 * plus(D.sum(1) - q.sum()) - 0.5 * plus(q.sum() - D.sum(1))
    ),
    "max(q[1] * D[1] - 3 * q[2], 40 - q[1] * (D[2] + 3), q[2] * (D[1] - D[2]))": lambda q, D: (
        np.max(
            [q[0] * D[:, 0] - 3 * q[1], 40 - q[0] * (D[:, 1] + 3), q[1] * (D[:, 0] - D[:, 1])],
            axis=0,
        )
    ),
    "abs(D[1] - q[1]) + 2 * abs(sum(D) - sum(q))": lambda q, D: (
        abs(D[:, 0] - q[0]) + 2 * abs(D.sum(1) - q.sum())
    ),
    "sum(q) + 6 * max(max(D[j] - q[j], 0) for j in J)": lambda q, D: (
        q.sum() + 6 * plus(D - q).max(axis=1)
    ),
    "3 * min(D[1], 7) - D[1] + abs(D[1] - q[1]) + q[2]": lambda q, D: (
        3 * np.minimum(D[:, 0], 7) - D[:, 0] + abs(D[:, 0] - q[0]) + q[1]
    ),
    "q[1] * max(D[1] - 6, 0) + (12 - q[1]) * (if D[2] >= 9 then D[2] else 0)": lambda q, D: (
        q[0] * plus(D[:, 0] - 6) + (12 - q[0]) * np.where(D[:, 1] >= 9, D[:, 1], 0)
    ),
    "2 * q[1] + max(D[1] * D[2] - 8 * q[1], 0)": lambda q, D: (
        2 * q[0] + plus(D[:, 0] * D[:, 1] - 8 * q[0])
    ),
}


def assert_least(result, worst):
    """The cost is convex, so a plan that no step improves is the best."""
    q = plan(result)
    assert result.objective == approx(worst(q), abs=1e-6)
    for step in ((1, 0), (0, 1), (1, 1), (1, -1)):
        for sign in (0.05, -0.05):
            assert worst((q + sign * np.array(step)).clip(0, 12)) >= result.objective - 1e-6


@pytest.mark.parametrize(("seed", "cost"), list(enumerate(COSTS)))
def test_a_cost_meets_brute_force(seed, cost):
    seen, radius = history(seed), (0.7, 2.5, 6)[seed % 3]
    result = optimum(f"{declared(seen)}{DECISIONS}minimize cost: {cost}", δ=radius)
    assert_least(result, lambda q: worst_mean(seen, POINTS, COSTS[cost](q, POINTS), radius))
    points, masses = listed(result.worst_case)
    assert masses @ COSTS[cost](plan(result), points) == approx(result.objective, abs=1e-6)
    assert distance(seen[:, : points.shape[1]], points, masses) <= radius + 1e-6


def test_a_square_peaks_at_the_ends():
    seen = history(1)
    text = f"{declared(seen)}{DECISIONS}minimize cost: sum((D[j] - q[j])^2 for j in J)"
    assert_least(optimum(text), lambda q: worst_mean(seen, POINTS, ((POINTS - q) ** 2).sum(1), 1))


@pytest.mark.parametrize(("seed", "level"), [(0, 0.5), (1, 0.9)])
def test_a_mean_and_a_tail_share_one_worst_case(seed, level):
    seen = history(seed)
    text = f"let loss = {NEWSVENDORS}\nminimize cost: E(loss) + 2 * CVaR(loss + D[1], {level})"

    def worst(q):
        costs = newsvendors(q, POINTS)
        return worst_mix(seen, POINTS, costs, 2 * (costs + POINTS[:, 0]), level, 1.5)

    assert_least(optimum(declared(seen) + DECISIONS + text, δ=1.5), worst)


def test_spellings_agree():
    spellings = [
        "maximize profit: sum(7 * min(D[j], q[j]) - 2 * q[j] for j in J)",
        "maximize profit: sum(5 * q[j] - 7 * max(q[j] - D[j], 0) for j in J)",
        "maximize profit: sum(3.5 * E(D[j]) + 1.5 * q[j] - 3.5 * E(abs(q[j] - D[j])) for j in J)",
        "var t\nmaximize profit: t\nc: E(sum(7 * min(D[j], q[j]) for j in J)) >= t + 2 * sum(q)",
        "recourse sold[J] <= 12\nmaximize profit: 7 * sum(sold) - 2 * sum(q)\n"
        "c[j in J]: sold[j] <= min(q[j], D[j])",
    ]
    found = [optimum(declared(history(3)) + DECISIONS + text).objective for text in spellings]
    assert found == approx([found[0]] * len(found))


def test_the_terms_of_a_row_face_one_distribution():
    seen = history(2, 1)
    text = "var q >= 0\nminimize stock: q\nfill: E(min(D[1], q)) >= 0.9 * E(D[1])"
    result, points = optimum(declared(seen) + text, δ=0.5), grid(1)
    misses = 0.9 * points[:, 0] - np.minimum(points[:, 0], result["q"])
    assert worst_mean(seen, points, misses, 0.5) == approx(0, abs=1e-7)
    assert result.worst_case_of == "fill"


def test_statistics_without_decisions():
    seen = np.array([[2.0], [6.0]])
    rows = "a: x >= E(D[1])\nb: 1 + y <= E(D[1])\nc: z >= 10 * P(D[1] > 8)\nd: w * E(D[1]) >= 6"
    text = (
        f"var x\nvar y\nvar z\nvar w >= 0\nminimize c0: x - y + z + w\n{rows}\nreport r = E(D[1])"
    )
    result = optimum(declared(seen) + text, δ=0.5)
    assert [result[name] for name in "xyzwr"] == approx([4.5, 2.5, 2.5, 6 / 3.5, 4], abs=1e-6)


def test_a_maximum_of_means_is_worst_for_one_of_them():
    text = "var q\nminimize cost: abs(E(D[1]) - q) + E(D[1])"
    assert optimum(declared(np.array([[2.0], [6.0]])) + text).objective == approx(5)


def test_the_cost_grows_with_the_radius_from_the_sample_average():
    text = f"{declared(history(5))}{DECISIONS}minimize cost: {NEWSVENDORS}"
    costs = [optimum(text, δ=radius).objective for radius in (0, 1e-9, 0.1, 2, 9, 100, 1e4)]
    assert costs[1] == approx(costs[0]) and costs[2] > costs[0] + 0.1
    assert (np.diff(costs) >= -1e-7).all()
    assert costs[-1] == approx(2 * 12 * 2 * 5 / 7)


def test_many_members_stay_small():
    seen = history(0, 30, 5)
    tail = f"var q[J] >= 0\nminimize cost: CVaR({NEWSVENDORS}, 80%) + 3 * max(sum(D) - sum(q), 0)"
    assert optimum(declared(seen) + tail).objective > optimum(declared(seen) + tail, δ=0).objective


def test_a_chain_of_stocks_equals_its_recourse_form():
    head = declared(history(4, 8, 3)) + DECISIONS
    head += "let level[t in J] = sum(q[s] - D[s] for s in J if s <= t)\n"
    kinks = "minimize cost: sum(max(level[t], 0) + 4 * max(-level[t], 0) for t in J)"
    stages = "recourse c[J]\nminimize cost: sum(c)\nk[t in J]: c[t] >= max(level[t], -4 * level[t])"
    assert optimum(head + kinks).objective == approx(optimum(head + stages).objective)


@pytest.mark.parametrize(
    ("order", "notes"), [("<= 3", ["open-box"]), (">= 9", ["open-box", "not-attained"])]
)
def test_an_open_box_adds_the_steepest_slope(order, notes):
    text = f"var q {order}\nminimize cost: 2 * max(q - D[1], 0) + 5 * max(D[1] - q, 0)"
    text = declared(np.array([[2.0], [6.0]]), box="") + text
    result = optimum(text, δ=2)
    assert result.objective == approx(optimum(text, δ=0).objective + 2 * 5)
    assert codes(result) == notes
    points, masses = listed(result.worst_case)
    assert masses @ newsvendors(result["q"], points) == approx(result.objective, rel=1e-5)


def test_independent_quantities_are_averaged_before_the_worst_case():
    seen = history(6)
    text = """
random Price ~ Uniform(2, 6)
random Extra ~ Discrete([0, 4], [0.5, 0.5])
minimize cost: sum(q) + Price * max(sum(D) + Extra - sum(q), 0) + Extra
"""

    def worst(q):
        costs = sum(2 * plus(POINTS.sum(1) + extra - q.sum()) for extra in (0, 4))
        return worst_mean(seen, POINTS, q.sum() + costs + 2, 2)

    assert_least(optimum(declared(seen) + DECISIONS + text, δ=2), worst)


def test_a_quantity_observed_with_the_ball_stays_with_its_day():
    seen, prices = history(7), np.array([1.0, 9, 2, 4])
    text = f"""
param Paid[Days] = {prices.tolist()}
random Price ~ Empirical(Paid[d] for d in Days)
minimize cost: sum(q) + Price * max(sum(D) - sum(q), 0)
"""

    def worst(q):
        return worst_mean(
            seen, POINTS, q.sum() + np.outer(prices, plus(POINTS.sum(1) - q.sum())), 2
        )

    assert_least(optimum(declared(seen) + DECISIONS + text, δ=2), worst)


TWO_BALLS = """
set S = 1..2
set T = 1..3
demand A ~ Empirical(2 * s for s in S)
demand B ~ Empirical(3 * t for t in T)
ambiguity A within Wasserstein(1, high = 10)
ambiguity B within Wasserstein(0.5, high = 10)
var q >= 0
"""


def test_each_ball_has_its_own_budget():
    result = optimum(TWO_BALLS + "minimize cost: q + A + 2 * B")
    assert result.objective == approx(3 + 1 + 2 * 6.5)
    assert {case["group"] for case in result.worst_case} == {1, 2}
    optimum(TWO_BALLS + "minimize cost: q + 3 * max(A + B - q, 0)", guarantee="safe")


@pytest.mark.parametrize(
    ("text", "code", "blamed"),
    [
        ("minimize c: q + Var(D[1])", "no-worst-case", "Var(D[1])"),
        ("minimize c: q * D[1]\nrisk 2", "no-worst-case", "risk 2"),
        ("minimize c: Entropic(abs(q - D[1]), 1)", "no-worst-case", "Entropic(abs(q - D[1]), 1)"),
        ("minimize c: q + max(D[1] - E(D[1]) - q, 0)", "no-worst-case", "E(D[1])"),
        ("k: E(min(q, D[1])) / E(D[1]) >= 0.9", "no-worst-case", None),
        ("k: sqrt(E(D[1])) <= q", "no-worst-case", "sqrt(E(D[1]))"),
        ("k: q == E(D[1])", "no-worst-case", "E(D[1])"),
        ("let m = E(D[1] | D[2] > 2)\nk: q >= m", "no-worst-case", "D[1] | D[2] > 2"),
        ("minimize c: 1 + min(q, D[1])", "not-convex", "min(q, D[1])"),
        ("minimize c: q + 9 * P(D[1] > q)", "not-convex", "D[1] > q"),
        ("maximize c: CVaR(q * D[1], 0.5)", "not-convex", "CVaR(q * D[1], 0.5)"),
        ("minimize c: 1 + (q - D[1])^2", "needs-box", "(q - D[1])^2"),
        ("random M ~ Moments(1, 1)\nminimize c: q + abs(M + D[1] - q)", "unsupported", None),
    ],
)
def test_what_has_no_exact_worst_case_is_refused(text, code, blamed):
    found = mistake(f"{declared(history(0), box='')}var q >= 0, <= 9\n{text}")
    assert found.code == code and found.hint
    assert blamed in (None, found.span.text)
