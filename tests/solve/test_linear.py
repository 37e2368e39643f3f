from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scmdsl.diagnostics import ModelError
from scmdsl.solve import solve_program
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options
from scmdsl.solve.scaling import Scaling
from scmdsl.solve.sifting import sift
from tests.solve.programs import (
    INF,
    brute_force,
    call,
    facilities,
    program_of,
    random_integer_program,
    rows_of,
    transport,
    warehouses,
    whole_choices,
    x,
)

seeds = st.integers(0, 10**6)
both = pytest.mark.parametrize("solver", ["highs", "scip"])
every = pytest.mark.parametrize("solver", ["highs", "scip", "appsi_highs", "scip_direct"])


def solved(program, solver=None, **options):
    return solve_program(program, Options(solver, **options))


@both
@given(seed=seeds)
def test_integer_programs_agree_with_brute_force(solver, seed):
    program = random_integer_program(seed)
    found, best = solved(program, solver), brute_force(program)
    assert (found.status, found.objective) == ("infeasible" if best is None else "optimal", best)


@every
def test_every_solver_finds_the_plan(solver):
    found = solved(warehouses(), solver)
    assert (found.status, found.point.tolist(), found.bound) == ("optimal", [0, 1, 0, 15], 45)


@every
@pytest.mark.parametrize("sign", [1, -1])
def test_duals_are_the_slope_in_the_bounds(solver, sign):
    program = program_of(
        sign * np.array([2, 3, 7]),
        [[1, 1, 1], [1, 0, 0], [0, 1, -1]],
        low=[10, -INF, 1],
        high=[INF, 4, 1],
        maximize=sign < 0,
    )
    found = solved(program, solver, duals=True)
    assert found.duals == pytest.approx(sign * np.array([5, -3, -2]))


@every
@pytest.mark.parametrize("whole", [False, True])
def test_infeasible_is_told_from_unbounded(solver, whole):
    rows = {"matrix": [[0, 1, 1], [0, 1, -1], [0, 1, 0]], "integer": whole}
    assert solved(program_of([-1, 0, 0], low=[2, 0, 0], **rows), solver).status == "unbounded"
    clash = program_of([-1, 0, 0], low=[2, 0, 0], high=[INF, INF, 0.5], **rows)
    assert solved(clash, solver).status == "infeasible"


@both
def test_an_unbounded_relaxation_without_whole_plans_is_infeasible(solver):
    program = program_of([-1, 0], [[0, 2]], low=1, high=1, integer=True)
    assert solved(program, solver).status == "infeasible"


@both
def test_empty_programs(solver):
    assert solved(program_of([], offset=3.0), solver).objective == 3
    assert solved(program_of([], [[]], low=1), solver).status == "infeasible"
    assert solved(program_of([1], [[0]], low=1), solver).status == "infeasible"
    assert solved(program_of([1], [[1]], lower=2), solver).objective == 2
    assert solved(program_of([1], lower=0.2, upper=0.8, integer=True)).status == "infeasible"


@both
@settings(max_examples=12)
@given(seed=seeds, big=st.sampled_from([1e4, 1e7, 1e9, 1e12, 1e15, 1e30]))
def test_nothing_leaks_through_a_big_m(solver, seed, big):
    program = facilities(seed, big=big)
    fixed, unit, need = program.cost[:3], program.cost[3:].reshape(3, 3), program.rows.lower[:3]
    chosen = [np.flatnonzero(part.lower[:3]) for part in whole_choices(program)]
    best = min(fixed[sites].sum() + unit[sites].min(axis=0) @ need for sites in chosen[1:])
    found = solved(program, solver)
    assert (found.status, found.objective) == ("optimal", pytest.approx(best))


@both
@given(seed=seeds)
def test_units_change_nothing(solver, seed):
    random, program = np.random.default_rng(seed), transport(seed, 3, 4)
    units = Scaling(10.0 ** random.integers(-12, 13, 12), 10.0 ** random.integers(-12, 13, 7), 1.0)
    plain, found = solved(program, duals=True), solved(units.apply(program), solver, duals=True)
    assert (found.status, found.objective) == ("optimal", pytest.approx(plain.objective))
    assert found.point * units.columns == pytest.approx(plain.point, abs=1e-6)


