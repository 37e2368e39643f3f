import ast
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scmdsl import limits
from scmdsl.diagnostics import ModelError
from scmdsl.syntax import nodes, parse, parse_number
from scmdsl.syntax.tokens import CONTEXTUAL
from tests.syntax.samples import EVERYTHING


def statements(text):
    return parse(text, "m.scm").statements


def value(text):
    return statements(f"let a = {text}")[0].value


def test_the_sample_holds_every_kind_of_node():
    found = {type(node) for statement in statements(EVERYTHING) for node in nodes.walk(statement)}
    kinds = {k for k in vars(nodes).values() if isinstance(k, type) and issubclass(k, nodes.Node)}
    assert kinds - found == {nodes.Node, nodes.Expr, nodes.Statement, nodes.Declaration}


def test_the_text_of_an_expressions_span_parses_to_that_expression():
    fragments = (nodes.Star, nodes.Generator, nodes.Given)
    for statement in statements(EVERYTHING):
        for node in nodes.walk(statement):
            if isinstance(node, nodes.Identifier):
                assert node.span.text == node.text
            elif isinstance(node, nodes.Expr) and not isinstance(node, fragments):
                assert value(node.span.text) == node


def test_parentheses_belong_to_the_enclosing_span():
    product = value("((a + b)) * (c)")
    spans = [node.span.text for node in (product, product.left, product.right)]
    assert spans == ["((a + b)) * (c)", "a + b", "c"]


def test_statements_keep_their_parts():
    by_line = {statement.span.text[:11]: statement for statement in statements(EVERYTHING)}
    x, y = by_line["var x[Lanes"], by_line["recourse y "]
    assert (x.domain, x.lower, x.upper) == ("integer", value("0"), value("step mod 3"))
    assert (x.recourse, y.recourse, y.domain, y.upper) == (False, True, "real", None)
    days, lanes = by_line["table Days "], by_line["arcs Lanes:"]
    assert (days.source.path.value, days.source.sheet.value) == ("days.xlsx", "2024")
    assert [name.text for name in lanes.key] == ["tail", "head"]
    assert (lanes.source.first_line, len(lanes.source.lines)) == (12, 2)
    assert by_line["arcs All: S"].source is None
    link = by_line["corr(D[i], "]
    assert (link.left, link.right, link.value) == (value("D[i]"), value("D[j]"), value("0.5"))
    assert by_line["risk λ on V"].measure == "Var"
    policy = by_line["policy Stoc"]
    state, choice, rule = policy.body[:3]
    assert (state.members, state.start) == (value("0..200 step step"), value("-0"))
    assert (choice.rule, rule.choices, rule.rule) == (None, None, value("2"))
    assert policy.periods.names[0].text == "t"
    assert by_line["policy Othe"].periods is None


@pytest.mark.parametrize(
    ("text", "grouped"),
    [
        ("-a^b^c", "-(a^(b^c))"),
        ("2^-1 * 3", "(2^(-1)) * 3"),
        ("a - b mod c / d", "a - ((b mod c) / d)"),
        ("1..T + 1 step 2 * k", "1..(T + 1) step (2 * k)"),
        ("not i in 1..3 and b or c", "((not (i in (1..3))) and b) or c"),
        ("if a then b else if c then d else e + 1", "if a then b else (if c then d else (e + 1))"),
        ("+a.b[1].c", "((a.b)[1]).c"),
        ("f([1, 2,], {3,}, (4, 5,), x[6,], k = 7,)", "f([1, 2], {3}, (4, 5), x[6], k = 7)"),
        ("sum(i for i in S if i,)", "sum(i for i in S if i)"),
        ("a ≤ b ≥ c ≠ d ∈ 2 × e − 1", "a <= b >= c != d in 2 * e - 1"),
        ("µ\u00a0–\u200b f(“x y”, „z“) + co\u00adst", 'μ - f("x y", "z") + cost'),
        ("a +\n  # why\n\n b\n  * c", "a + b * c"),
        ("if a\nthen b\nelse c", "if a then b else c"),
        ("f(\ndemand\nfor i in 0..\nfinal step 2)", "f(demand for i in 0..final step 2)"),
    ],
)
def test_spellings_that_mean_the_same(text, grouped):
    assert value(text) == value(grouped)


