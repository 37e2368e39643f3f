import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scmdsl.diagnostics import ModelError
from scmdsl.syntax import parse
from scmdsl.syntax.parser import MOST_ERRORS
from scmdsl.syntax.tokens import SIGNS, TERMINALS
from tests.syntax.samples import EVERYTHING, check_any_text

LINES = Path(__file__).with_name("mistakes.txt").read_text(encoding="utf-8").splitlines()[2:]
EXAMPLES = dict(zip(LINES[::2], map(str.strip, LINES[1::2]), strict=True))


def errors(text):
    with pytest.raises(ModelError) as caught:
        parse(text.replace("⏎", "\n"), "m.scm")
    return caught.value.diagnostics


@pytest.mark.parametrize("text", EXAMPLES)
def test_a_mistake_gets_one_error_with_its_fix(text):
    assert [f"{e.code} | {e.span.text} | {e.hint}" for e in errors(text)] == [EXAMPLES[text]]


def test_rewritten_statements_are_right():
    # These hold the same mistake twice, and a hint mends the first.
    twice = {"param a[T] = [1,000, 2,000]", "param p[T] = [1 2 3]"}
    checked = 0
    for text in EXAMPLES.keys() - twice:
        rewritten = re.match(
            r"write `((?:\w+ \w+.* = |var |\w+(?:\[.*\])?: )[^`…]*)`", errors(text)[0].hint
        )
        if rewritten:
            assert parse(rewritten[1], "hint.scm").statements
            checked += 1
    assert checked > 70


def test_every_faulty_statement_is_reported():
    found = errors(
        "var x >= 0;\n"
        "minimize cost: sum(x[i] for i in I\n"
        "good: x <= 1\n"
        "bad[i in I]: x = 1\n"
        "policy P over {\n"
        "}\n"
        "policy Q forever extra {\n"
        "  state s in 0..3\n"
        "  next s = s\n"
        "}\n"
        "nodes N {\n"
        "  a b\n"
        "table T {\n"
        "  c d\n"
        "}\n"
        "param a = 2 +\n"
        "param b = .5\n"
    )
    assert [e.line for e in found] == [1, 2, 4, 6, 7, 8, 11, 16, 17]
    assert (found[1].code, found[1].column) == ("unclosed-bracket", 19)


def test_a_flood_of_errors_is_cut_short():
    found = errors("x;\n" * 1000)
    assert [e.severity for e in found] == ["error"] * MOST_ERRORS + ["note"]


def test_a_hint_shows_only_the_neighbourhood_in_a_long_statement():
    (found,) = errors("let a = " + "x + " * 500 + "y ** 2" + " + x" * 500)
    assert found.hint == "write `… + x + y^2 + x + …`"


STATEMENTS = re.split(r"\n(?=\w)", EVERYTHING)
WORDS = [*sorted(TERMINALS), *SIGNS, *"\n\"#;%'“\u200b²", "", "x", "1", "**", "//"]


@given(st.sampled_from(STATEMENTS), st.sampled_from(STATEMENTS), st.randoms(use_true_random=False))
@settings(max_examples=300)
def test_a_mutated_model_ends_in_a_tree_or_an_error(first, second, chance):
    pieces = re.findall(r"\w+|\W", f"{first}\n{second}")
    for _ in range(chance.randint(1, 3)):
        at = chance.randint(0, len(pieces))
        pieces[at : at + chance.randint(0, 2)] = chance.choice(WORDS), chance.choice(["", " "])
    check_any_text("".join(pieces))


@given(st.text())
def test_any_text_ends_in_a_tree_or_an_error(text):
    check_any_text(text)
