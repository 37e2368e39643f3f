"""Random small models, written once for the language and once for Python, which enumerates."""

import math
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import solve

NAMES = {"floor": math.floor, "ceil": math.ceil}
DECLARATIONS = "var x integer >= -2, <= 3\nvar y integer >= 0, <= 4\nvar b binary\n"
PLANS = [dict(zip("xyb", plan, strict=True)) for plan in product(range(-2, 4), range(5), range(2))]


def same(template):
    return lambda parts: tuple(template.format(*(part[k] for part in parts)) for k in (0, 1))


def grown(parts):
    one, two, three = (st.tuples(*[parts] * count) for count in (1, 2, 3))
    binary = ["({} + {})", "({} - {})", "({} * {})", "max({}, {})", "min({}, {})"]
    binary += [f"({{}} {sign} {{}})" for sign in ("<=", "<", "==", "!=", ">")]
    unary = ["abs({})", "(2 * {})", "(0.5 * {})", "(-{})", "floor({} / 2)", "ceil({} / 3)"]
    return st.one_of(
        *(two.map(same(template)) for template in binary),
        *(one.map(same(template)) for template in unary),
        two.map(same("({} > 0 and {} <= 1)")),
        two.map(same("(not {} > 0 or {} == 1)")),
        one.map(lambda p: (f"({p[0][0]} mod 3)", f"({p[0][1]} % 3)")),
        one.map(lambda p: (f"({p[0][0]}^2)", f"({p[0][1]} ** 2)")),
        three.map(
            lambda p: (
                f"(if {p[0][0]} > 0 then {p[1][0]} else {p[2][0]})",
                f"({p[1][1]} if {p[0][1]} > 0 else {p[2][1]})",
            )
        ),
    )


def expressions(leaves):
    return st.recursive(st.sampled_from(leaves).map(lambda text: (text, text)), grown, max_leaves=6)


def check(result, values, sense):
    if not values:
        assert result.status == "infeasible"
        return
    assert (result.status, result.verified, result.guarantee) == ("optimal", True, "exact")
    best = min(values) if sense == "minimize" else max(values)
    assert result.objective == pytest.approx(float(best), abs=1e-6)


SURE = expressions(["x", "y", "b", "(x + y)", "(x - 2 * b)", "1", "3"])
SENSES = st.sampled_from(["minimize", "maximize"])


@settings(max_examples=120)
@given(SENSES, SURE, SURE, st.sampled_from(["<=", ">=", "=="]), SURE)
def test_integer_models(sense, goal, left, sign, right):
    result = solve(f"{DECLARATIONS}{sense} goal: {goal[0]}\nrule: {left[0]} {sign} {right[0]}")
    allowed = [plan for plan in PLANS if eval(f"{left[1]} {sign} {right[1]}", NAMES | plan)]
    check(result, [eval(goal[1], NAMES | plan) for plan in allowed], sense)


RANDOM = expressions(["x", "y", "b", "D", "(D - y)", "(W * x)", "W", "2"])
LAWS = "random D ~ Discrete([0, 2, 5], [0.2, 0.5, 0.3])\nrandom W ~ Discrete([-1, 2], [0.4, 0.6])\n"
OUTCOMES = [
    ({"D": d, "W": w}, p * q)
    for (d, p), (w, q) in product([(0, 0.2), (2, 0.5), (5, 0.3)], [(-1, 0.4), (2, 0.6)])
]


def law(expression, plan):
    return sorted((eval(expression, NAMES | plan | drawn), chance) for drawn, chance in OUTCOMES)


def mean(outcomes):
    return sum(value * chance for value, chance in outcomes)


def quantile(outcomes, level):
    return next(v for v, _ in outcomes if sum(p for u, p in outcomes if u <= v) >= level - 1e-9)


def cvar(outcomes, level):
    return min(
        t + mean([(max(v - t, 0), p) for v, p in outcomes]) / (1 - level) for t, _ in outcomes
    )


MEASURES = {
    "E({})": mean,
    "Quantile({}, 70%)": lambda outcomes: quantile(outcomes, 0.7),
    "Var({})": lambda outcomes: mean([((v - mean(outcomes)) ** 2, p) for v, p in outcomes]),
}


@settings(max_examples=60)
@given(SENSES, st.sampled_from(list(MEASURES)), RANDOM)
def test_statistics_over_finite_outcomes(sense, measure, goal):
    result = solve(f"{LAWS}{DECLARATIONS}{sense} goal: {measure.format(goal[0])}")
    check(result, [MEASURES[measure](law(goal[1], plan)) for plan in PLANS], sense)


@given(RANDOM, st.sampled_from([0.3, 0.8]))
def test_cvar_over_finite_outcomes(goal, level):
    result = solve(f"{LAWS}{DECLARATIONS}minimize goal: CVaR({goal[0]}, {level})")
    check(result, [cvar(law(goal[1], plan), level) for plan in PLANS], "minimize")


EVENTS = st.tuples(RANDOM, st.sampled_from(["<=", "<", ">=", ">", "=="]), RANDOM).map(
    lambda p: tuple(f"{p[0][k]} {p[1]} {p[2][k]}" for k in (0, 1))
)


@settings(max_examples=80)
@given(
    SENSES,
    st.one_of(
        EVENTS,
        *(st.tuples(EVENTS, EVENTS).map(same(f"{{}} {word} {{}}")) for word in ("and", "or")),
    ),
    st.sampled_from(["<=", ">="]),
    st.sampled_from([0, 0.3, 0.5, 0.7, 0.88, 1]),
)
def test_chance_constraints_over_finite_outcomes(sense, event, sign, level):
    result = solve(
        f"{LAWS}{DECLARATIONS}{sense} goal: 7 * x + 3 * y - 5 * b\nrule: P({event[0]}) "
        f"{sign} {level}"
    )
    direction = 1 if sign == ">=" else -1
    allowed = [plan for plan in PLANS if direction * (mean(law(event[1], plan)) - level) >= -1e-9]
    check(result, [7 * plan["x"] + 3 * plan["y"] - 5 * plan["b"] for plan in allowed], sense)


@given(SENSES, RANDOM, RANDOM)
def test_constraints_for_every_outcome(sense, left, right):
    result = solve(
        f"{LAWS}{DECLARATIONS}{sense} goal: 7 * x + 3 * y - 5 * b\nrule: {left[0]} <= {right[0]}"
    )
    allowed = [plan for plan in PLANS if law(f"{left[1]} - {right[1]}", plan)[-1][0] <= 0]
    check(result, [7 * plan["x"] + 3 * plan["y"] - 5 * plan["b"] for plan in allowed], sense)
