import pytest

from tests.support import codes, mistake, mistakes, solve

SHOP = """
set T = 1..3
demand D ~ Normal(100, 10)
var x[T] >= 0
var q >= 0, <= 500
"""


@pytest.mark.parametrize(
    ("line", "code", "says"),
    [
        ("c: sum(x(t) for t in T) <= 1", "unknown-function", "x[t]"),
        ("c: E[D] <= q", "unknown-name", "E(X)"),
        ("c: x[t] <= 1", "unknown-name", "in S"),
        ("c: sum(t in T, x[t]) <= 1", "unknown-name", "sum(x[t] for t in T)"),
        ("c: sum(t, x[t]) <= 1", "unknown-name", "for t in"),
        ("c: P(q = D) >= 0.9", "unknown-argument", "=="),
        ("c: x <= 1", "wrong-kind", "x[i]"),
        ("c: q[1] <= 1", "not-indexed", "brackets"),
        ("c: q < 1", "strict-constraint", "<="),
        ("c: q + 1", "not-a-constraint", "let"),
        ("c: P(q >= D)", "not-a-constraint", "95%"),
        ("c: P(D) >= 0.5", "not-an-event", "<="),
        ("c: P(q >= D) >= 100%", "needs-level", "below 100%"),
        ("c: q >= D", "needs-level", "P(q >= D)"),
        ("c[q in T]: x[1] <= 1", "declared-twice", "line 4"),
        ("c[t in T if x[t] > 0]: x[t] <= 1", "needs-data", "x[1]"),
        ("c: (q > 0) <= 1", "condition-on-real", "binary"),
        ("c: q == 0 or q >= 5", "condition-on-real", "least * on <= q <= most * on"),
        ("c: q <= 3 or q + x[1] >= 5", "condition-on-real", "M * (1 - on)"),
        ("c: q >= 1 and x[1] >= 1", "condition-on-real", "its own constraint"),
        ("c: q == 200 - D", "needs-level", "recourse"),
        ("report r = argmax(x)", "unknown-function", "== max(x)"),
        ("random Y ~ Weibull(1, 2)", "unknown-function", "Gamma"),
        ('report r = sum(h for h in {"08"})', "not-a-number", "write `8`"),
        ("param p = q", "needs-data", "let"),
        ("param p = D", "needs-data", "E(D)"),
        ("param p = [1, 2]", "wrong-kind", "p[1..2]"),
        ("param p[T] = {1, 2, 3}", "wrong-kind", "[1, 2, 3]"),
        ("c: sum(x[1..2]) <= 1", "wrong-kind", "for t in 1..2"),
        ("random Y ~ Normal(9 - q, 1)", "needs-data", "Noise"),
        ("param p[p] = 1", "circular", "itself"),
        ("report r = Var(Queue(1, 1e300, 1).time)", "bad-numbers", "units"),
        ("var y[1..4000, 1..3000]", "too-large", "10,000,000"),
        ("set S = T + {9}", "wrong-kind", "or i in"),
        ('random Y ~ Discrete({"wet", "dry"}, 0.5)', "not-a-number", "scenarios"),
        ("set S = [1, 2]", "wrong-kind", "{a, b}"),
        ("var y[3]", "wrong-kind", "1..3"),
        ("report r = q - D", "random-report", "E(q - D)"),
        ("report r = x[4]", "outside-set", "x[4]"),
        ("report r = dual(q)", "wrong-kind", "constraint"),
        ("random Y ~ 2 * D", "wrong-kind", "let"),
        ("let Y = Normal(0, 1)", "wrong-kind", "random"),
        ("risk 2", "risk-without-objective", "minimize"),
        ("maximize m: max(x[1], x[2])", "needs-bound", "x["),
        ("maximize m: CVaR(q * D, 90%)", "not-convex", "-CVaR(-profit, p)"),
        ("maximize m: max(q - D, 0)", "not-convex", "max(q - D, 0)"),
        ("ambiguity D within Wasserstein(1)", "wrong-kind", "Empirical"),
        ("nodes N from sites.csv", "unknown-name", '"sites.csv"'),
    ],
)
def test_each_mistake_names_its_line_and_a_fix(line, code, says):
    found = mistake(SHOP + line)
    assert (found.code, found.line) == (code, 5)
    assert says in f"{found.message} {found.hint}"