def test_parentheses_break_sums_and_chains():
    assert value("a - b + c").signs == (1, -1, 1)
    assert len(value("(a - b) + c").terms) == 2
    assert value("a < b not in c in d").operators == ("<", "not in", "in")
    assert value("(a < b) < c").operators == ("<",)


def as_python(node):
    match node:
        case nodes.Name():
            return node.text
        case nodes.Negate():
            return f"(-{as_python(node.operand)})"
        case nodes.Binary():
            sign = {"^": "**", "mod": "%"}.get(node.operator, node.operator)
            return f"({as_python(node.left)} {sign} {as_python(node.right)})"
    signs = ["", *("+" if sign > 0 else "-" for sign in node.signs[1:])]
    return f"({''.join(sign + as_python(t) for sign, t in zip(signs, node.terms, strict=True))})"


@given(
    st.recursive(
        st.sampled_from("abc"),
        lambda inner: (
            st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "mod", "^"]), inner).map(" ".join)
            | inner.map("-{}".format)
            | inner.map("({})".format)
        ),
        max_leaves=10,
    )
)
@settings(max_examples=100)
def test_arithmetic_groups_as_in_python(text):
    python = text.replace("^", "**").replace("mod", "%")
    assert ast.dump(ast.parse(as_python(value(text)))) == ast.dump(ast.parse(python))


@pytest.mark.parametrize("word", sorted(CONTEXTUAL))
def test_a_contextual_keyword_is_a_name_everywhere(word):
    model = """
    @: @ <= 1
    @[@ in @]: @.@ >= @[@] + @(@ = @)
    var @[@] integer >= @ <= @
    set @ = @..@ step @
    table @ key @ from @ sheet @
    arcs @: @ -> @ {
    }
    nodes @ {
    }
    maximize @: @
    risk @ on Var
    ambiguity @ within @(@)
    policy @ over @ in @ {
      state @ in @..@ step @ start @
      action @ in @
      @: @ <= 1
      minimize @
      next @ = @
      final @
    }
    """
    plain = repr(statements(model.replace("@", "plain")))
    assert repr(statements(model.replace("@", word))) == plain.replace("plain", word)


def test_three_kinds_of_braces():
    arcs, policy = statements(
        "arcs A: {1} -> {2}\n{\n demand level >1 {\n } # done\npolicy P over t in {1} { final {2} }"
    )
    assert arcs.ends == (value("{1}"), value("{2}"))
    assert arcs.source.lines == (" demand level >1 {",)
    assert policy.body[0].value == value("{2}")


@pytest.mark.parametrize("text", ["", "\n\n", "# only a comment", "\ufeff"])
def test_an_empty_model(text):
    assert statements(text) == ()


@given(st.decimals(0, 10**6, places=4), st.integers(-20, 20))
def test_percentages_are_rounded_once(number, exponent):
    assert value(f"{number}e{exponent}%").value == float(Decimal(number).scaleb(exponent - 2))


def test_parse_number():
    good = {"7%": 0.07, "-20_000": -2e4, "+1e-3": 0.001, " −inf ": -float("inf"), "0.5%": 0.005}
    assert {text: parse_number(text) for text in good} == good
    bad = ["", ".5", "5.", "1,000", "nan", "1e999", "1__0", "--1", "1 + 1", "٣", "infinity"]
    assert [parse_number(text) for text in bad] == [None] * len(bad)


@pytest.mark.parametrize(
    "nest",
    [
        lambda n: "(" * n + "1" + ")" * n,
        lambda n: "[" * n + "1" + "]" * n,
        lambda n: "-" * n + "1",
        lambda n: "not " * n + "1",
        lambda n: "2 * " * n + "1",
        lambda n: "2^" * n + "1",
        lambda n: "x" + ".y" * n,
        lambda n: "if a then b else " * n + "1",
    ],
)
def test_nesting_is_limited(nest):
    assert value(nest(limits.NESTING - 1))
    for depth in (limits.NESTING + 1, 1200):
        with pytest.raises(ModelError) as caught:
            value(nest(depth))
        assert [found.code for found in caught.value.diagnostics] == ["too-deep"]


def test_long_sums_and_lists_are_flat():
    assert len(value(" + ".join(["x"] * 3000)).terms) == 3000
    assert len(value(f"[{', '.join(['1'] * 3000)}]").items) == 3000
