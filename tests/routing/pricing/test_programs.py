import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from scmdsl.program import Cone, Loads, Program, Routing, Rows, Windows
from scmdsl.routing.pricing import solve_by_pricing, why_not_priced
from scmdsl.solve.outcome import Options


def star(stops=3, **options):
    """Arcs cost 10 at the depot and 1 between stops, so n routes cost 19 n + `stops`."""
    tails, heads = (ends.copy() for ends in np.nonzero(~np.eye(stops + 1, dtype=bool)))
    arcs = len(tails)
    routing = Routing("deliver", range(stops + 1), tails, heads, np.arange(arcs), 0, **options)
    cost = np.where((tails == 0) | (heads == 0), 10.0, 1.0)
    whole = np.ones(arcs, dtype=bool)
    return Program(np.zeros(arcs), np.ones(arcs), whole, cost, Rows.join([]), routings=[routing])


def solved(program):
    assert why_not_priced(program) is None
    return solve_by_pricing(program, Options(), None)


def with_overtime(program, lower):
    """A continuous column at 2.5 a unit, which must cover what the routes cost beyond 30.5."""
    size = program.size + 1
    row = np.array([0, size]), np.arange(size), np.append(program.cost, -1.0)
    return replace(
        program,
        lower=np.append(program.lower, lower),
        upper=np.append(program.upper, np.inf),
        integer=np.append(program.integer, False),
        cost=np.append(program.cost, 2.5),
        rows=Rows(*row, np.array([-np.inf]), np.array([30.5])),
    )


PAIRS = Loads(np.array([0.0, 1, 1, 1]), 2.0)


@pytest.mark.parametrize(("capacity", "cost"), [(0.3, 41), (0.3 - 1e-8, 60)])
def test_decimal_loads_that_fit_exactly_are_accepted(capacity, cost):
    assert solved(star(loads=Loads(np.array([0, 0.1, 0.2, 0.25]), capacity))).objective == cost


@pytest.mark.parametrize("opening", [0.0, -5.0, 1e6])
@pytest.mark.parametrize(("length", "cost"), [(0.3, 41), (0.3 - 1e-6, 60)])
def test_decimal_times_that_fit_exactly_are_accepted(opening, length, cost):
    limits = np.full(4, opening), np.full(4, opening + length)
    assert solved(star(windows=Windows(np.full(12, 0.1), np.zeros(4), *limits))).objective == cost


def test_cycles_that_use_no_time_or_load_do_not_trap_the_pricer():
    loads = Loads(np.array([0.0] * 11 + [2, 2]), 3.0)
    program = star(12, loads=loads)
    solution = solved(replace(program, cost=np.where(program.cost == 1, -1.0, 10.0)))
    assert (solution.status, solution.objective) == ("optimal", 40 - 10)


def test_a_fleet_that_only_fractions_could_pack_is_infeasible():
    loads = Loads(np.array([0.0, 2, 2, 2]), 3.0)
    assert solved(star(loads=loads, max_vehicles=2)).status == "infeasible"
    assert solved(star(loads=loads, max_vehicles=3)).objective == 60


def test_a_continuous_column_is_carried_with_the_routes():
    solution = solved(with_overtime(star(loads=PAIRS), 0.0))
    assert solution.status == "optimal"
    assert solution.point[-1] == pytest.approx(41 - 30.5)
    assert solution.objective == pytest.approx(41 + 2.5 * 10.5)


def test_with_no_time_left_the_start_is_returned_with_a_bound():
    program = star(loads=PAIRS)
    start = (program.cost == 10) * 1.0
    solution = solve_by_pricing(program, Options(deadline=0.0), start)
    assert (solution.status, solution.objective) == ("feasible", 60)
    assert 0 < solution.bound <= 41
    assert solve_by_pricing(program, Options(deadline=0.0), None).status == "stopped"


@pytest.mark.parametrize(
    ("program", "reason"),
    [
        (star(), "neither loads nor time windows"),
        (star(loads=replace(PAIRS, needed=lambda stops: 1.0)), "random"),
        (star(loads=Loads(np.array([0.0, -1, 1, 1]), 2.0)), "negative"),
        (star(windows=Windows(np.full(12, -1.0), *np.zeros((3, 4)))), "negative"),
        (replace(star(loads=PAIRS), cones=[Cone(0, np.array([1]))]), "not linear"),
        (replace(star(), routings=star(loads=PAIRS).routings * 2), "exactly one"),
        (with_overtime(star(loads=PAIRS), -math.inf), "no bound"),
    ],
)
def test_what_cannot_be_priced_has_a_reason(program, reason):
    assert reason in why_not_priced(program)


def test_asking_whether_to_price_does_not_load_numba():
    code = "import sys, scmdsl.routing.pricing; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
