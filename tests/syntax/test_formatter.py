import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scmdsl.diagnostics import ModelError
from scmdsl.syntax import formatter
from scmdsl.syntax.formatter import format_text
from tests.syntax.samples import EVERYTHING, check_any_text


@pytest.mark.parametrize(
    ("text", "formatted"),
    [
        (EVERYTHING, EVERYTHING),
        ("", ""),
        ("\n\n  var x>=0,<=1#why \r\n\n\n\n   # end", "var x >= 0, <= 1  #why\n\n# end\n"),
        (
            "c [ i in 1 .. n ] :x [i,*]. y ^ - 2≤f (k=-1)",
            "c[i in 1..n]: x[i, *].y^-2 ≤ f(k = -1)\n",
        ),
        ("let a=final -1\nrisk-1\nrisk(1)", "let a = final - 1\nrisk -1\nrisk (1)\n"),
        ("let a=f(“b”)\u00a0– c\u200b", 'let a = f("b") - c\n'),
        ("let a=1+\nf(2,\n3)", "let a = 1 +\n  f(2,\n    3)\n"),
        ("policy P forever{final 1\n}#x", "policy P forever {\n  final 1\n}  #x\n"),
        (
            "nodes N{\nid x\n\n東京 1\n“é é” 22 3\n }",
            'nodes N {\n  id     x\n\n  東京   1\n  "é é"  22  3\n}\n',
        ),
        ("table T {\na,b,c\n,x y,\n}", "table T {\n  a, b,   c\n  ,  x y,\n}\n"),
    ],
)
def test_layout(text, formatted):
    assert format_text(text, "m.scm") == formatted
    assert check_any_text(text)


@given(st.randoms(use_true_random=True))
def test_spacing_does_not_matter(chance):
    bare = re.sub(r"(?m)(^| +)#(?! c).*", "", EVERYTHING)
    spread = re.sub(
        r'"[^"]*"|New York|[ ]+',
        lambda found: found[0] if found[0].strip() else chance.choice([" ", "\t", "   ", "\xa0"]),
        bare,
    )
    assert format_text(spread, "m.scm") == format_text(bare, "m.scm")


@given(st.lists(st.text('ab1 ,,"“”#\t\u200bé', max_size=10), max_size=4))
def test_any_table_keeps_its_cells(rows):
    check_any_text("\n".join(["table T {", *rows, "}"]))


def test_a_layout_that_would_change_the_model_is_refused(monkeypatch):
    monkeypatch.setattr(formatter, "_cell_spelling", lambda cell: cell.text)
    with pytest.raises(ModelError, match="cannot-format"):
        format_text(EVERYTHING, "m.scm")
