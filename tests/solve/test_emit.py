import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pyomo.core as pyo
import pytest

from scmdsl.diagnostics import ModelError
from scmdsl.program import Cone
from scmdsl.solve import solve_program
from scmdsl.solve.emit import PyomoModel, through_pyomo
from scmdsl.solve.outcome import Options
from tests.solve.programs import INF, block, call, program_of, warehouses, x


def optimum(emitted):
    return round(solve_program(emitted.read().program, Options()).objective, 9)


def test_the_model_has_the_users_names_and_values():
    emitted = PyomoModel(warehouses())
    m = emitted.model
    for variable, value in zip(emitted.variables, [0, 1, 0, 15], strict=True):
        variable.value = value
    assert m.open["b"].is_binary() and m.ship["b", 1].value == 15
    assert (pyo.value(m.cost), pyo.value(m.limit["b"].body), m.serve.lb) == (45, -5, 15)
    assert not emitted.read().edited
    assert optimum(emitted) == 45


def test_reserved_and_helper_names_give_way():
    names = [("load_", True), ("load", False), ("load_", False), ("name", False)]
    blocks = [block(name, k, [()], helper=helper) for k, (name, helper) in enumerate(names)]
    m = PyomoModel(program_of([1] * 4, lower=[0, 1, 2, 3], column_blocks=blocks)).model
    assert (m.load__.lb, m.load_.lb, m.name_.lb) == (1, 2, 3)


def test_odd_rows_blocks_and_cones_survive():
    program = program_of(
        [1, 1],
        [[0, 0], [1, 1], [0, 0], [1, 0], [0, 1], [0, 0]],
        low=[-1, -INF, -INF, 2, INF, 0],
        high=[1, INF, INF, 1, INF, 0],
        lower=[-INF, 3],
        upper=[INF, 2],
        integer=[True, False],
        cones=[Cone(0, np.array([1])), Cone(0, np.array([], dtype=int), squared=True)],
        row_blocks=[block("none", 0, [])],
    )
    assert through_pyomo(program) is program
    assert through_pyomo(program_of([])).size == 0


def test_added_constraints_and_variables():
    emitted = PyomoModel(warehouses())
    m = emitted.model
    m.least = pyo.Param(initialize=4, mutable=True)
    m.extra = pyo.Block()
    m.extra.y = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.must = pyo.Constraint(["a"], rule=lambda m, i: m.ship[i, 1] + 1 >= 2 * m.extra.y)
    m.extra.floor = pyo.Constraint(expr=m.extra.y / 2 >= m.least / 2)
    read = emitted.read()
    assert read.edited and not (read.widened or read.objective_edited or read.dropped_owners)
    assert read.program.describe_owner(read.program.owners[3])[0] == "must[a]"
    assert optimum(emitted) == 55
    m.least = 0
    assert optimum(emitted) == 45


@pytest.mark.parametrize(
    ("edit", "best", "kept"),
    [
        (lambda m: m.limit["b"].deactivate(), 15, [0, 1]),
        (lambda m: m.limit.__delitem__("b"), 15, [0, 1]),
        (lambda m: m.limit["b"].set_value(m.ship["b", 1] <= 5), 45, [0, 1, 2]),
    ],
)
def test_removed_and_changed_constraints(edit, best, kept):
    emitted = PyomoModel(warehouses())
    edit(emitted.model)
    read = emitted.read()
    assert (read.dropped_owners, read.rows_kept.tolist()) == ({2}, kept)
    assert optimum(emitted) == best


@pytest.mark.parametrize(
    ("edit", "best", "widened"),
    [
        (lambda m: m.open["b"].fix(0), 55, False),
        (lambda m: m.ship["a", 1].setlb(1), 55, False),
        (lambda m: setattr(m.open["b"], "domain", pyo.Reals), 37.5, True),
        (lambda m: m.ship["a", 1].setlb(-1), 43, True),
    ],
)
def test_changed_variables(edit, best, widened):
    emitted = PyomoModel(warehouses())
    edit(emitted.model)
    assert emitted.read().widened == widened
    assert optimum(emitted) == pytest.approx(best)


def test_changed_objective():
    emitted = PyomoModel(warehouses())
    m = emitted.model
    m.cost.sense = pyo.maximize
    assert emitted.read().objective_edited and optimum(emitted) == 120
    m.other = pyo.Objective(expr=(m.ship["a", 1] - 3) ** 2 + abs(m.ship["b", 1] - 25) + 2)
    with pytest.raises(ModelError, match="several-objectives"):
        emitted.read()
    m.cost.deactivate()
    assert optimum(emitted) == pytest.approx(7, abs=1e-5)


def test_nonlinear_terms_translate_both_ways():
    revenue = [(1.0, call("product", x(0), call("exp", x(0, -5))))]
    program = replace(program_of([0], upper=2, maximize=True), objective_functions=revenue)
    emitted = PyomoModel(program)
    emitted.model.objective.expr = emitted.model.objective.expr + 1
    assert optimum(emitted) == pytest.approx(1 + 0.2 / math.e, abs=1e-6)


def test_what_cannot_be_honoured_is_refused():
    emitted = PyomoModel(warehouses())
    emitted.model.one = pyo.SOSConstraint(var=emitted.model.ship, sos=1)
    with pytest.raises(ModelError, match="unsupported-edit"):
        emitted.read()


WATCHED_IMPORT = """
import sys, threading, scipy
from scmdsl.solve.emit import import_pyomo
missed = []
sys.addaudithook(lambda event, _: event == "import" and missed.append("scipy" not in sys.modules))
if {crowded}:
    threading.Thread(target=threading.Event().wait, daemon=True).start()
import_pyomo()
print(any(missed), "scipy.stats" in sys.modules, sys.modules["scipy"] is scipy)
"""


@pytest.mark.parametrize(("crowded", "seen"), [(False, "True False"), (True, "False")])
def test_scipy_is_hidden_from_pyomo_only_where_no_thread_could_miss_it(crowded, seen):
    script = WATCHED_IMPORT.format(crowded=crowded)
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.startswith(seen)
    assert printed.endswith("True\n")
