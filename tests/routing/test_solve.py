"""Routing beside the rest of a program, on instances beyond enumeration, and when cut short."""

import math
import threading
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from scmdsl.program import Apply, Expression, Loads, Routing, Rows, Separation, Windows
from scmdsl.routing import branch_and_cut, driver, explicit_program, plans, solve_routing
from scmdsl.routing.master import build_master, tightened
from scmdsl.solve import solve_program
from scmdsl.solve.outcome import Options
from tests.routing import instances
from tests.routing.instances import (
    distances,
    program_on,
    rows_from,
    with_columns,
    with_routing,
    with_rows,
)

both_solvers = pytest.mark.parametrize("solver", ["scip", "highs"])


def plane(nodes, seed=0, **routing):
    return program_on(distances(np.random.default_rng(seed), nodes), **routing)


def every_plan(program):
    return np.array(list(instances.plans(program.routings[0])))


def by_flows(program):
    """The same tour as one compact program: each stop takes one unit of a flow from node 0."""
    routing, arcs = program.routings[0], program.size
    nodes = np.arange(len(routing.nodes))[:, None]
    leaves, enters = 1.0 * (routing.tails == nodes), 1.0 * (routing.heads == nodes)
    program = with_columns(program, np.zeros(arcs), np.full(arcs, np.inf), np.zeros(arcs))
    program = with_rows(program, np.vstack([leaves, enters]), 1, 1)
    program = with_rows(program, np.hstack([0 * leaves, enters - leaves])[1:], 1, 1)
    program = with_rows(program, np.hstack([len(nodes) * np.eye(arcs), -np.eye(arcs)]), 0, np.inf)
    return replace(program, routings=())


@pytest.mark.parametrize("one_way", [0, 8])
def test_a_tour_beyond_enumeration_agrees_with_a_flow_formulation(one_way):
    random = np.random.default_rng(5)
    program = program_on(distances(random, 14) + one_way * random.random((14, 14)))
    optimum = solve_program(by_flows(program), Options()).objective
    for solver in ("scip", "highs"):
        solution = solve_routing(program, Options(solver))
        assert (solution.status, solution.solver) == ("optimal", solver)
        assert solution.objective == pytest.approx(optimum)


def test_the_shortest_tour_of_a_grid_takes_only_unit_steps():
    places = np.random.default_rng(0).permutation(list(product(range(6), range(7))))
    solution = solve_routing(
        program_on(np.linalg.norm(places[:, None] - places, axis=2)), Options()
    )
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(42))


@pytest.mark.parametrize("unit", [1e-9, 1e13])
def test_the_unit_of_cost_does_not_change_the_plan(unit):
    program = plane(12, seed=3)
    solution = solve_routing(replace(program, cost=unit * program.cost), Options())
    assert program.cost @ solution.point == solve_routing(program, Options()).objective
    assert solution.objective == pytest.approx(unit * program.cost @ solution.point)


def test_edges_are_used_only_while_nothing_tells_the_directions_apart():
    def directed(program):
        return build_master(tightened(program)).networks[0].directed

    program = plane(5)
    first = np.eye(program.size)[0]
    assert not directed(program)
    assert not directed(with_rows(program, program.cost, 0, 90))
    assert directed(with_rows(program, first, 0, 0))
    assert directed(replace(program, cost=program.cost + 1e-6 * first))
    assert directed(replace(program, lower=first))
    assert directed(replace(program, upper=1 - first))


def test_a_starting_plan_that_breaks_a_side_row_is_not_trusted(monkeypatch):
    monkeypatch.setattr(driver, "_TINY", 0)
    program = plane(7, seed=2)
    tours = every_plan(program)
    floor = np.sort(tours @ program.cost)[40]
    solution = solve_routing(with_rows(program, program.cost, floor, np.inf), Options())
    assert solution.objective == floor


@both_solvers
def test_two_tours_that_share_no_arc(solver):
    one = plane(6)
    arcs, routing = one.size, one.routings[0]
    program = with_columns(one, np.zeros(arcs), np.ones(arcs), 2 * one.cost)
    program = replace(
        with_rows(program, np.hstack([np.eye(arcs)] * 2), 0, 1),
        integer=np.ones(2 * arcs, dtype=bool),
        routings=[routing, replace(routing, columns=routing.columns + arcs)],
    )
    tours = every_plan(one)
    lengths = tours @ one.cost
    optimum = (lengths[:, None] + 2 * lengths)[tours @ tours.T == 0].min()
    assert solve_routing(program, Options(solver)).objective == pytest.approx(optimum)


@both_solvers
def test_two_constraints_on_the_same_arcs(solver):
    by_weight = Loads(np.array([0.0, 5, 5, 1, 1, 3]), 8.0)
    by_volume = Loads(np.array([0.0, 1, 4, 6, 5, 2]), 9.0)
    first, second = (plane(6, depot=0, loads=loads) for loads in (by_weight, by_volume))
    shared = {*map(tuple, every_plan(first))} & {*map(tuple, every_plan(second))}
    program = replace(first, routings=[*first.routings, *second.routings])
    assert solve_routing(program, Options(solver)).objective == min(
        np.array([*shared]) @ first.cost
    )


