"""Variances and deviations of a route's cost, against enumeration."""

from dataclasses import replace

import numpy as np
import pytest

from scmdsl.program import Cone
from scmdsl.routing import solve_routing
from scmdsl.solve.outcome import Options
from tests.routing.instances import distances, plans, program_on, with_columns, with_rows


def risky(seed, shared, squared, weight):
    """Noise of its own on each arc, and `shared` shocks. The last column is the risk."""
    random = np.random.default_rng(seed)
    program = program_on(distances(random, 5 + seed % 2), depot=[None, 1][seed % 3 == 0])
    routing, arcs = program.routings[0], program.size
    noise = random.uniform(0, 12, (6, 6))
    noise = (noise + noise.T) / 2 if seed % 2 else noise
    shocks = random.integers(0, 4, (int(shared), arcs))
    factor = np.vstack([np.diag(noise[routing.tails, routing.heads]), shocks])
    count = len(factor)
    tours = np.array(list(plans(routing)))
    means = tours @ program.cost
    risks = np.linalg.norm(tours @ factor.T, axis=1) ** (1 + squared)
    lower, cost = [*np.full(count, -np.inf), 0], [*np.zeros(count), weight]
    program = with_columns(program, lower, np.full(count + 1, np.inf), cost)
    program = with_rows(program, np.hstack([factor, -np.eye(count)]), 0, 0)
    cone = Cone(arcs + count, arcs + np.arange(count), squared)
    return replace(program, cones=[cone]), means, risks


def assert_solves(program, solver, optimum):
    solution = solve_routing(program, Options(solver))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, rel=1e-5))
    point, cone = solution.point, program.cones[0]
    assert program.cost @ point == pytest.approx(optimum, rel=1e-5)
    levels = program.rows.activity(point)
    assert (levels > program.rows.lower - 1e-5).all() and (levels < program.rows.upper + 1e-5).all()
    assert np.linalg.norm(point[cone.entries]) ** (1 + cone.squared) < point[cone.limit] + 1e-3


@pytest.mark.parametrize("squared", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_risk_in_the_objective(seed, squared):
    weight = (0.1 if squared else 2.0) * (seed // 2 + 1)
    program, means, risks = risky(seed, seed > 3, squared, weight)
    if seed == 2:
        program = replace(program, cost=-program.cost, maximize=True)
    optimum = (means + weight * risks).min() * (-1 if seed == 2 else 1)
    assert_solves(program, [None, "highs"][seed % 2], optimum)


@pytest.mark.parametrize("squared", [False, True])
@pytest.mark.parametrize("seed, solver", [(1, "scip"), (3, "scip"), (2, "highs")])
def test_risk_in_a_row(seed, solver, squared):
    program, means, risks = risky(seed, seed == 3, squared, 0.0)
    most = 1.001 * np.quantile(risks, 0.1)
    program = with_rows(program, np.eye(program.size)[-1], -np.inf, most)
    assert_solves(program, solver, means[risks <= most].min())
