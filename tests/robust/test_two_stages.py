"""Recourse against a ball, against the same model with every corner written out."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pyomo.core as pyo
import pytest
from pytest import approx

from scmdsl.robust import climbing, separation, worst_case
from tests.robust.reference import TOP, declared, distance, history, listed
from tests.support import codes, mistake, model, optimum, solve

# `@` marks what waits for the outcome: the first stage, the recourse, its cost, and its rows.
SITES = "var open[I] binary\nlet first = sum(Fixed[i] * open[i] for i in I)"
FLOWS = "sum(Unit[i, j] * ship[@i, j] for i in I, j in J)"
LIMIT = "limit[@i in I]: sum(ship[@i, *]) <= Size[i] * open[i]"
MODELS = {
    "shortage": (
        SITES,
        ["ship[@I, J] >= 0", "short[@J] >= 0"],
        f"{FLOWS} + 20 * sum(short[@j] for j in J)",
        ["serve[@j in J]: sum(ship[@*, j]) + short[@j] >= D[@j]", LIMIT],
    ),
    "equalities and bounds": (
        SITES,
        ["ship[@I, J] >= 0, <= 7", "short[@J] >= 0"],
        f"{FLOWS} + 12 * sum(short[@j] for j in J)",
        ["serve[@j in J]: sum(ship[@*, j]) + short[@j] == D[@j]", LIMIT],
    ),
    "no shortage": (
        SITES,
        ["ship[@I, J] >= 0"],
        FLOWS,
        ["serve[@j in J]: sum(ship[@*, j]) == D[@j]", LIMIT],
    ),
    "sales and kinks": (
        "var stock[J] >= 0\nlet first = 2 * sum(stock)\nbudget: sum(stock) <= 15",
        ["move[@J] >= -3, <= 4"],
        "sum(abs(move[@j]) - 6 * min(D[@j], stock[j] + move[@j]) + Unit[1, j] * D[@j] for j in J)",
        ["kept[@k in 1..1]: sum(move[@j] for j in J) == 0"],
    ),
    "yields": (
        "var area[J] >= 0, <= 9\nlet first = sum(Unit[2, j] * area[j] for j in J)",
        ["buy[@J] >= 0", "sell[@J] >= 0, <= 10"],
        "sum(3 * buy[@j] - sell[@j] for j in J)",
        ["feed[@k in 1..1]: sum(D[@j] * area[j] + buy[@j] - sell[@j] for j in J) >= 50"],
    ),
}


def data(seed, members):
    random = np.random.default_rng(seed)
    return f"""
set I = 1..3
param Fixed[I] = {random.integers(10, 40, 3).tolist()}
param Size[I] = {(members * random.integers(4, 9, 3)).tolist()}
param Unit[I, J] = {random.integers(1, 9, (3, members)).tolist()}
"""


def robust(name, seen, seed, box=f", high = {TOP}", objective="minimize cost: first + later"):
    first, recourse, cost, rows = MODELS[name]
    lines = [first, *(f"recourse {each}" for each in recourse), f"let later = {cost}", *rows]
    body = "\n".join([*lines, objective]).replace("@", "")
    return declared(seen, box) + data(seed, seen.shape[1]) + body


def written_out(name, seen, seed, radius, level=0):
    """Minimises the first cost plus `CVaR(later, level)`, which at 0 is the mean."""
    first, recourse, cost, rows = MODELS[name]
    corners = [
        (k, c) for k, day in enumerate(seen) for c in itertools.product(*((0, d, TOP) for d in day))
    ]
    head = f"""
