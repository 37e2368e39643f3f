import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import codes, mistake, solve, value

NETWORK = """
nodes Plants {
  name   "Unit Cost"  region  x  y
  North  2            Hills   0  0
  South  3            Coast   3  4
}
nodes Shops {
  id   need  home
  007  10    South
  7    20    North
  08   30    North
}
arcs Lanes: Plants -> Shops {
  from   to   miles
  North  007  5
  North  7    6
  South  7    7
}
table Hours key plant {
  plant  007  7  08
  South  4    5  6
  North  1    2  3
}
"""


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("sum(p.unit_cost for p in Plants)", 5),
        ('Shops.need["007"] + Shops.need["7"]', 30),
        ("sum(a.miles for a in Lanes)", 18),
        ("sum(i.unit_cost * j.need for (i, j) in Lanes)", 120),
        ('sum(Lanes.miles[*, "7"])', 13),
        ('sum(Lanes.miles[*, "08"])', 0),
        ('count(Lanes.miles["North", *])', 2),
        ("sum(Hours[i, j] for (i, j) in Lanes)", 8),
        ('sum(Hours[*, "08"])', 9),
        ("sum(Plants.unit_cost[j.home] for j in Shops)", 7),
        ('sum(j.need for j in Shops if j.home == "North")', 50),
        ("sum(j.need for j in {s for s in Shops if s.need > 10})", 50),
        ("sum(a.miles for a in {b for b in Lanes if b.miles > 5})", 13),
        ("sum(a.miles for a in {(i, j) for (i, j) in Lanes if i.x == 0})", 11),
        ("count({p.region for p in Plants})", 2),
        ("last(Plants).region", "Coast"),
        ('distance("North", "South")', 5),
        ("max(Shops.need)", 30),
    ],
)
def test_value(expression, expected):
    assert value(expression, NETWORK) == expected


@pytest.mark.parametrize(
    ("expression", "code", "says"),
    [
        ('Lanes.miles["South", "007"]', "outside-set", "South, 007"),
        ('Lanes.miles["7", "South"]', "outside-set", "swap"),
        ('sum(Lanes.miles["Nort", *])', "outside-set", "North"),
        ('Lanes.miles["North"]', "wrong-subscripts", "2 subscripts"),
        ("sum(p.unitcst for p in Plants)", "unknown-column", "Unit_Cost"),
        ("sum(p.need for p in Plants)", "unknown-column", "Shops.need"),
        ("sum(p for p in Plants)", "not-a-number", "North"),
        ("Shops.need + 1", "wrong-kind", "sum(Shops.need)"),
        ("sum(distance(i, j) for (i, j) in Lanes)", "no-coordinates", "Shops"),
    ],
)
def test_mistake(expression, code, says):
    found = mistake(f"{NETWORK}report r = {expression}")
    assert found.code == code
    assert says in f"{found.message} {found.hint}"


def test_a_text_that_no_row_has_draws_a_warning():
    result = solve(NETWORK + 'report r = count(p for p in Plants if p.region == "Cost")')
    assert "never-equal" in codes(result)


def test_keys_join_in_another_case_or_unicode_form():
    data = {
        "A": {"name": ["Zürich", "Bern"], "n": [1, 2]},
        "B": {"name": ["BERN", "Zu\u0308rich"], "m": [10, 100]},
    }
    text = 'nodes A from "a"\nnodes B from "b"\nreport r = sum(i.n * B.m[i] for i in A)'
    assert solve(text, data)["r"] == 120


def test_keys_that_differ_only_in_case_stay_apart():
    text = 'nodes A from "a"\nreport r[i in A] = sum(j.n for j in A if i == j)'
    assert solve(text, {"A": {"name": ["a", "A"], "n": [1, 2]}})["r"] == {"a": 1, "A": 2}


def test_an_empty_cell_is_an_error_only_where_it_is_used():
    table = "nodes S {\n name, n\n A, 1\n B,\n}\nparam p[i in S] = i.n\n"
    assert value('p["A"]', table) == 1
    assert mistake(table + "report r = sum(p)").line == 4


