import math
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
import pytest

from scmdsl.program import Rows, Separation
from scmdsl.solve import solve_program
from scmdsl.solve.outcome import Options
from scmdsl.solve.points import with_rows
from tests.solve.programs import INF, program_of, rows_of, with_cone

NORMAL = NormalDist()
cdf, pdf = np.vectorize(NORMAL.cdf), np.vectorize(NORMAL.pdf)


@dataclass
class Tangents:
    """Column count + k is at least a convex function of column k."""

    count: int
    function: object

    def separate(self, point):
        count = self.count
        at = point[:count]
        value, slope = self.function(at)
        lifted = point.copy()
        lifted[count : 2 * count] = value
        own = np.arange(count)
        cuts = Rows(
            2 * np.arange(count + 1),
            np.column_stack([own, count + own]).ravel(),
            np.column_stack([-slope, np.ones(count)]).ravel(),
            value - slope * at,
            np.full(count, INF),
        )
        return Separation(cuts.take(np.flatnonzero(point[count : 2 * count] < value)), lifted)


def newsvendors(count, budget=INF, whole=False):
    """Orders cost 1, and each unit short costs `penalty`."""
    random = np.random.default_rng(count)
    mean, penalty = random.uniform(50, 150, count), random.uniform(2, 9, count)

    def shortage(order):
        z = (order - mean) / (0.2 * mean)
        return 0.2 * mean * (pdf(z) - z * (1 - cdf(z))), cdf(z) - 1

    def orders(price):
        return mean * (1 + 0.2 * np.array([NORMAL.inv_cdf(1 - price / p) for p in penalty]))

    program = program_of(
        np.append(np.ones(count), penalty),
        [[1] * count + [0] * count],
        high=budget,
        integer=[whole] * count + [False] * count,
        separators=[Tangents(count, shortage)],
    )
    return program, orders, lambda order: order + penalty * shortage(order)[0]


@pytest.mark.parametrize(("solver", "count"), [(None, 1), (None, 200), ("scip", 3)])
def test_newsvendors_under_a_budget_share_one_price(solver, count):
    _, orders, cost = newsvendors(count)
    best = orders(1.5)
    found = solve_program(newsvendors(count, best.sum())[0], Options(solver, duals=True))
    assert (found.status, found.objective) == ("optimal", pytest.approx(cost(best).sum(), 1e-8))
    assert found.point[:count] == pytest.approx(best, rel=2e-4 if solver else 2e-5)
    assert found.duals == pytest.approx([-0.5], rel=1e-3)


@pytest.mark.parametrize("solver", [None, "scip"])
def test_whole_orders_agree_with_the_greedy_choice(solver):
    program, _, cost = newsvendors(4, 380, whole=True)
    order = np.zeros(4)
    while order.sum() < 380:
        order[np.argmin(cost(order + 1) - cost(order))] += 1
    found = solve_program(program, Options(solver))
    assert (found.status, found.point[:4].tolist()) == ("optimal", order.tolist())


def test_the_cuts_found_stand_in_for_the_separator():
    program = newsvendors(3, 250)[0]
    found = solve_program(program, Options())
    written = with_rows(replace(program, separators=()), found.cuts)
    assert solve_program(written, Options()).objective == pytest.approx(found.objective)


def test_an_interrupted_loop_has_a_true_plan_and_bound():
    program, orders, cost = newsvendors(20)
    reports = []

    def progress(*standing):
        reports.append(standing)
        if len(reports) == 4:
            options.interrupted.set()

    options = Options(progress=progress)
    found = solve_program(program, options)
    assert found.status == "feasible"
    assert found.objective == pytest.approx(cost(found.point[:20]).sum())
    assert found.bound < cost(orders(1)).sum() < found.objective


def squares(count):
    return [Tangents(count, lambda at: (at**2, 2 * at))]


@pytest.mark.parametrize("whole", [False, True])
def test_a_master_that_starts_unbounded(whole):
    program = program_of([-600, 1], lower=-INF, integer=[whole, False], separators=squares(1))
    found = solve_program(program, Options())
    assert (found.status, found.objective) == ("optimal", pytest.approx(-90_000))


@pytest.mark.parametrize("whole", [False, True])
def test_programs_without_an_optimum(whole):
    rest = {"integer": [whole, False], "separators": [Tangents(1, lambda at: (at, at * 0 + 1))]}
    assert solve_program(program_of([-2, 1], **rest), Options()).status == "unbounded"
    cramped = program_of([1, 0], lower=[3, 0], upper=[9, 2], **rest)
    assert solve_program(cramped, Options()).status == "infeasible"


def test_helpers_in_a_constraint():
    disc = program_of([3, 4, 0, 0], [[0, 0, 1, 1]], high=25, upper=30, maximize=True)
    found = solve_program(replace(disc, separators=squares(2)), Options())
    assert (found.status, found.objective) == ("optimal", pytest.approx(25, rel=1e-8))
    assert math.hypot(*found.point[:2]) <= 5 + 1e-7


def test_separators_beside_a_cone():
    base = program_of([-10, -10, 1, 1], upper=[9, 9, INF, INF], separators=squares(2))
    found = solve_program(with_cone(base, np.eye(2), 2 * math.sqrt(2)), Options())
    assert (found.status, found.objective) == ("optimal", pytest.approx(-32))


def test_an_inner_search_has_the_last_word_on_integers():
    def inner(program, options):
        assert not program.separators
        return solve_program(with_rows(program, rows_of([[1]], -INF, 2)), options)

    program = program_of([-10, 1], upper=[9, INF], integer=[True, False], separators=squares(1))
    found = solve_program(program, Options(), inner)
    assert (found.status, found.point.tolist()) == ("optimal", [2, 4])
