"""Linear models do not care how they are laid out, and their prices are their slopes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from tests.support import codes, mistake, optimum, solve

TRANSPORT = """
nodes Plants from "plants"
nodes Shops from "shops"
arcs Lanes: Plants -> Shops from "lanes"
var ship[Lanes] >= 0
minimize cost: sum(a.cost * ship[a] for a in Lanes)
supply[i in Plants]: {}
serve[j in Shops]: sum(ship[*, j]) >= j.need
"""
SUPPLY = [
    "sum(ship[i, *]) <= i.capacity",
    "sum(ship[i, *]) - i.capacity <= 0",
    "0 <= i.capacity - sum(ship[i, j] for j in Shops if (i, j) in Lanes)",
    "-sum(ship[k, j] for (k, j) in Lanes if k == i) >= -i.capacity",
    "-1 <= sum(ship[i, *]) <= i.capacity",
]


def instance(seed):
    generator = np.random.default_rng(seed)
    lanes = [(i, j) for i in range(4) for j in range(5) if i == 0 or generator.random() < 0.6]
    return {
        "Plants": {
            "name": [f"P{i}" for i in range(4)],
            "capacity": [200, *generator.uniform(10, 40, 3)],
        },
        "Shops": {"id": list(range(5)), "need": generator.uniform(5, 30, 5).tolist()},
        "Lanes": {
            "from": [f"P{i}" for i, _ in lanes],
            "to": [j for _, j in lanes],
            "cost": generator.uniform(1, 9, len(lanes)).tolist(),
        },
    }


def by_scipy(data):
    lanes = data["Lanes"]
    rows = [[end == i for end in lanes["from"]] for i in data["Plants"]["name"]]
    rows += [[-(end == j) for end in lanes["to"]] for j in data["Shops"]["id"]]
    return optimize.linprog(
        lanes["cost"], rows, [*data["Plants"]["capacity"], *-np.array(data["Shops"]["need"])]
    )


@given(st.integers(0, 10**6), st.sampled_from(SUPPLY), st.randoms(use_true_random=False))
def test_row_order_and_the_side_of_a_term_change_nothing(seed, supply, random):
    data, shuffled = instance(seed), {}
    for name, table in data.items():
        order = random.sample(range(count := len(next(iter(table.values())))), count)
        shuffled[name] = {column: [cells[row] for row in order] for column, cells in table.items()}
    result = optimum(TRANSPORT.format(supply), shuffled)
    assert result.objective == pytest.approx(by_scipy(data).fun)
    for i, j, flow in zip(
        data["Lanes"]["from"], data["Lanes"]["to"], by_scipy(data).x, strict=True
    ):
        assert result["ship"][i][j] == pytest.approx(flow, abs=1e-7)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from(["highs", "scip"]))
def test_duals_against_scipy(seed, solver):
    text = (
        TRANSPORT.format(SUPPLY[0])
        + "report a = dual(supply)\nreport b[j in Shops] = dual(serve[j])"
    )
    text = text.replace("report a = dual(supply)", "report a[i in Plants] = dual(supply[i])")
    result, marginals = (
        optimum(text, instance(seed), solver),
        by_scipy(instance(seed)).ineqlin.marginals,
    )
    assert [*result["a"].values(), *result["b"].values()] == pytest.approx(
        [*marginals[:4], *-marginals[4:]], abs=1e-7
    )


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize(
    "rule",
    [
        "2 * x <= 6 + d",
        "-6 >= -2 * x + 0 * x + d - 12",
        "6 <= 2 * x + d",
        "2 * x == 6 + d",
        "max(x, 2 * x) <= 6 + d",
    ],
)
def test_a_dual_is_the_slope_in_the_right_side_as_written(sense, rule):
    text = (
        f"param d = 0\nvar x >= 1, <= 9\n{sense} goal: 5 * x\nrule: {rule}\nreport price = "
        "dual(rule)"
    )
    assert optimum(text)["price"] == pytest.approx(
        (optimum(text, d=0.01).objective - optimum(text).objective) / 0.01, abs=1e-6
    )


@pytest.mark.parametrize("text", ["var x integer >= 0\nrule: x >= 2", "var x\nrule: 2 <= x <= 3"])
def test_duals_that_do_not_exist_are_refused(text):
    assert mistake(f"{text}\nminimize c: x\nreport r = dual(rule)").code == "no-dual"


def test_infinite_limits():
    assert optimum("var x <= inf\nminimize c: x\nup: x <= inf\ndown: x >= 2").objective == 2
    assert solve("var x\nminimize c: x\nnever: x >= inf").conflict == ["never"]


def test_a_model_without_an_objective_or_without_variables():
    assert optimum("var x integer\nrule: 2.5 <= x <= 3.5")["x"] == 3
    assert solve("param a = 3\nrule: a <= 4").status == "evaluated"
    assert solve("param a = 5\nrule: a <= 4").conflict == ["rule"]


def test_a_report_that_is_undefined_at_the_plan_does_not_lose_the_plan():
    result = optimum("var x >= 0\nminimize c: x\nreport r = 1 / x\nreport s = x + 1")
    assert result.values == {"x": 0, "r": None, "s": 1}
    assert codes(result) == ["undefined"]


def test_reports_may_filter_and_branch_on_the_plan():
    result = optimum("""
        var x[i in 1..3] >= 0, <= i - 1
        maximize c: sum(x)
        report used = {i for i in 1..3 if x[i] > 0}
        report inverse[i in 1..3] = if x[i] > 0 then 1 / x[i] else inf
    """)
    assert result["used"] == {2: 1, 3: 1}
    assert result.to_dict()["values"]["inverse"] == {"1": "inf", "2": 1, "3": 0.5}


def test_a_conflict_includes_the_constraint_that_a_big_m_came_from():
    result = solve("var x >= 0\nvar y >= 0\ncap: x + y <= 4\nother: y <= 9\nfar: max(x, y) >= 5")
    assert result.conflict == ["cap", "far"]


def test_everything_over_an_empty_set():
    result = optimum("""
        set S = {i for i in 1..3 if i > 5}
        var x[S, 1..2] >= 0
        demand D[S] ~ Normal(1, 1)
        recourse y[S] >= 0
        minimize cost: 1 + sum(x) + sum(D) + sum(y)
        across[j in 1..2]: sum(x[*, j]) <= 1
        serve[i in S]: P(x[i, 1] >= D[i]) >= 90%
        report each[i in S] = x[i, 1]
    """)
    assert (result.objective, result.values) == (1, {"x": {}, "y": {}, "each": {}})