class Square:
    """The last column is at least the square of the one before it."""

    def separate(self, point):
        at, lifted = point[-2], point.copy()
        lifted[-1] = max(at**2, point[-1])
        row = [*np.zeros(len(point) - 2), -2 * at, 1]
        missed = point[-1] < at**2 - 1e-9
        return Separation(rows_from(row, -(at**2), np.inf) if missed else Rows.join([]), lifted)


@pytest.mark.parametrize("stated_as", ["separator", "function"])
def test_a_convex_cost_of_the_tour(stated_as):
    tour = plane(6, seed=1)
    tolls = np.random.default_rng(1).integers(0, 5, tour.size)
    program = with_columns(tour, [0, 0], [np.inf] * 2, [0, 0.2])
    program = with_rows(program, [*tolls, -1, 0], 0, 0)
    if stated_as == "separator":
        program = replace(program, separators=[Square()])
    else:
        square = Apply("power", (Expression(0.0, [tour.size], [1.0]), Expression(2.0)))
        program = replace(program, objective_functions=[(0.2, square)])
    tours = every_plan(tour)
    optimum = pytest.approx((tours @ tour.cost + 0.2 * (tours @ tolls) ** 2).min(), rel=1e-5)
    solution = solve_routing(program, Options())
    assert (solution.status, solution.objective) == ("optimal", optimum)
    plain, _ = explicit_program(program, Options())
    assert not plain.separators
    assert solve_program(plain, Options()).objective == optimum


@both_solvers
@pytest.mark.parametrize("needs, status", [(0, "unbounded"), (1, "infeasible")])
def test_a_runaway_column_makes_it_unbounded_only_if_there_is_a_tour(solver, needs, status):
    program = plane(4)
    routing = program.routings[0]
    two_cycle = routing.tails + routing.heads == 1
    program = with_rows(program, two_cycle, 2 * needs, np.inf)
    program = with_columns(program, [0], [np.inf], [-1])
    assert solve_routing(program, Options(solver)).status == status


def test_a_depot_alone_needs_no_route():
    nothing = np.zeros(0, dtype=np.int64)
    program = replace(plane(1), routings=[Routing("trip", ["d"], nothing, nothing, nothing, 0)])
    solution = solve_routing(program, Options())
    assert (solution.status, solution.objective) == ("optimal", 0)


def test_decimal_loads_fill_a_vehicle_exactly():
    program = plane(3, depot=0, max_vehicles=1, loads=Loads(np.array([0, 0.1, 0.2]), 0.3))
    assert solve_routing(program, Options()).status == "optimal"


def test_windows_that_cannot_be_priced_are_noted():
    program = plane(5, depot=0)
    windows = Windows(program.cost, np.zeros(5), np.zeros(5), np.full(5, 70.0))
    loads = Loads(np.arange(5.0), 9.0, lambda stops: 1.1 * stops.sum())
    program = with_routing(program, windows=windows, loads=loads)
    solution = solve_routing(program, Options())
    assert solution.objective == (every_plan(program) @ program.cost).min()
    assert [found.code for found in solution.diagnostics] == ["windows-by-cuts"]


@pytest.mark.parametrize("sign", [1, -1])
def test_an_interrupted_search_keeps_its_plan_and_a_valid_bound(sign):
    loads = Loads(np.append(0, np.random.default_rng(0).integers(3, 9, 13)).astype(float), 17.0)
    program = plane(14, depot=0, loads=loads)
    optimum = solve_routing(program, Options()).objective
    program = replace(program, cost=sign * program.cost, maximize=sign < 0)
    interrupted, told = threading.Event(), []

    def progress(value, bound):
        told.append((value, bound))
        if value is not None and bound is not None:
            interrupted.set()

    solution = solve_routing(program, Options(progress=progress, interrupted=interrupted))
    assert solution.status == "feasible"
    assert sign * solution.bound < optimum <= sign * solution.objective
    assert program.cost @ solution.point == solution.objective
    assert told[-1] == (solution.objective, solution.bound)


def test_no_time_means_no_claim():
    solution = solve_routing(plane(12), Options(deadline=-math.inf))
    assert (solution.status, solution.point) == ("stopped", None)


def test_the_search_on_its_own_thread_supplies_plans_and_ends(monkeypatch):
    program = plane(12, depot=3, min_vehicles=3, max_vehicles=3)
    optimum = solve_routing(program, Options()).objective
    monkeypatch.setattr(plans, "_LONG_SEARCH", 0)
    assert solve_routing(program, Options()).objective == optimum
    assert not any(thread.name.startswith("scmdsl-routes") for thread in threading.enumerate())


def test_a_fault_inside_the_constraint_handler_is_raised(monkeypatch):
    def broken(*_):
        raise ZeroDivisionError

    monkeypatch.setattr(branch_and_cut, "violated_cuts", broken)
    with pytest.raises(ZeroDivisionError):
        solve_routing(plane(8), Options())
