import os
import time
from dataclasses import replace

import numpy as np
import pytest

from scmdsl.solve import solve_program
from scmdsl.solve.outcome import Options
from scmdsl.solve.running import run_watched
from tests.solve.programs import INF, call, market_split, warehouses, with_cone, x

HARD = {
    "linear": (market_split(), None),
    "scip": (market_split(), "scip"),
    "cone": (with_cone(market_split(), np.ones((1, 42)), 0.01), None),
    "smooth": (replace(market_split(), objective_functions=[(1.0, call("exp", x(0)))]), None),
}


@pytest.mark.parametrize("kind", HARD)
def test_an_interrupt_returns_the_plan_so_far(kind, capfd):
    program, solver = HARD[kind]
    ticks = []

    def progress(objective, bound):
        ticks.append(objective)
        if objective is not None or (kind == "cone" and len(ticks) > 14):
            options.interrupted.set()

    options = Options(solver, progress=progress)
    found = solve_program(program, options)
    assert found.status == "feasible" and 0 <= found.bound < found.objective
    assert program.rows.activity(found.point) == pytest.approx(program.rows.upper)
    assert not found.diagnostics and capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", HARD)
def test_no_time_means_no_plan(kind):
    program, solver = HARD[kind]
    found = solve_program(program, Options(solver, deadline=time.monotonic()))
    assert (found.status, found.point, found.diagnostics) == ("stopped", None, ())


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_a_wide_gap_ends_the_search(solver):
    found = solve_program(replace(market_split(), offset=1000.0), Options(solver, gap=0.2, seed=7))
    assert found.status == "optimal"
    assert 0.8 * found.objective <= found.bound < found.objective


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_an_exception_in_the_caller_stops_the_solver(solver):
    def progress(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve_program(market_split(), Options(solver, progress=progress))
    assert solve_program(warehouses(), Options(solver, deadline=INF)).objective == 45


def test_what_a_solver_prints_is_dropped(capfd):
    def chatter():
        os.write(1, b"noise")
        os.write(2, b"noise")

    run_watched(chatter, lambda: None, lambda: (None, None), Options())
    os.write(1, b"after")
    assert capfd.readouterr() == ("after", "")
