"""Every combination of options, on both solvers, against enumeration."""

from itertools import product

import numpy as np
import pytest

from scmdsl.routing import driver, explicit_program, search, solve_routing
from scmdsl.solve import solve_program
from scmdsl.solve.outcome import Options
from tests.routing.instances import FLEETS, GOALS, GRAPHS, LOADS, SIDES, plans, random_case

CONSTRAINTS = [("tour", "none", False), *product(FLEETS[1:], LOADS, (False, True))]


def cases(constraint, rounds, salt=0):
    """Graphs, goals and side rules are dealt out afresh for each kind of constraint."""
    random = np.random.default_rng([CONSTRAINTS.index(constraint), salt])
    dealt = [np.resize(random.permutation(kinds), rounds) for kinds in (GRAPHS, GOALS, SIDES)]
    pruned = constraint[0] == "tour" or (constraint[1] == "plain" and constraint[2])
    for graph, goal, side in zip(*dealt, strict=True):
        nodes = int(random.choice([2, 3, 5, 6, 7, 8] if pruned else [2, 4, 5, 6, 6, 7]))
        description = (int(random.integers(10**6)), nodes, *constraint, graph, goal, side)
        yield description, random_case(*description)


def assert_agrees(case, optimum, solution, description):
    if optimum is None:
        assert solution.status == "infeasible", description
        return
    assert solution.status == "optimal", description
    assert solution.objective == pytest.approx(optimum, rel=1e-5, abs=1e-5), description
    assert solution.bound == pytest.approx(optimum, rel=1e-5, abs=1e-5), description
    routing = case.program.routings[0]
    arcs = solution.point[routing.columns]
    assert any(np.array_equal(arcs, plan) for plan in plans(routing)), description
    assert case.value(arcs) == pytest.approx(optimum, rel=1e-5, abs=1e-5), description


def as_if_large(patch):
    """Starting plans, the root, and searches on too few links at first."""
    patch.setattr(driver, "_TINY", 0)
    patch.setattr(search, "_SMALL_CORE", 3)
    patch.setattr(search, "_CORE", 0)


def check(constraint, monkeypatch, rounds, salt=0):
    for turn, (description, case) in enumerate(cases(constraint, rounds, salt)):
        optimum = case.optimum()
        for parity, solver in enumerate(("scip", "highs")):
            with monkeypatch.context() as patch:
                if (turn + parity) % 2:
                    as_if_large(patch)
                # This never prices, so the cuts are what is tested.
                plain, solution = explicit_program(case.program, Options(solver))
            assert_agrees(case, optimum, solution, (solver, description))
            bare = solve_program(plain, Options())
            assert not plain.routings
            assert bare.status == solution.status, (solver, description)
            if optimum is not None:
                assert bare.objective == pytest.approx(optimum, rel=1e-5, abs=1e-5), description


@pytest.mark.parametrize("constraint", CONSTRAINTS, ids=str)
def test_cuts_and_their_export_agree_with_enumeration(constraint, monkeypatch):
    check(constraint, monkeypatch, 16 if constraint[0] == "tour" else 4)


@pytest.mark.parametrize("seed", range(3))
def test_eight_stops_by_whatever_method_is_chosen(seed):
    description = (seed, 9, FLEETS[1 + seed], "plain", True, GRAPHS[seed], "length", SIDES[seed])
    case = random_case(*description)
    assert_agrees(case, case.optimum(), solve_routing(case.program, Options()), description)
