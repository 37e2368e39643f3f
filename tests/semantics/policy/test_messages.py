"""What a policy says: its errors, its warnings and its summary."""

import json

import pytest

from scmdsl.clock import Clock, OutOfTime
from scmdsl.result import solved_of
from scmdsl.semantics.binder import bind
from scmdsl.semantics.inputs import Inputs
from scmdsl.syntax import parse
from tests.support import codes, mistake, solve

LINES = {
    "before": "demand D[t in 1..3] ~ Discrete([1, 2, 3], [0.3, 0.4, 0.3])",
    "head": "policy Stock over t in 1..3 {",
    "state": "state level in 0..20 start 0",
    "action": "action order in 0..20 - level",
    "limit": "",
    "cost": "minimize 9 * (order > 0) + level + 8 * max(D[t] - level - order, 0)",
    "next": "next level = max(level + order - D[t], 0)",
    "more": "",
    "end": "}",
    "after": "",
}
FOREVER = {
    "before": "demand D ~ Discrete([1, 2, 3], [0.3, 0.4, 0.3])",
    "head": "policy Stock forever {",
    "cost": LINES["cost"].replace("[t]", ""),
    "next": LINES["next"].replace("[t]", ""),
}
NORMALS = "demand D[1..3] ~ Normal(5, 1)\n"


def stock(**changes):
    return "\n".join((LINES | changes).values())


@pytest.mark.parametrize(
    ("changes", "code", "words"),
    [
        ({"state": "", "action": "", "cost": "minimize 1", "next": ""}, "no-state", "`Stock`"),
        ({"cost": ""}, "no-cost", "`Stock`"),
        ({"more": "maximize level"}, "declared-twice", "one cost"),
        ({"next": ""}, "no-next", "`level`"),
        ({"more": "next level = 0"}, "declared-twice", "`next level`"),
        ({"next": "next levle = 0"}, "unknown-state", "did you mean `level`"),
        ({"more": "action share in 0..1"}, "reserved-name", "`share`"),
        ({"state": "state level in 0..20 start 21"}, "bad-start", "starts at 21"),
        ({"state": "state level in 5..0 start 0"}, "empty", "no values"),
        ({"state": "state level in 0..t start 0"}, "misplaced", "`t`"),
        ({"head": "policy Stock over t in 1..0 {"}, "empty", "no periods"),
        (FOREVER | {"more": "final level"}, "final-forever", "`forever`"),
        ({"more": "final order"}, "misplaced", "`order`"),
        ({"more": "discount 5"}, "bad-discount", "not 5"),
        ({"more": "discount 0"}, "bad-discount", "not 0"),
        ({"more": "discount 1 / (1 + level)"}, "misplaced", "`level`"),
        (FOREVER | {"more": "discount 1"}, "bad-discount", "long-run average"),
        (
            {"before": LINES["before"] + "\nvar x\nlet y = 2 * x", "limit": "cap: order <= y"},
            "decision-in-policy",
            "`y`",
        ),
        ({"action": "action order = D[t]"}, "random-action", "`order`"),
        ({"action": "action order in 0..D[t]"}, "needs-data", "random"),
        ({"before": "demand D[1..3] ~ Moments(2, 1)"}, "unknown-distribution", "`D[3]`"),
        ({"next": "next level = level / 2"}, "between-states", "0.5"),
        ({"limit": "cap: order < 3"}, "strict-constraint", "`<`"),
        ({"cost": "minimize order * D[t + 1]"}, "outside-set", "`D[4]`"),
        ({"cost": "minimize order + 1 / 0"}, "undefined", "`1 / 0`"),
        (
            {"before": LINES["before"] + "\nparam c[0..5] = 1", "cost": "minimize c[order]"},
            "outside-set",
            "`c[6]`",
        ),
        (
            {"more": 'state m in {"up", "down"} start "up"\nnext m = "dwon"'},
            "outside-set",
            "did you mean `down`",
        ),
        (
            {"cost": "minimize order * (if t > 1 then D[t - 1] else 0)"},
            "dependent-periods",
            "`D[1]` is used at t = 1 and at t = 2",
        ),
        ({"before": NORMALS + "corr(D[1], D[2]) = 0.5"}, "dependent-periods", "depend on each"),
        (
            {
                "before": "demand D[1..4] ~ Normal(2, 0.2)\ncorr(D[3], D[4]) = 0.5",
                "more": "final level * D[4]",
            },
            "dependent-periods",
            "`D[3]` and `D[4]`",
        ),
        (
            {"before": "demand D[t in 1..3] ~ Empirical(t + k for k in 1..2)"},
            "dependent-periods",
            "observed together",
        ),
        (
            {"more": "".join(f"state {x} in 1..9000 start 1\nnext {x} = {x}\n" for x in "ab")},
            "too-large",
            "21 × 9,000 × 9,000 = 1,701,000,000 states",
        ),
        (
            {"state": "state level in 0..90000 start 0", "action": "action order in 0..level"},
            "too-large",
            "about 4,100,000,000 combinations",
        ),
        ({"limit": "big: order >= 30"}, "no-action", "t = 1, level = 0, `big` rules out every"),
        ({"action": "action order in 1..level"}, "no-action", "`1..level` holds no `order`"),
        ({"cost": "minimize log(-order)"}, "no-action", "`log(-order)` is undefined"),
        ({"limit": "late: order >= 11 * (t - 1)"}, "no-action", "at t = 3, level ="),
        ({"more": "final if level < 30 then inf else 0"}, "no-action", "`final`"),
        (
            FOREVER | {"action": "action order in 0..2", "next": "next level = level + order - D"},
            "no-action",
            "outside `0..20`, as far as -1",
        ),
        (
            {"limit": "low: level <= 15", "after": "report x = Stock.order[1, 18]"},
            "no-action",
            "at t = 1, level = 18",
        ),
        ({"after": "report x = Stock.order[1, 21]"}, "outside-set", "21"),
        ({"after": "report x = Stock.expected.levle[1]"}, "unknown-field", "`level`"),
    ],
)
def test_mistakes(changes, code, words):
    found = mistake(stock(**changes))
    assert (found.code, bool(found.line), bool(found.hint)) == (code, True, True)
    assert words in f"{found.message} {found.hint}"


