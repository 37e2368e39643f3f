import json

import pandas
import polars
import pyomo.core as pyo
import pytest

import scmdsl

TEXT = """
nodes Sites from "sites.csv"
param λ = 1
var open[Sites] binary
var load[Sites] >= 0
minimize cost: sum(λ * i.fixed * open[i] + load[i] for i in Sites)
limit[i in Sites]: load[i] <= i.capacity * open[i]
enough: sum(load) >= 10
"""
SITES = {"name": ["Bronx", "Newark"], "fixed": [5, 8], "capacity": [10, 20]}


@pytest.fixture
def path(tmp_path):
    pandas.DataFrame(SITES).to_csv(tmp_path / "sites.csv", index=False)
    (tmp_path / "model.scm").write_text(TEXT, encoding="utf-8")
    return tmp_path / "model.scm"


def test_load_solve_and_read(path):
    result = scmdsl.load(path, params={"lambda": 2}).solve(time_limit=60)
    assert (result.status, result.objective, result["open"]["Bronx"]) == ("optimal", 20, 1)
    assert result.to_frame("load").to_dict("list") == {
        "Sites": ["Bronx", "Newark"],
        "load": [10, 0],
    }
    assert json.loads(result.to_json())["values"] == result.values
    with pytest.raises(KeyError, match="did you mean `open`"):
        result["opne"]


@pytest.mark.parametrize("make", [dict, pandas.DataFrame, polars.DataFrame])
def test_data_from_objects(make):
    assert (
        scmdsl.parse(TEXT, data={"Sites": make(SITES | {"fixed": [50, 8]})}).solve().objective == 18
    )


def test_edits_in_pyomo_are_honoured(path):
    compiled = scmdsl.load(path).compile()
    m = compiled.pyomo
    assert isinstance(m, pyo.ConcreteModel)
    assert "load_[Bronx]" in str(m.limit["Bronx"].expr)
    m.must = pyo.Constraint(expr=m.open["Newark"] == 1)
    assert compiled.solve().objective == 18
    m.never = pyo.Constraint(expr=m.open["Newark"] == 0)
    assert sorted(compiled.solve().conflict) == ["must", "never"]
    m.never.deactivate()
    m.enough.deactivate()
    result = compiled.solve()
    assert (result.status, result.objective, result.verified) == ("optimal", 8, True)


def test_an_edit_still_gets_its_lazy_cuts():
    compiled = scmdsl.parse(
        "demand D ~ Uniform(0, 100)\nvar q >= 0\nmaximize p: 10 * min(D, q) - 2 * q"
    ).compile()
    compiled.pyomo.cap = pyo.Constraint(expr=compiled.pyomo.q <= 33)
    assert compiled.solve().objective == pytest.approx(10 * (33 - 33**2 / 200) - 66)


def test_a_mistake_raises_and_a_status_does_not():
    with pytest.raises(scmdsl.ModelError) as raised:
        scmdsl.parse("var x\nminimize c: y")
    assert [(found.code, found.line, found.column) for found in raised.value.diagnostics] == [
        ("unknown-name", 2, 13)
    ]
    assert scmdsl.parse("var x\nminimize c: x").solve().status == "unbounded"


@pytest.mark.parametrize(
    "option", [{"gap": -1}, {"time_limit": "soon"}, {"seed": 0.5}, {"solver": "nobody"}]
)
def test_bad_options(option):
    with pytest.raises(scmdsl.ModelError):
        scmdsl.parse("var x >= 0\nminimize c: x").solve(**option)


def test_no_time_at_all_is_a_status(path):
    assert scmdsl.load(path).solve(time_limit=0).status == "stopped"
