"""Exported files, solved again by HiGHS and SCIP alone."""

import highspy
import pyscipopt
import pytest

import scmdsl
from scmdsl.cli import main
from tests import support

PLAN = """
    set Towns = {"São Paulo", "end"}
    var make[Towns] integer >= 0, <= 7
    maximize gain: 10 + 3 * make["São Paulo"] + 2 * make["end"]
    room: 2 * sum(make) <= 19
"""
TANGENTS = """
    demand D[1..2] ~ Gamma(mean = 100, sd = 30)
    var q[1..2] >= 0
    maximize gain: sum(3 * i * min(D[i], q[i]) - q[i] for i in 1..2)
    room: sum(q) <= 170
"""
TOUR = """
    set N = 1..8
    arcs A: N -> N
    param x[i in N] = 50 * floor(i / 5) + i * i mod 7
    var go[A] binary
    minimize length: sum((abs(x[i] - x[j]) + (i + 2 * j) mod 3) * go[i, j] for (i, j) in A)
    trip: tour(go)
"""
CONE = """
    random Y[i in 1..2] ~ Normal(1, 0.1 * i)
    var q[1..2] >= 0
    minimize cost: sum(q)
    enough: P(sum(Y[i] * q[i] for i in 1..2) >= 10) >= 95%
"""
CORNERS = """
    set J = 1..2
    demand D[j in J] ~ Empirical(10 * j + d * d * j mod 7 for d in 1..4)
    ambiguity D[j in J] within Wasserstein(3, high = 40)
    var size integer >= 0, <= 100
    recourse ship[J] >= 0
    recourse short[J] >= 0
    minimize cost: 2 * size + sum(j * ship[j] for j in J) + 9 * sum(short)
    serve[j in J]: ship[j] + short[j] >= D[j]
    limit: sum(ship) <= size
"""


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def by_scip(path):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    assert scip.getStatus() == "optimal"
    return scip.getObjVal()


@pytest.mark.parametrize("suffix", [".lp", ".mps", ".nl"])
@pytest.mark.parametrize(
    "text",
    [PLAN, TANGENTS, TOUR, CONE, CORNERS],
    ids=["plan", "tangents", "tour", "cone", "corners"],
)
def test_the_file_has_the_same_optimum(tmp_path, text, suffix):
    path = tmp_path / f"out{suffix}"
    codes = [found.code for found in support.model(text).export(path)]
    assert codes == ([] if text in (PLAN, CONE) else ["generated-constraints"])
    found = by_scip(path) if suffix == ".nl" or text is CONE else by_highs(path)
    assert found == pytest.approx(support.optimum(text).objective, rel=1e-5)


def test_edits_are_exported(tmp_path):
    import pyomo.core as pyo

    compiled = support.model(PLAN).compile()
    compiled.pyomo.must = pyo.Constraint(expr=compiled.pyomo.make["end"] >= 5)
    compiled.export(tmp_path / "out.lp")
    assert by_highs(tmp_path / "out.lp") == pytest.approx(10 + 3 * 4 + 2 * 5)
    assert "make(Sao_Paulo)" in (tmp_path / "out.lp").read_text()


@pytest.mark.parametrize(
    ("text", "name", "code"),
    [
        ("report r = 1", "out.lp", "nothing-to-export"),
        (PLAN, "out.txt", "unknown-format"),
        (PLAN, "nowhere/out.lp", "bad-output"),
        ("var x >= 1\nminimize c: exp(x)", "out.mps", "wrong-format"),
    ],
)
def test_refusals_leave_no_file(tmp_path, text, name, code):
    with pytest.raises(scmdsl.ModelError) as raised:
        support.model(text).export(tmp_path / name)
    assert raised.value.diagnostics[0].code == code
    assert not list(tmp_path.iterdir())


def test_a_names_file_does_not_replace_an_input(tmp_path, capsys):
    (tmp_path / "out.col").write_text("name,cost\na,1\n")
    model = tmp_path / "m.scm"
    model.write_text('nodes N from "out.col"\nvar x >= 1\nminimize c: sum(N.cost) * x\n')
    assert main(["export", str(model), "--out", str(tmp_path / "out.nl")]) == 2
    assert "output-is-input" in capsys.readouterr().err
    assert (tmp_path / "out.col").read_text() == "name,cost\na,1\n"


def test_the_command_says_what_the_file_holds(tmp_path, capsys):
    model, out = tmp_path / "m.scm", tmp_path / "out.lp"
    model.write_text(TOUR)
    assert main(["export", str(model), "--out", str(out)]) == 0
    assert "that solving generated" in capsys.readouterr().err
    assert "that solving generated" in out.read_text().splitlines()[0]
    assert main(["export", str(model), "--out", str(out), "--time-limit", "0"]) == 1
    assert "incomplete-export" in capsys.readouterr().err
