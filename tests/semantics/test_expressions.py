import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scmdsl import ModelError, limits
from tests.support import mistake, solve, value


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("2^-1", 0.5),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("-7 mod 3", 2),
        ("7 mod -3", -2),
        ("0.3 mod 0.1", 0),
        ("round(2.5) + round(-2.5)", 1),
        ("ceil(0.07 * 100)", 7),
        ("floor(0.29 * 100)", 29),
        ("0.1 + 0.2 == 0.3", 1),
        ("100000000000001 == 100000000000000", 0),
        ("1 < 2 < 3", 1),
        ("3 > 2 > 2", 0),
        ("(1 < 2) + (2 < 3) * 5", 6),
        ("not 1 > 2 and 2 in {1, 2}", 1),
        ("3 not in 1..2", 1),
        ("if 1 > 2 then 1 / 0 else 5", 5),
        ("1 > 2 and log(0) > 1", 0),
        ("1 < 2 or log(0) > 1", 1),
        ("count(0..1 step 0.1)", 11),
        ("0.3 in 0..1 step 0.1", 1),
        ("last(1000.1..1000.3 step 0.1)", 1000.3),
        ("sum(5..1 step -2)", 9),
        ("count(3..1)", 0),
        ("sum(i for i in 3..1) + all(i > 9 for i in 3..1) + any(i > 0 for i in 3..1)", 1),
        ("sum(i * j for i in 1..3, j in i..3 if i != j)", 11),
        ("count({i mod 3 for i in 1..10})", 3),
        ('position("b", {"c", "b", "a"})', 2),
        ("previous(4, {9, 4, 1})", 9),
        ("min(3, 1, 2) + max({4, 6})", 7),
        ("(1, 2) in {(i, i + 1) for i in 1..3}", 1),
        ('count({"Depot", 1, 2})', 3),
        ('if "a" == "A" then 1 else "other"', "other"),
        ("PhiInv(Phi(1.25))", 1.25),
        ("inf > 1e308 and inf >= inf", 1),
        ("min(inf, 3)", 3),
    ],
)
def test_value(expression, expected):
    assert value(expression) == pytest.approx(expected)


def test_a_models_name_shadows_a_constant_from_there_on():
    assert solve("param a = pi\nparam pi = 3\nreport r = a + pi")["r"] == math.pi + 3


@pytest.mark.parametrize(
    ("expression", "code"),
    [
        ("1 / 0", "undefined"),
        ("log(0)", "undefined"),
        ("(-8)^0.5", "undefined"),
        ("inf - inf", "undefined"),
        ("min(i for i in 2..1)", "empty"),
        ("first({})", "empty"),
        ("previous(1, 1..3)", "outside-set"),
        ('"a" + 1', "not-a-number"),
        ("sum(i for i in 5)", "wrong-kind"),
        ("count(1..inf)", "bad-range"),
        ("count(1..1e12)", "too-large"),
        ("sum(i for (i, j) in 1..3)", "wrong-index"),
        ("range(3)", "unknown-function"),
        ("sqrt(1, 2)", "wrong-arguments"),
    ],
)
def test_mistake(expression, code):
    found = mistake(f"report r = {expression}")
    assert (found.code, found.line) == (code, 1)
    assert found.hint


leaves = st.sampled_from(["i", "j", "1", "2", "3"]).map(lambda text: (text, text))


def _combine(parts):
    def binary(pair, ours, theirs):
        return f"({pair[0][0]} {ours} {pair[1][0]})", f"({pair[0][1]} {theirs} {pair[1][1]})"

    pairs = st.tuples(parts, parts)
    return st.one_of(
        *(pairs.map(lambda p, s=s: binary(p, s, s)) for s in ("+", "-", "*", "<", "==", ">=")),
        pairs.map(lambda p: tuple(f"max({p[0][k]}, {p[1][k]})" for k in (0, 1))),
        parts.map(lambda p: (f"({p[0]} mod 3)", f"({p[1]} % 3)")),
        parts.map(lambda p: (f"sum({p[0]} for _ in 1..i)", f"({p[1]} * i)")).filter(
            lambda p: p[0].count("_") == 1
        ),
        st.tuples(parts, parts, parts).map(
            lambda p: (
                f"(if {p[0][0]} then {p[1][0]} else {p[2][0]})",
                f"({p[1][1]} if {p[0][1]} else {p[2][1]})",
            )
        ),
    )


@given(st.recursive(leaves, _combine, max_leaves=8))
def test_arrays_agree_with_python_member_by_member(spellings):
    ours, python = spellings
    found = solve(f"report r[i in 0..9, j in -4..4] = {ours}")["r"]
    assert found == {
        i: {j: eval(python, {"i": i, "j": j}) for j in range(-4, 5)} for i in range(10)
    }


@pytest.mark.parametrize(
    "level", ["sum({} for i{k} in 1..1)", "max({}, 0)", "E({})", "(if 1 then {} else 0)", "p[{}]"]
)
def test_nesting_ends_at_the_limit_and_not_in_a_stack_overflow(level):
    text, values = "1", []
    for k in range(limits.NESTING + 1):
        text = level.format(text, k=k)
        if k % 8 == 0 or k > limits.NESTING - 5:
            try:
                values.append(value(text, "param p[1..1] = 1"))
            except ModelError as failure:
                values.append(failure.diagnostics[0].code)
    assert set(values) == {1, "too-deep"}