def test_great_circle_distance():
    cities = "nodes C {\n name lat lon\n Pole 90 0\n Equator 0 77\n}"
    assert value('distance("Pole", "Equator")', cities) == pytest.approx(10_007.5, abs=0.1)


def test_nested_lists_fill_indices_in_order():
    result = solve('param p[{"b", "a"}, 1..3] = [[1, 2, 3], [4, -5, 2 * 3]]\nreport r = p')
    assert result["r"] == {"b": {1: 1, 2: 2, 3: 3}, "a": {1: 4, 2: -5, 3: 6}}
    assert mistake("param p[1..3] = [1, 2]").code == "wrong-length"


@pytest.mark.parametrize(
    ("index", "test"),
    [
        ("i in N, j in N if (i, j) in A", lambda i, j, arcs: (i, j) in arcs),
        ("i in N, j in N if (j, i) in A and i < j", lambda i, j, arcs: (j, i) in arcs and i < j),
        ("i in N, j in N if j mod 7 == i", lambda i, j, arcs: j % 7 == i),
        ("i in N, j in N if j in Next[i]", lambda i, j, arcs: (i, j) in arcs),
        ("i in N, j in N if i > 1 and (i - 1, j) in A", lambda i, j, arcs: (i - 1, j) in arcs),
        (
            "i in N, j in N if (i, j) not in A and i == j",
            lambda i, j, a: (i, j) not in a and i == j,
        ),
    ],
)
@given(arcs=st.sets(st.tuples(st.integers(1, 60), st.integers(1, 60)), min_size=1, max_size=40))
def test_a_join_finds_what_a_scan_would_in_the_same_order(index, test, arcs):
    listed = ", ".join(map(str, arcs))
    text = f"""
        set N = 60..1 step -1
        set A = {{{listed}}}
        let Next[n in N] = {{m for (k, m) in A if k == n}}
        report r[{index}] = 1
    """
    found = [(i, j) for i, row in solve(text)["r"].items() for j in row]
    order = range(60, 0, -1)
    assert found == [(i, j) for i in order for j in order if test(i, j, arcs)]


def test_work_follows_the_members_that_exist():
    # As a scan this would be ten billion pairs, which is past the limit.
    text = "set N = 1..100_000\nset A = {(i, i + 1) for i in N}"
    assert value("count(i for i in N, j in N if (i, j) in A)", text) == 99_999


ORDERS = """
table Orders {
  store  due         sent        qty
  Aldi   2024-12-30  2024-12-31  1
  ALDI   2025-01-02  2025-01-02  20
  Spar   2025-02-01  2025-01-15  300
}
"""


@pytest.mark.parametrize(
    ("condition", "total"),
    [
        ('o.due >= "2025-01-02"', 320),
        ('o.due > "2025-01-02"', 300),
        ('"2024-12-31" < o.due < "2025-01-02 00:01"', 20),
        ("o.sent > o.due", 1),
        ("o.sent <= o.due", 320),
    ],
)
def test_dates_compare_in_time_order(condition, total):
    assert value(f"sum(o.qty for o in Orders if {condition})", ORDERS) == total


@pytest.mark.parametrize("other", ["2025-01-02", '"2025-13-01"', '"2/1/2025"', "o.store"])
def test_a_date_compares_only_with_a_date(other):
    found = mistake(f"{ORDERS}report r = sum(o.qty for o in Orders if o.due > {other})")
    assert (found.code, '>= "2024-03-31"' in found.hint) == ("not-a-number", True)


def test_two_spellings_in_one_of_several_key_columns_draw_a_warning():
    keyed = ORDERS.replace("Orders", "Orders key (store, due)") + "report r = count(Orders)"
    assert [(d.code, d.span.text) for d in solve(keyed).diagnostics] == [("two-spellings", "ALDI")]
    assert codes(solve(keyed.replace("ALDI", "Aldi"))) == []


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ('report r = Orders.qty[1, "Aldi"]', "`key ("),
        ("set Stores = Orders.store", "`{Orders.store[i] for i in S}`"),
    ],
)
def test_a_column_used_as_keys_is_answered(line, says):
    assert says in mistake(ORDERS + line).hint
