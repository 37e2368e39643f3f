"""Chance constraints over a ball, against moving observations to a fine grid of failures."""

import numpy as np
import pytest
from pytest import approx

from tests.robust.reference import TOP, declared, grid, history, listed, plan
from tests.support import mistake, optimum, solve


def highest_chance(distances, radius):
    """The nearest observations move first."""
    chance = 0.0
    for length in np.sort(distances[np.isfinite(distances)]):
        moved = 1 / len(distances) if length == 0 else min(1 / len(distances), radius / length)
        chance, radius = chance + moved, radius - moved * length
    return chance


def risk_on_grid(seen, fails, points, radius):
    lengths = np.abs(seen[:, None] - points[fails][None]).sum(axis=2)
    return highest_chance(lengths.min(axis=1, initial=np.inf), radius)


def risk_of_stocks(seen, q, radius, top):
    lengths = np.where(q < top, np.maximum(q - seen, 0), np.inf)
    return highest_chance(lengths.min(axis=1), radius)


def least(holds, high=200.0):
    low = 0.0
    for _ in range(32):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


@pytest.mark.parametrize(("seed", "radius"), [(0, 0.2), (1, 1), (2, 3)])
def test_a_weighted_sum_honours_the_box(seed, radius):
    seen, points = history(seed, days=7), grid(2, np.linspace(0, TOP, 241))
    text = "var q\nminimize stock: q\nk: P(3 * D[1] - D[2] <= q) >= 70%"
    q, loads = optimum(declared(seen) + text, δ=radius)["q"], points @ [3, -1]
    assert risk_on_grid(seen, loads > q + 1e-9, points, radius) <= 0.3 + 1e-9
    assert risk_on_grid(seen, loads > q - 0.2, points, radius) > 0.3


@pytest.mark.parametrize("top", [TOP, np.inf])
@pytest.mark.parametrize(
    ("seed", "radius", "level"), [(0, 0.1, 0.7), (1, 0.6, 0.5), (2, 1.2, 0.65)]
)
def test_a_joint_constraint_meets_a_search(seed, radius, level, top):
    seen = history(seed, days=8)
    text = (
        f"var q[J]\nminimize cost: q[1] + 3 * q[2]\nk: P(all(D[j] <= q[j] for j in J)) >= {level}"
    )
    result = optimum(declared(seen, f", high = {top}") + text, δ=radius)
    assert risk_of_stocks(seen, plan(result) + 1e-7, radius, top) <= 1 - level + 1e-7

    def cost(second):
        return 3 * second + least(
            lambda first: risk_of_stocks(seen, np.array([first, second]), radius, top) <= 1 - level
        )

    best = min(map(cost, np.arange(4, 16, 0.25)))
    assert best - 1 <= result.objective <= best + 1e-5


@pytest.mark.parametrize(("seed", "level"), [(0, 0.6), (1, 0.75), (2, 0.9)])
def test_decided_coefficients_meet_a_search(seed, level):
    seen = history(seed, days=8)
    text = f"""
var q[J] >= 0, <= 1
var room
minimize size: room
mix: sum(q) == 1
k: P(sum(D[j] * q[j] for j in J) <= room) >= {level}
"""
    result = optimum(declared(seen, box="") + text, δ=0.3)

    def room(q):
        return least(
            lambda r: highest_chance(np.maximum(r - seen @ q, 0) / q.max(), 0.3) <= 1 - level
        )

    assert result.objective == approx(room(plan(result)), abs=1e-5)
    assert result.objective <= min(room(np.array([a, 1 - a])) for a in np.linspace(0, 1, 41)) + 1e-6
    assert optimum(declared(seen) + text, guarantee="safe", δ=3).objective > result.objective


