import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scmdsl.program import Cone, Expression
from scmdsl.solve import solve_program
from scmdsl.solve.outcome import Options
from scmdsl.solve.scip import ScipModel
from tests.solve.programs import INF, call, facilities, plans, program_of, with_cone, x

seeds = st.integers(0, 10**6)
solvers = pytest.mark.parametrize("solver", [None, "scip"])


def solved(program, solver=None):
    return solve_program(program, Options(solver))


@solvers
@pytest.mark.parametrize("squared", [False, True])
@pytest.mark.parametrize("unit", [1e-8, 1e-3, 1, 1e4, 1e8])
def test_the_best_point_of_an_ellipse(solver, squared, unit):
    gain, axes = np.array([3.0, 4.0, 1.0]), np.array([1.0, 2.0, 0.5])
    program = program_of(gain, lower=-INF, maximize=True)
    radius = 10 * unit
    program = with_cone(program, unit * np.diag(axes), 0, radius ** (1 + squared), squared)
    found = solved(program, solver)
    assert found.status == "optimal"
    expected = 10 * gain / axes**2 / np.linalg.norm(gain / axes)
    assert found.point[:3] == pytest.approx(expected, rel=1e-8)


@solvers
@pytest.mark.parametrize("total", [1e-3, 1, 1e3, 1e6])
def test_least_variance_weights_go_by_precision(solver, total):
    spread = np.array([1.0, 2.0, 4.0])
    program = program_of([0, 0, 0, 9e9], [[1, 1, 1, 1]], low=total, high=total)
    program.cost[3] = 10 * total
    found = solved(with_cone(program, np.diag(spread), 1.0, squared=True), solver)
    assert found.status == "optimal" and found.point[3] == 0
    assert found.point[:3] == pytest.approx(total * spread**-2 / np.sum(spread**-2), rel=1e-8)


@solvers
def test_an_optimum_at_the_tip_is_exactly_there(solver):
    program = with_cone(program_of([-1, -1], upper=5), [[1, 0.5], [0, 1]], 9.0)
    assert solved(program, solver).point.tolist() == [0] * 5


@given(seed=seeds, squared=st.booleans(), diagonal=st.booleans())
def test_cones_on_integers_agree_with_brute_force(seed, squared, diagonal):
    random = np.random.default_rng(seed)
    size, top = 5, 1 if diagonal else 2
    base = program_of(
        -random.uniform(1, 9, size), [np.ones(size)], low=1, high=6, upper=top, integer=True
    )
    risk = np.diag(random.uniform(1, 5, size)) if diagonal else random.normal(0, 2, (3, size))
    load, shift = np.diag(random.uniform(1, 5, size)), random.integers(0, 2) * np.ones(size)
    limit = random.uniform(2, 9)
    program = with_cone(with_cone(base, risk, 0.7, squared=squared), load, 0, limit, offsets=shift)
    values = [
        base.cost @ plan + 0.7 * np.linalg.norm(risk @ plan) ** (1 + squared)
        for plan in plans(base)
        if np.linalg.norm(load @ plan + shift) <= limit
    ]
    found = solved(program, "highs")
    assert found.status == ("optimal" if values else "infeasible")
    assert found.objective == pytest.approx(min(values, default=None))


@settings(max_examples=8)
@given(seed=seeds, squared=st.booleans())
def test_mixed_cones_agree_with_scip(seed, squared):
    random = np.random.default_rng(seed)
    factor = np.kron(np.diag(random.uniform(0.2, 2, 3)), np.triu(random.uniform(0, 1, (3, 3))))
    factor = np.hstack([np.zeros((9, 3)), factor])
    program = with_cone(facilities(seed), factor, 0.05 if squared else 3.0, squared=squared)
    found = solved(program)
    assert (found.status, found.solver) == ("optimal", "highs+clarabel")
    assert found.objective == pytest.approx(ScipModel(program).run(Options()).objective, rel=3e-6)
    assert not found.point[3:12].reshape(3, 3)[found.point[:3] == 0].any()


@solvers
@pytest.mark.parametrize("whole", [False, True])
def test_cones_without_an_optimum(solver, whole):
    cones = [Cone(0, np.array([1, 2]))]
    open_ended = program_of([1, -1, -1], integer=whole, cones=cones)
    assert solved(open_ended, solver).status == "unbounded"
    cramped = program_of([0, 1, 1], [[0, 1, 1]], low=2, upper=[1.3, 9, 9], cones=cones)
    assert solved(replace(cramped, integer=open_ended.integer), solver).status == "infeasible"