set J = 1..{seen.shape[1]}
set Days = 1..{len(seen)}
set C = 1..{len(corners)}
param D[C, J] = {[list(map(float, corner)) for _, corner in corners]}
param Day[C] = {[k + 1 for k, _ in corners]}
param Far[C] = {[float(np.abs(seen[k] - corner).sum()) for k, corner in corners]}
{data(seed, seen.shape[1])}
var price >= 0
var top[Days]
var t
"""
    lines = [
        first,
        *(f"var {each.replace('@', 'C, ')}" for each in recourse),
        *(re.sub("@", "c in C, ", row, count=1) for row in rows),
        f"over[c in C]: top[Day[c]] + price * Far[c] >= max({cost} - t, 0) / {1 - level}",
        f"minimize cost: first + t + {radius} * price + sum(top) / {len(seen)}",
    ]
    return solve(head + "\n".join(lines).replace("@", "c, "))


def compare(name, seed, radius, members=2, days=3):
    seen = history(seed, members, days)
    result = optimum(robust(name, seen, seed), δ=radius)
    assert result.objective == approx(written_out(name, seen, seed, radius).objective, rel=2e-6)
    assert "worst-case-bounded" not in codes(result)
    points, masses = listed(result.worst_case)
    assert distance(seen, points, masses) <= radius + 1e-6
    assert listed(result.scenarios)[0].tolist() == seen.tolist()


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("seed", "radius"), [(0, 0.8), (1, 5)])
def test_generated_corners_equal_all_corners(name, seed, radius):
    compare(name, seed, radius)


@pytest.mark.parametrize("name", MODELS)
def test_exact_separation_finds_what_local_search_misses(name, monkeypatch):
    def climb(self, prices):
        for point in self.centres:
            self.duals_at(point)
        return self._pooled(prices)

    monkeypatch.setattr(climbing.Climber, "climb", climb)
    monkeypatch.setattr(climbing.Climber, "explore", lambda self, prices, _: climb(self, prices))
    compare(name, 2, 3, members=3, days=1)


@pytest.mark.parametrize("name", MODELS)
def test_the_worst_case_of_a_tail_reaches_the_objective(name, seed=5):
    seen = history(seed, days=3)
    result = optimum(robust(name, seen, seed, objective="minimize cost: first + CVaR(later, 60%)"))
    assert result.objective == approx(written_out(name, seen, seed, 1, 0.6).objective, rel=2e-6)
    assert "worst-case-bounded" not in codes(result)


def test_an_interrupted_proof_gives_a_cost_that_is_safe(monkeypatch):
    text = robust("shortage", history(2, 4, 5), 2)
    limits = separation.Separation.limits

    def interrupted(self, floors, options, report):
        options.interrupted.set()
        return limits(self, floors, options, report)

    best = optimum(text, δ=3).objective
    monkeypatch.setattr(separation.Separation, "limits", interrupted)
    result = solve(text, δ=3)
    assert result.verified and result.bound <= best + 1e-6 <= result.objective + 2e-6
    assert (result.status, codes(result)) == ("feasible", ["worst-case-bounded"])


def test_a_tail_of_the_recourse_cost_and_the_best_recourse_outside_it():
    seen = history(3)
    text = robust("shortage", seen, 3, objective="minimize cost: first + CVaR(later, 60%)")
    result = optimum(text + "\nreport usual = E(later)")
    assert result.objective == approx(written_out("shortage", seen, 3, 1, 0.6).objective)
    fixed = "".join(f"\nf{i}: open[{i}] == {value}" for i, value in result["open"].items())
    usual = optimum(robust("shortage", seen, 3) + fixed + "\nreport usual = E(later)", δ=0)
    assert result["usual"] == approx(usual["usual"])


def test_maximising_mirrors_minimising():
    seen = history(4)
    profit = robust("sales and kinks", seen, 4, objective="maximize gain: 9 - first - later")
    cost = optimum(robust("sales and kinks", seen, 4)).objective
    assert optimum(profit).objective == approx(9 - cost)


def test_the_cost_grows_with_the_radius_from_the_sample_average():
    text = robust("shortage", history(5), 5)
    costs = [optimum(text, δ=radius).objective for radius in (0, 1e-9, 0.5, 4, 100, 1e4)]
    assert costs[1] == approx(costs[0]) and costs[-1] == approx(costs[-2])
    assert (np.diff(costs[1:-1]) > 0).all()


def test_an_open_box_adds_the_penalty():
    text = robust("shortage", history(6), 6, box="")
    result = optimum(text, δ=2)
    assert result.objective == approx(optimum(text, δ=0).objective + 2 * 20)
    assert "open-box" in codes(result)


@pytest.mark.parametrize("box", ["", ", high = 99"])
def test_recourse_that_cannot_cover_the_box_asks_for_a_shortage(box):
    result = solve(robust("no shortage", history(0), 0, box=box))
    assert result.status == "infeasible" and "limit[1]" in result.conflict
    assert "shortage" in next(
        d.hint for d in result.diagnostics if d.code == "recourse-cannot-cover"
    )


@pytest.mark.parametrize(
    "other", ["Discrete([2, 6], [0.25, 0.75])", "Empirical(1 + d * d for d in Days)"]
)
def test_other_quantities_agree_with_one_stage(other):
    head = f"{declared(history(7))}random Z ~ {other}\nvar q >= 0\n"
    kink = "minimize cost: 2 * q + Z * max(sum(D) + Z - q, 0)"
    stages = "recourse y >= 0\nminimize cost: 2 * q + Z * y\nk: y + q >= sum(D) + Z"
    assert optimum(head + stages).objective == approx(optimum(head + kink).objective)


def test_edits_to_the_master_are_honoured():
    text = robust("shortage", history(1), 1)
    compiled = model(text).compile()
    was = compiled.solve()["open"][1]
    compiled.pyomo.must = pyo.Constraint(expr=compiled.pyomo.open[1] == 1 - was)
    edited = compiled.solve()
    assert edited.objective == approx(optimum(f"{text}\nmust: open[1] == {1 - was}").objective)
    assert not hasattr(compiled.pyomo, "serve") and not hasattr(compiled.pyomo, "ship")


def test_a_loose_gap_still_reports_the_true_cost_of_its_plan():
    text = robust("shortage", history(2, 4, 5), 2)
    loose = model(text, δ=4).solve(gap=0.3)
    fixed = "".join(f"\nf{i}: open[{i}] == {value}" for i, value in loose["open"].items())
    assert loose.objective == approx(optimum(text + fixed, δ=4).objective)
    assert loose.bound <= optimum(text, δ=4).objective + 1e-6


@pytest.mark.parametrize(
    "spoil",
    [
        lambda moved: replace(moved, points=np.full_like(moved.points, TOP)),
        lambda moved: replace(moved, origins=0 * moved.origins),
        lambda moved: replace(moved, responses=[0 * each for each in moved.responses]),
    ],
)
def test_the_verifier_refuses_a_false_worst_case(spoil, monkeypatch):
    honest = worst_case.worst
    monkeypatch.setattr(worst_case, "worst", lambda *given: spoil(honest(*given)))
    result = solve(robust("shortage", history(0), 0))
    assert not result.verified and result.status != "optimal"


@pytest.mark.parametrize(
    ("text", "code", "blamed"),
    [
        ("recourse y integer\nminimize c: y\nk: y >= D[1]", "unsupported", "recourse y integer"),
        ("recourse y >= 0\nminimize c: 1 + D[1] * y", "unsupported", "D[1] * y"),
        ("recourse y >= 0\nk: y >= D[1]\nm: E(y) <= 9", "no-worst-case", "E(y)"),
        ("recourse y >= 0\nminimize c: y\nrisk 1\nk: y >= D[1]", "no-worst-case", "risk 1"),
        ("recourse y >= 0\nminimize c: 1 + min(y, 3)\nk: y >= D[1]", "not-convex", "min(y, 3)"),
    ],
)
def test_what_has_no_exact_form_is_refused(text, code, blamed):
    found = mistake(declared(history(0)) + text)
    assert (found.code, found.span.text) == (code, blamed)