@pytest.mark.parametrize(
    "changes",
    [
        {key: LINES[key].replace("D[t]", "D[1 + t mod 2]") for key in ("cost", "next")},
        {
            "before": NORMALS
            + "random C[1..3] ~ Normal(2, 1)\ncorr(D[t], C[t]) = 0.5 for t in 1..3",
            "cost": "minimize C[t] * D[t] * order",
        },
    ],
)
def test_periods_may_share_a_distribution_and_link_quantities_within(changes):
    assert solve(stock(**changes)).status == "evaluated"


NARROW = {"state": "state level in 0..3 start 0", "action": "action order in 0..3 - level"}


@pytest.mark.parametrize(
    ("changes", "edge"),
    [
        ({}, None),
        (FOREVER, None),
        (NARROW, "against 3, the top"),
        (FOREVER | NARROW, "against 3, the top"),
        (NARROW | {"limit": "shelf: level + order <= 3"}, None),
        (NARROW | {"action": "action order in 0..9"}, "against 3, the top"),
        (
            FOREVER
            | {
                "state": "state level in -2..20 start 0",
                "cost": "minimize 5 * order + abs(level)",
                "next": "next level = max(level + order - D, -2)",
            },
            "against -2, the bottom",
        ),
    ],
)
def test_the_edge_of_a_range(changes, edge):
    result = solve(stock(**changes))
    assert codes(result) == ["range-edge"] * bool(edge)
    assert all(edge in found.message for found in result.diagnostics)


def test_a_rule_is_printed_with_equal_periods_merged():
    rule = "action order = if t < 3 and level < 4 then 9 - level else 0"
    result = solve(stock(action=rule))
    lines = ["t = 1..2: order up to 9 when level is below 4", "t = 3: order is always 0"]
    assert "\n  ".join(lines) in str(result)
    found = json.loads(result.to_json())["policies"]["Stock"]
    assert (found["rule"], found["criterion"]) == ("; ".join(lines), "total")
    assert found["levels"] == [
        {"from": 1, "to": 2, "s": 4, "S": 9},
        {"from": 3, "to": 3, "s": None, "S": None},
    ]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"action": "action order = 5 * (level < 4)"}, "order 5 when level is 0..3, 0 when 4..20"),
        (
            {"action": "action order = t", "next": "next level = min(level + order, 20)"},
            "t  level  order\n  1      0      1\n  2      1      2\n  3      3      3",
        ),
        ({"more": "state last in 0..20 start 0\nnext last = order"}, "likeliest state in each"),
    ],
)
def test_other_tables_are_printed_in_brief(changes, words):
    result = solve(stock(**changes))
    assert words in str(result)
    assert result.policies["Stock"]["rule"] is None


def test_the_ledger_has_the_bellman_equation():
    text = stock(**FOREVER, more="discount 0.9")
    (step,) = solved_of(solve(text)).evaluator.ledger.steps
    assert step.became == (
        "V(level) = min over order in 0..20 - level of E(9 * (order > 0) + level + "
        "8 * max(D - level - order, 0) + 0.9 * V(max(level + order - D, 0)))"
    )
    assert [step.facts[f"{part}_count"] for part in ("state", "pair", "post")] == [21, 231, 21]


def test_the_clock_stops_a_policy():
    class Impatient(Clock):
        checks = 0

        def check(self):
            self.checks += 1
            if self.checks > 50:
                raise OutOfTime

    text = stock(**FOREVER | {"head": "policy Stock over t in 1..500 {"})
    with pytest.raises(OutOfTime):
        bind(parse(text, "stock.scm"), Inputs(), clock=Impatient())


def test_an_interest_rate_given_as_the_discount_draws_a_warning():
    assert "low-discount" in codes(solve(stock(more="discount 5%")))
    assert "low-discount" not in codes(solve(stock(more="discount 1 / (1 + 5%)")))


def test_a_table_short_of_subscripts_is_shown_with_them_all():
    assert "`Stock.order[1, 0]`" in mistake(stock(after="report r = Stock.order[1]")).hint