@solvers
def test_a_square_holds_back_a_free_column(solver):
    program = program_of([1, -6], lower=-INF, cones=[Cone(0, np.array([1]), squared=True)])
    assert solved(program, solver).point == pytest.approx([9, 3], rel=1e-9)


@pytest.mark.parametrize(
    ("program", "functions", "point"),
    [
        (program_of([0], upper=2), [(-1, call("product", x(0), call("exp", x(0, -5))))], [0.2]),
        (program_of([0.5], lower=1), [(5e4, call("power", x(0), -1))], [math.sqrt(1e5)]),
        (program_of([1]), [(-7, call("log", x(0)))], [7]),
        (program_of([1]), [(-6, call("sqrt", x(0)))], [9]),
        (program_of([-1], upper=9), [(1, call("power", 2, x(0)))], [-math.log2(math.log(2))]),
        (
            program_of([0], upper=6),
            [(1, call("sin", x(0))), (1, call("cos", x(0)))],
            [1.25 * math.pi],
        ),
        (program_of([0, 0], [[1, 2]], high=12), [(-1, call("product", x(0), x(1)))], [6, 3]),
    ],
)
def test_smooth_optima_have_all_their_digits(program, functions, point):
    found = solved(replace(program, objective_functions=functions))
    assert (found.status, found.point) == ("optimal", pytest.approx(point, rel=1e-9))


def test_a_nonlinear_row_with_an_integer():
    area = {0: [(1.0, call("product", x(0), x(1)))]}
    program = program_of([1, 1], [[0, 0]], low=12, upper=9, integer=[True, False])
    found = solved(replace(program, row_functions=area, cost=np.array([1, 1.1])))
    assert (found.status, found.point) == ("optimal", pytest.approx([4, 3], rel=1e-12))


@pytest.mark.parametrize(
    "function",
    [
        call("log", x(0, constant=1)),
        call("sqrt", x(0)),
        call("power", x(0), 2),
        call("exp", x(0)),
        call("product", x(0), Expression(1.0, [1], [1.0])),
    ],
)
def test_unbounded_nonlinear_programs_are_never_optimal(function, monkeypatch):
    monkeypatch.setattr("scmdsl.solve.engines.PATIENCE_SECONDS", 0.5)
    program = program_of([0, 0], maximize=True, objective_functions=[(1.0, function)])
    assert solved(program).status == "unbounded"


def test_a_limit_that_is_only_approached_is_not_unbounded():
    program = program_of([0], lower=1, objective_functions=[(1.0, call("power", x(0), -1))])
    assert solved(program).objective == pytest.approx(0, abs=1e-6)


@solvers
def test_a_huge_m_beside_a_cone_changes_nothing(solver):
    factor = np.hstack([np.zeros((9, 3)), np.eye(9)])
    huge, modest = (with_cone(facilities(29, big=big), factor, 2.0) for big in (1e15, 200))
    found = solved(huge, solver)
    assert (found.status, found.objective) == ("optimal", pytest.approx(solved(modest).objective))


@pytest.mark.parametrize("term", [(1.0, call("log", x(0))), (-1.0, call("power", x(0), -1))])
def test_a_pole_at_a_bound_is_no_optimum(term, monkeypatch):
    monkeypatch.setattr("scmdsl.solve.engines.PATIENCE_SECONDS", 0.3)
    found = solved(program_of([0], upper=1, objective_functions=[term]))
    assert found.status in ("feasible", "unbounded") and found.bound is None


def test_a_logarithm_in_a_row_may_be_held_down():
    program = program_of(
        [0], [[0]], high=-1, upper=1, row_functions={0: [(1.0, call("log", x(0)))]}
    )
    assert 0 < solved(program).point[0] <= 1 / math.e


def test_a_term_with_a_limit_at_its_bound():
    entropy = [(-1.0, call("product", x(0), call("log", x(0))))]
    found = solved(program_of([1], upper=1, objective_functions=entropy))
    assert (found.status, found.objective) == ("optimal", pytest.approx(0, abs=1e-7))