@both
@pytest.mark.parametrize(
    ("program", "point"),
    [
        (program_of([1], [[1e-14]], low=1), [1e14]),
        (program_of([1], [[1e22]], low=3e22), [3]),
        (program_of([-1], upper=1e25), [1e25]),
        (program_of([-1], [[1]], high=1e25), [1e25]),
        (program_of([1], lower=2, upper=1e30), [2]),
        (program_of([2e-12, 1e-12], [[1, 1]], low=5), [0, 5]),
        (program_of([2e22, 1e22], [[1, 1]], low=5), [0, 5]),
        (program_of([2, 1], [[1, 1]], low=5e-10), [0, 5e-10]),
        (program_of([1], [[1e-10]], low=2.5e-10, integer=True), [3]),
    ],
)
def test_extreme_numbers_are_taken_as_written(solver, program, point):
    found = solved(program, solver)
    assert (found.status, found.point) == ("optimal", pytest.approx(point, rel=1e-9, abs=0))


@given(seed=seeds, sign=st.sampled_from([1, -1]))
def test_sifting_agrees_with_the_whole_program(seed, sign):
    program = transport(seed, 40, 60, spare=1.01, maximize=sign < 0, offset=5.0)
    program = replace(program, cost=sign * program.cost)
    program.lower[:3] = 1
    found = sift(program, Options(duals=True))
    assert found.objective == pytest.approx(HighsModel(program).run(Options()).objective)
    assert program.cost @ found.point + 5 == pytest.approx(found.objective)
    assert (program.rows.activity(found.point) >= program.rows.lower - 1e-7).all()


def test_sifting_leaves_an_infeasible_program_to_the_solver():
    assert solved(transport(0, 100, 200, spare=0.9)).status == "infeasible"


def test_a_highs_model_is_changed_in_place():
    model, options = HighsModel(program_of([3], [[1]], low=4)), Options()
    assert model.run(options).objective == 12
    model.add_columns(np.array([1.0]), 0, INF, np.array([0, 1]), np.array([0]), np.array([1.0]))
    assert model.run(options).objective == 4
    model.add_rows(rows_of([[0, 2]], -INF, 5))
    assert model.run(options).objective == 7
    model.set_integer(np.array([1]), True)
    assert model.run(options).objective == 8
    model.set_bounds(np.array([0]), 3, 9)
    assert model.run(options).objective == 10


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ("higs", "unknown-solver.*did you mean `highs`"),
        ("ls", "unknown-solver"),
        ("highs", "wrong-solver.*mixed-integer nonlinear program"),
        ("glpk", "wrong-solver"),
        ("ipopt", "wrong-solver"),
        ("baron", "solver-unavailable"),
    ],
)
def test_solvers_that_cannot_be_used(solver, message, capfd, monkeypatch):
    monkeypatch.setenv("PATH", "")
    program = replace(warehouses(), objective_functions=[(1.0, call("exp", x(2)))])
    with pytest.raises(ModelError, match=message):
        solved(program, solver)
    assert capfd.readouterr() == ("", "")


@both
@settings(max_examples=12)
@given(seed=seeds, penalty=st.sampled_from([1e9, 1e12, 1e16]), loose=st.sampled_from([1e11, 1e14]))
def test_a_huge_penalty_or_a_loose_bound_hides_no_small_cost(solver, seed, penalty, loose):
    program = facilities(seed, 4, 4)
    dear, barred = program.cost.copy(), program.upper.copy()
    dear[5], barred[5] = penalty, 0
    best = solved(replace(program, upper=barred)).objective
    found = solved(replace(program, cost=dear, upper=np.minimum(program.upper, loose)), solver)
    assert (found.status, found.objective) == ("optimal", pytest.approx(best))
