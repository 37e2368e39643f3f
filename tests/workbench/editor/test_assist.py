from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scmdsl.workbench.editor import assist
from scmdsl.workbench.editor.checking import full_check
from scmdsl.workbench.editor.fields import RECORD_FIELDS
from scmdsl.workbench.editor.outline import Outline
from tests import support

HEAD = """\
nodes Sites {
  name, Unit Cost, size
  a, 1, 2
}
nodes Shops {
  name  need
  b  3
}
arcs Roads: Sites -> Shops
set Big = {s for s in Sites if s.size > 1}
let Line = Queue(3, 2, servers = 2)
var ship[Roads] >= 0
policy Stock over t in 1..3 {
  state level in 0..5 start 0
  action order in 0..5 - level
  minimize order + t
  next level = level + order
}
"""


def at_cursor(text):
    *above, line = text[: text.index("§")].split("\n")
    return Outline(text.replace("§", "")), (len(above) + 1, len(line) + 1), Path()


def offered(text):
    return [one.label for one in assist.suggestions(*at_cursor(text))]


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("report r = Sites.§", "name unit_cost size"),
        ("c[(i, j) in Roads]: ship[i, j] <= j.§", "name need"),
        ("c[(i, j) in Roads]: ship[i, j] <= i.si§ + 1", "name unit_cost size"),
        ("report r = sum(k.§ for k in Big)", "name unit_cost size"),
        ("report r = E(Line.§", "number time wait utilization"),
        ("report r = Queue(1, 2, 3).§", "number time wait utilization"),
        ("report r = Stock.§", "value expected share order"),
        ("report r = Stock.expected.§", "level order"),
        ("report r = 1 # ship.§", ""),
        ('table T from "sh§', ""),
    ],
)
def test_after_a_dot(typed, expected):
    assert offered(HEAD + typed) == expected.split()


def test_names_are_those_in_scope():
    names = offered(HEAD + "c[i in Sites]: sum(ship[i, j] for j in Shops) <= §\nparam later = 1")
    assert names[0] == "i"
    assert {"ship", "Normal", "pi"} <= set(names)
    assert not {"j", "level", "t", "later"} & set(names)
    assert {"level", "order", "t"} <= set(offered(HEAD.replace("order + t", "2 * §")))


def test_keywords_and_arguments():
    assert "recourse" in offered(HEAD + "re§")
    assert "discount" in offered(HEAD.replace("  minimize", "  §\n  minimize"))
    assert "binary" in offered("var x[1..3] §")
    assert offered("let q = Queue(rate = 1, §")[:3] == ["arrivals = ", "servers = ", "room = "]


@pytest.mark.parametrize(
    ("text", "home", "words"),
    [
        (HEAD + "report r = sum(sh§ip", (12, 5), "var ship[Roads] >= 0"),
        (HEAD.replace("level + order", "level + or§der"), (15, 10), "An action"),
        (HEAD.replace("next level", "next §level"), (14, 9), "A state"),
        (HEAD.replace("+ t", "+ t§"), (13, 19), "t in 1..3"),
        (HEAD + "report r = Stock.§order[1, 0]", (15, 10), "policy `Stock`"),
        ("report r = sum(i for i in 1..2) + sum(§i for i in 3..4)", (1, 45), "i in 3..4"),
        ("c[i in S, j in S if (§i, j) in A]: 1 <= 2", (1, 3), "i in S"),
        ("corr(X[§i], Y) = 1 for i in S", (1, 23), "An index"),
        ("param demand = )\nreport r = §demand", (1, 7), "A parameter"),
    ],
)
def test_a_name_leads_to_its_declaration(text, home, words):
    found = assist.meaning(*at_cursor(text))
    assert (found.home.line, found.home.column) == home
    assert words in found.text


def test_a_builtin_and_a_name_may_be_spelt_alike():
    assert "expectation" in assist.meaning(*at_cursor("set E = 1..2\nreport r = §E(1)")).text
    assert "A set" in assist.meaning(*at_cursor("set E = 1..2\nreport r = sum(§E)")).text
    assert assist.meaning(*at_cursor("param demand = 1\n§demand D ~ Poisson(1)")) is None


@settings(max_examples=150)
@given(st.integers(0, len(HEAD)), st.integers(0, 12), st.sampled_from([*'.([{})]",\n#', ""]))
def test_any_half_typed_text_gets_an_answer(start, length, typed):
    asked = at_cursor(HEAD[:start] + typed + "§" + HEAD[start + length :])
    assert all(one.label for one in assist.suggestions(*asked))
    found = assist.meaning(*asked)
    assert found is None or found.span.line == asked[1][0]


RECORDS = {
    "mean_interval": "X, 90%",
    "quantile_interval": "X, 50%, 90%",
    "Forecast": "x, horizon = 1",
    "Queue": "1, 2, 1",
    "MarkovChain": "w",
    "QueueNetwork": "w, 1, 9, 1",
    "FluidQueue": "x, 1, 1",
    "TransientQueue": "few, S, 2",
    "Staffing": "few, S, 2, 1, 1, 1, 50%",
    "SupplyNetwork": "w, 1, 1, 1, stock = 1, time = 1",
}


@pytest.mark.parametrize("maker", RECORD_FIELDS)
def test_the_fields_offered_are_those_of_the_record(maker):
    text = f"""
        set N = 1..2
        arcs A: N -> N
        param w[A] = 0.2
        param few[N] = 0.1
        param x[t in 1..20] = t * t mod 7
        random X ~ Empirical(x[t] for t in 1..20)
        random S ~ Discrete([1, 2], [0.5, 0.5])
        let R = {maker}({RECORDS[maker]})
        report r = R.zzzzzz
    """
    hint = support.mistake(text).hint
    listed, fields = hint.split("`")[1::2], RECORD_FIELDS[maker].split()
    assert set(listed) <= set(fields)
    assert len(listed) == min(len(fields), 8)


def test_a_mistake_in_a_file_with_a_computed_name(tmp_path):
    (tmp_path / "a.csv").write_text("name,x\np,1\n")
    (tmp_path / "b.csv").write_text("name,x\np,1\np,2\n")
    text = 'param file = "b.csv"\nnodes A from "a.csv"\nnodes B from file\n'
    found = full_check(text + "report r = sum(A.x) + sum(B.x)", tmp_path)[0]
    assert (found.line, found.message[:15]) == (3, "b.csv, line 3: ")
