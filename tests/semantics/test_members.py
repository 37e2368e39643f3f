"""Members, joins and sizes: the answer must not depend on how the work is arranged."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest

import scmdsl
from scmdsl import limits
from scmdsl.semantics.keys import number_codes
from tests.support import mistake, optimum, solve, value

SPELLINGS = {"N": {"name": ["East", "West"]}, "M": {"name": ["east", "WEST"]}}
TWO_TABLES = 'nodes N from "n"\nnodes M from "m"\n'


@pytest.mark.parametrize("years", [2, 20])
def test_a_join_reads_padded_numbers_as_the_filter_does(years):
    sales = {"month": [f"{month:02}" for month in range(1, 13)] * years}
    result = solve(
        """
        table T from "t"
        report equal[m in 1..12] = sum(1 for r in T if r.month == m)
        report turned[r in T] = sum(m for m in 1..12 if r.month == m)
        report within[m in 1..12] = sum(1 for r in T if r.month in 1..m)
        """,
        {"T": sales},
    )
    assert list(result["equal"].values()) == [years] * 12
    assert list(result["turned"].values()) == list(range(1, 13)) * years
    assert result["within"] == {month: month * years for month in range(1, 13)}


@pytest.mark.parametrize("size", [6, 60])
def test_a_plan_has_its_tolerance_in_joins_and_sets(size):
    result = optimum(f"""
        set S = 1..{size}
        var x[i in S] >= i + 1e-7
        minimize total: sum(x)
        report equal = sum(1 for i in S, j in S if x[i] == j)
        report within = sum(x[i] in S for i in S)
        report between = sum(x[i] + 0.5 in S for i in S)
    """)
    assert (result["equal"], result["within"], result["between"]) == (size, size, 0)


@pytest.mark.parametrize("other", ["t", '"none"'])
def test_a_number_is_not_rounded_for_sharing_an_if_with_a_member(other):
    assert value("p[2]", f"param p[t in 1..2] = if t == 1 then {other} else sqrt(2)") == 2**0.5


@pytest.mark.parametrize("parts", [3, 7, 60, 365, 1440])
def test_members_that_are_plain_fractions_keep_their_value(parts):
    members = f"set S = 0..2 step 1 / {parts}"
    assert value(f"sum(floor({parts} * s) for s in S)", members) == sum(range(2 * parts + 1))
    assert value(f"sum(s == 1 / {parts} for s in S)", members) == 1


def test_codes_are_stable_and_close():
    ratios = [float(Fraction(p, q)) for p in range(-40, 40) for q in range(1, 60)]
    assert number_codes(np.array(ratios) * (1 + 2e-16)).view(float).tolist() == ratios
    numbers = np.random.default_rng(0).lognormal(0, 4, 20_000)
    codes = number_codes(numbers)
    assert (number_codes(codes.view(float)) == codes).all()
    assert codes.view(float) == pytest.approx(numbers, rel=1.1e-11)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("sum(count({i, k}) for i in N, k in M)", 6),
        ("count({if side == 1 then i else k for side in 1..2, i in N, k in M})", 2),
        ('sum(1 for i in N if i in {"East", "east"})', 1),
    ],
)
def test_a_set_in_passing_does_not_split_keys(expression, expected):
    joined = "report joined = sum(1 for i in N, k in M if i == k)"
    result = solve(f"{TWO_TABLES}report a = {expression}\n{joined}", SPELLINGS)
    assert (result["a"], result["joined"]) == (expected, 2)


def test_spellings_that_are_listed_side_by_side_stay_apart():
    assert solve(TWO_TABLES + 'report a = count({"East", "east"})', SPELLINGS)["a"] == 2


def test_a_replaced_name_finds_a_key_that_is_a_number():
    text = 'param s = "A"\ntable T from "t"\nreport a = sum(r.sold for r in T if r.store == s)'
    assert solve(text, {"T": {"store": [12, 13], "sold": [5, 7]}}, s="12")["a"] == 5


def test_a_record_is_shared_under_an_index_that_is_a_pair():
    found = mistake("""
        set A = {(1, 2), (2, 1)}
        param rate[A, 1..2] = 1
        random S ~ Discrete([1, 2], [0.5, 0.5])
        let n[a in A, t in 1..2] = TransientQueue(rate[a, *], S, 2).number[t]
        report spread = Var(n[1, 2, 1] + n[1, 2, 2])
    """)
    assert found.code == "no-joint-law"


@pytest.mark.parametrize("text", ['set S = {1, "1"}', 'var x[{1, "1"}]', 'report r[{1, "1"}] = 2'])
def test_members_that_json_could_not_tell_apart_are_refused(text):
    assert mistake(text).code == "repeated-key"


def test_an_infinite_member_has_a_key_in_json():
    result = solve("report cap[c in {5, inf}] = c")
    assert result["cap"] == {5: 5, math.inf: math.inf}
    assert json.loads(result.to_json())["values"]["cap"] == {"5": 5, "inf": "inf"}


@pytest.mark.parametrize(
    "text",
    [
        "report a = sum(1 for i in 1..1e5, j in 1..1e5 if i mod 2 == j mod 2)",
        "param p[1..1, 1..1e5] = 1\nreport a = sum(sum(p[1 + 0 * i, *]) for i in 1..1e5)",
        "var x[1..7000, 1..7000]",
        "let s[t in 1..60] = if t == 1 then 1 else (s[t - 1], s[t - 1])",
        "var x\nlet s[t in 1..60] = if t == 1 then x else s[t - 1] * s[t - 1]\nminimize c: s[60]",
        "random X ~ Binomial(1e12, 0.5)\nreport a = E(sqrt(X))",
    ],
)
def test_what_would_blow_up_is_refused_at_its_place(text):
    found = mistake(text)
    assert found.code == "too-large" and found.line and found.hint


def test_the_terms_of_a_recursion_count_together(monkeypatch):
    monkeypatch.setattr(limits, "TERMS", 1000)
    text = "var x[1..99]\nlet s[t in 1..99] = x[t] + (if t > 1 then s[t - 1] else 0)\nc: s[99] <= 1"
    assert (mistake(text).code, mistake(text).line) == ("too-large", 2)


def test_an_endless_index_is_a_diagnostic():
    assert mistake(f"var x[{', '.join(['1..1'] * 1200)}]").code == "too-deep"


def test_a_newsvendor_does_not_list_a_huge_count():
    text = "random X ~ Binomial(1e12, 0.5)\nvar q >= 0\nminimize c: q + 2 * E(max(X - q, 0))"
    assert optimum(text).objective - 5e11 == pytest.approx(1e6 / math.sqrt(2 * math.pi), rel=1e-3)


def test_a_solver_is_named_by_text():
    with pytest.raises(scmdsl.ModelError, match="bad-option"):
        solve("var x", solver=3)