def test_one_run_reports_every_independent_mistake_and_no_echo():
    found = mistakes("""
        param a = 1 / 0
        param b = a + 1
        param c = nothing
        var x[1..2] >= c
        var y[1..2]
        limit: y[3] <= 1
        other: y[1] <= b
    """)
    assert [(each.line, each.code) for each in found] == [
        (1, "undefined"),
        (3, "unknown-name"),
        (6, "outside-set"),
    ]


def test_a_bare_column_name_is_traced_to_its_table():
    assert "S.cost[i]" in mistake("nodes S {\n name cost\n A 1\n}\nreport r = cost[1]").hint


def test_a_name_used_too_early():
    assert mistake("param a = b\nparam b = 1").code == "used-before-declared"


def test_risk_needs_a_random_objective():
    assert mistake("var x >= 0\nminimize c: x\nrisk 1").code == "risk-without-randomness"


def test_a_correlation_reaches_an_earlier_let_but_not_an_earlier_param():
    text = (
        "random A ~ Normal(0, 3)\nrandom B ~ Normal(0, 4)\n{} s = Std(A + B)\ncorr(A, B) = "
        "1\nreport r = s"
    )
    assert solve(text.format("let"))["r"] == pytest.approx(7)
    assert mistake(text.format("param")).code == "late-link"


def test_unused_declarations_and_bad_scaling_draw_warnings():
    result = solve("param spare = 1\nvar x >= 0\nvar y binary\nminimize c: x + y\nl: x <= 1e12 * y")
    assert {"unused", "badly-scaled"} <= set(codes(result))


def test_a_replacement_that_fits_nothing_suggests_a_name():
    assert "rate" in mistake("param rate = 1\nreport r = rate", rat=2).hint
    assert mistake("param rate = 1\nreport r = rate", rate="1,5").code == "bad-param"


YEARS = """
table Years {
  chance  other  wheat  corn
  25%     50%    1      10
  75%     50%    3      30
}
set Crops = {"wheat", "corn"}
"""


@pytest.mark.parametrize(
    ("wheat", "corn", "warned"),
    [
        ("Years.wheat, Years.chance", "Years.corn, Years.chance", True),
        ('Years[*, "wheat"], 0.5', 'Years[*, "corn"], 0.5', True),
        ("Years.wheat, Years.chance", "Years.corn, Years.other", False),
        ("Years.wheat, Years.chance", "Years.wheat, Years.chance", False),
    ],
)
def test_columns_of_scenarios_drawn_apart_draw_a_warning(wheat, corn, warned):
    drawn = f"random W ~ Discrete({wheat})\nrandom C ~ Discrete({corn})\n"
    result = solve(f"{YEARS}{drawn}report r = Cov(W, C)")
    assert (result["r"], "independent-columns" in codes(result)) == (0, warned)


def test_the_fix_for_columns_drawn_apart_keeps_rows_whole():
    apart = "random Y[c in Crops] ~ Discrete(Years[*, c], Years.chance)\nreport r = Var(sum(Y))"
    assert codes(solve(YEARS + apart)) == ["independent-columns"]
    whole = "random Row ~ Discrete(Years, Years.chance)\n"
    result = solve(YEARS + whole + "report r = Var(sum(Years[Row, c] for c in Crops))")
    assert (result["r"], codes(result)) == (pytest.approx(22**2 * 3 / 16), [])


def test_a_time_of_day_is_shown_as_a_number():
    found = mistake("table Shifts {\n  start\n  08:30\n}\nreport r = sum(Shifts.start)")
    assert "`8.5` in hours, or `510` in minutes" in found.hint


def test_text_replaces_a_number_only_as_a_rows_key():
    text = 'param home = 1\nnodes S from "s"\nreport r = S.n[home]'
    data = {"S": {"name": ["East", "West"], "n": [3, 4]}}
    assert solve(text, data, home="West")["r"] == 4
    assert [found.code for found in mistakes(text, data, home="North")] == ["bad-param"]
    found = mistakes("param a = 1\nparam b = 2 * a\nreport r = b", a="two")
    assert [each.code for each in found] == ["bad-param"]