def test_spellings_agree():
    spellings = [
        "minimize s: q\nk: P(q >= D[1]) >= 80%",
        "minimize s: q\nk: P(q < D[1]) <= 20%",
        "minimize s: q\nk: 100 * P(max(D[1] - q, 0) <= 0) >= 80",
        "minimize s: q\nk: Quantile(D[1], 80%) <= q",
        "minimize s: q\nk: Quantile(q - D[1], 20%) >= 0",
        "minimize s: Quantile(D[1], 80%) + q\nk: q >= 0",
        "minimize s: q\nk: P(D[1] <= q and D[1] <= 2 * q) >= 80%",
    ]
    head = declared(history(3, 1, 10), ", high = 30") + "var q >= 0\n"
    found = [optimum(head + text, δ=0.4).objective for text in spellings]
    assert found == approx([found[0]] * len(found))


def test_stock_grows_with_the_radius_and_the_level_up_to_the_box():
    text = declared(history(4, days=9)) + "param p = 0.7\nvar q[J]\nminimize s: sum(q)\n"
    text += "k: P(all(q[j] >= D[j] for j in J)) >= p"
    by_radius = [optimum(text, δ=radius).objective for radius in (0, 1e-9, 0.1, 0.5, 50)]
    by_level = [optimum(text, δ=0.1, p=level).objective for level in (0.3, 0.6, 0.9, 1)]
    assert by_radius[1] == approx(by_radius[0], abs=1e-5)
    assert (np.diff(by_radius[1:]) > 0).all() and (np.diff(by_level) > 0).all()
    assert by_radius[-1] == by_level[-1] == 2 * TOP


def test_one_observation_moves_by_the_radius_over_the_risk():
    text = declared(np.array([[5.0]]), box="") + "var q\nminimize s: q\nk: P(D[1] <= q) >= 90%"
    result = optimum(text, δ=2)
    assert result.objective == approx(25)
    points, masses = listed(result.worst_case)
    assert (points[:, 0].tolist(), masses.tolist()) == (approx([5, 25]), approx([0.9, 0.1]))


def test_a_strict_comparison_must_clear_the_box():
    text = declared(history(0, 1)) + "var q integer\nminimize s: q\nk: P(D[1] < q) >= 90%"
    assert optimum(text, δ=5).objective == TOP + 1


def test_a_limit_that_the_ball_can_pass_is_a_conflict():
    text = "var q\nminimize s: q\nk: P(D[1] <= q) >= 90%\ncap: q <= 11"
    assert sorted(solve(declared(history(0, 1)) + text).conflict) == ["cap", "k"]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("k: P(D[1] <= q or D[2] <= q) >= 90%", "unsupported"),
        ("k: P(D[1] * D[2] <= q) >= 90%", "unsupported"),
        ("random Z ~ Normal(0, 1)\nk: P(D[1] + Z <= q) >= 90%", "unsupported"),
        ("k: P(D[1] <= q) >= 100%", "needs-level"),
        ("var r\nk: P(q * D[1] + r * D[2] <= 5) >= 50%", "needs-bound"),
    ],
)
def test_what_has_no_form_is_refused(text, code):
    assert mistake(f"{declared(history(0), box='')}var q\n{text}").code == code


PAIRED = """
    set T = 1..5
    demand D ~ Empirical(d for d in T)
    random Z ~ Empirical(10 * (d - 1) for d in T)
"""


@pytest.mark.parametrize(("load", "second"), [("D + Z", 6 + 30), ("D * Z", 6 * 30)])
def test_the_allowed_share_may_fail_when_the_box_keeps_the_rest_safe(load, second):
    """One observation in five may fail, so the second highest at the top of the box decides."""
    text = f"""
    ambiguity D within Wasserstein(5, high = 6)
    var q
    minimize stock: q
    k: P({load} <= q) >= 80%
    """
    assert optimum(PAIRED + text)["q"] == approx(second)


def test_a_plan_that_the_ball_cannot_move_gets_the_observed_quantile():
    text = """
    param level = 0.6
    ambiguity D within Wasserstein(0.5)
    var q >= 0 <= 100
    var x >= 0 <= 1
    minimize cost: q + x
    k: P(x * D + Z <= q) >= level
    """
    assert optimum(PAIRED + text).objective == approx(20)
    assert optimum(PAIRED + text, guarantee="safe", level=0.8).objective >= 30
