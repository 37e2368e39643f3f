import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import csc_array

from scmdsl.routing.pricing import branching, cuts, search, solve_by_pricing, workspace
from scmdsl.routing.pricing.plans import Planner
from scmdsl.routing.pricing.pricer import Pricer
from scmdsl.routing.pricing.search import Tactics
from scmdsl.solve.outcome import Options
from tests.routing.pricing.instances import FEATURES, random_instance

RESOURCES = [("loads",), ("windows",), ("loads", "windows")]
BRANCHING_ONLY = Tactics(
    first_neighbours=1,
    most_neighbours=0,
    capacity_cuts=False,
    subset_cuts=0,
    fixing=False,
    heuristics=False,
)


def check(instance, solution, optimum):
    if optimum is None:
        assert (solution.status, solution.point) == ("infeasible", None)
        return
    program = instance.program()
    assert solution.status == "optimal"
    assert instance.accepts(solution.point)
    noise = 1e-12 * (1 + np.abs(program.cost).max())
    for value in solution.objective, solution.bound, program.cost @ solution.point + 7:
        assert value - 7 == pytest.approx(optimum - 7, rel=2e-6, abs=noise)


@pytest.mark.parametrize("kind", range(3))
def test_every_combination_of_options_agrees_with_enumeration(kind):
    statuses = []
    for seed, chosen in enumerate(itertools.product([False, True], repeat=len(FEATURES))):
        features = list(itertools.compress(FEATURES, chosen))
        instance = random_instance(3 * seed + kind, RESOURCES[kind], features)
        solution = solve_by_pricing(instance.program(), Options(), None)
        check(instance, solution, instance.optimum())
        statuses.append(solution.status)
    assert statuses.count("optimal") > 100 and statuses.count("infeasible") > 10


@pytest.fixture(scope="module")
def larger():
    found = []
    for seed in range(24):
        random = np.random.default_rng(seed)
        features = [feature for feature in FEATURES if random.random() < 0.2]
        instance = random_instance(1000 + seed, RESOURCES[seed % 3], features, stops=8)
        found.append((instance, instance.optimum()))
    return found


MECHANISMS = {
    "branching": ({}, branching, "split"),
    "capacity cuts": ({"capacity_cuts": True}, cuts, "capacity_cuts"),
    "subset-row cuts": ({"subset_cuts": 100, "first_neighbours": 3}, cuts, "subset_cuts"),
    "arc fixing": ({"fixing": True, "enumeration_labels": 0, "heuristics": True}, Pricer, "narrow"),
    "enumeration": ({"fixing": True, "heuristics": True}, Planner, "finish"),
    "search in the pool": (
        {"fixing": True, "heuristics": True, "integer_program_routes": 0, "subset_cuts": 3},
        Pricer,
        "enumerate",
    ),
}


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_each_way_of_closing_the_gap_agrees_with_enumeration(mechanism, larger, monkeypatch):
    changes, owner, name = MECHANISMS[mechanism]
    original, results = getattr(owner, name), []

    def watched(*arguments):
        results.append(original(*arguments))
        return results[-1]

    monkeypatch.setattr(owner, name, watched)
    for instance, optimum in larger:
        tactics = replace(BRANCHING_ONLY, **changes)
        check(instance, search.solve(instance.program(), Options(), None, tactics), optimum)
    assert sum(map(bool, results)) >= 3


def test_a_poor_start_is_improved_and_the_best_is_kept(larger):
    for instance, optimum in [each for each in larger if each[1] is not None][:8]:
        program = instance.program()
        worst = solve_by_pricing(replace(program, maximize=not program.maximize), Options(), None)
        best = solve_by_pricing(program, Options(), worst.point)
        check(instance, best, optimum)
        check(instance, solve_by_pricing(program, Options(), best.point), optimum)


@pytest.mark.parametrize("reports", [1, 2, 4])
def test_an_interrupted_search_brackets_the_optimum(reports, larger):
    statuses = set()
    for instance, optimum in [each for each in larger if each[1] is not None][:10]:
        seen = []

        def progress(objective, bound, seen=seen):
            seen.append((objective, bound))
            if len(seen) == reports:
                options.interrupted.set()  # noqa: B023

        options = Options(progress=progress)
        solution = search.solve(instance.program(), options, None, BRANCHING_ONLY)
        statuses.add(solution.status)
        sign, noise = -1 if instance.maximize else 1, 1e-9 * abs(optimum - 7) + 1e-14
        for objective, bound in [*seen, (solution.objective, solution.bound)]:
            assert sign * (bound - optimum) <= noise
            assert objective is None or sign * (objective - optimum) >= -noise
        assert solution.status == "stopped" or instance.accepts(solution.point)
    assert statuses - {"optimal"} and "infeasible" not in statuses


def test_without_room_for_labels_nothing_is_called_proven(larger, monkeypatch):
    instance, optimum = next(each for each in larger if each[1] and not each[0].maximize)
    start = solve_by_pricing(instance.program(), Options(), None).point
    monkeypatch.setattr(workspace, "LABEL_BYTES", 1000)
    solution = solve_by_pricing(instance.program(), Options(), start)
    assert solution.status == "feasible"
    assert solution.bound < optimum
    assert [found.code for found in solution.diagnostics] == ["pricing-limit"]
    assert solve_by_pricing(instance.program(), Options(), None).status in ("stopped", "feasible")


@pytest.mark.parametrize("enumeration_labels", [0, 100_000])
def test_more_stops_than_bits_in_a_word_agree_with_set_partitioning(enumeration_labels):
    random, size = np.random.default_rng(5), 71
    places = random.random((size, 2))
    apart = np.round(100 * np.linalg.norm(places[:, None] - places, axis=2))
    present = apart <= 15
    present[0] = present[:, 0] = True
    tails, heads = (ends.copy() for ends in np.nonzero(present & ~np.eye(size, dtype=bool)))
    instance = replace(
        random_instance(0, ["loads"], stops=size - 1),
        depot=0,
        tails=tails,
        heads=heads,
        cost=apart[tails, heads],
        lower=np.zeros(len(tails)),
        upper=np.ones(len(tails)),
        loads=np.concatenate([[0], random.integers(3, 6, size - 1)]),
        capacity=12,
    )
    cheapest = {}
    for stops, path in instance.routes():
        cheapest[stops] = min(instance.cost[list(path)].sum(), cheapest.get(stops, np.inf))
    visits = csc_array([[stops >> stop & 1 for stops in cheapest] for stop in range(1, size)])
    once = LinearConstraint(visits, 1, 1)
    exact = {"mip_rel_gap": 0}
    optimum = 7 + milp(list(cheapest.values()), constraints=once, integrality=1, options=exact).fun
    tactics = Tactics(enumeration_labels=enumeration_labels, integer_program_routes=0)
    check(instance, search.solve(instance.program(), Options(), None, tactics), optimum)
