"""Every cut is violated where it was found, and holds for every plan."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scmdsl.routing.capacity_cuts import violated_capacity_sets
from scmdsl.routing.comb_cuts import violated_combs
from scmdsl.routing.cuts import rows_of, weighted_sum
from scmdsl.routing.network import Network
from scmdsl.routing.separation import violated_cuts
from tests.routing.instances import LOADS, plans, program_on, random_case

seeds = st.integers(0, 10**6)


def cycle_covers(random, routing, count):
    """A mixture of ways to enter and leave each node once, so it meets the degree rows."""
    nodes, flow = len(routing.nodes), np.zeros(len(routing.tails))
    for share in random.dirichlet(np.ones(count)):
        while ((successor := random.permutation(nodes)) == np.arange(nodes)).any():
            pass
        flow += share * (successor[routing.tails] == routing.heads)
    return flow


@given(seeds, st.sampled_from(LOADS), st.booleans(), st.integers(1, 3))
def test_cuts_separate_the_point_from_every_plan(seed, load, timed, mixed):
    case = random_case(seed, 6, "free", load, timed, "symmetric", "length", "none")
    routing, random = case.program.routings[0], np.random.default_rng(seed)
    flow = cycle_covers(random, routing, mixed)
    every = [*plans(routing)]
    cuts = violated_cuts(Network(routing), flow)
    if mixed == 1:
        assert bool(cuts) != any(np.allclose(flow, plan) for plan in every)
    for stated in (cuts, [cut.sparsest(routing) for cut in cuts]):
        rows = rows_of(stated, routing)
        assert (rows.activity(flow) < rows.lower - 1e-4).all()
        assert all((rows.activity(plan) >= rows.lower).all() for plan in every)
        prices = random.random(len(cuts))
        assert weighted_sum(stated, prices, routing) @ flow == pytest.approx(
            prices @ rows.activity(flow)
        )


@given(seeds)
def test_a_subtour_cut_is_found_whenever_there_is_one(seed):
    routing = program_on(np.ones((7, 7))).routings[0]
    flow = cycle_covers(np.random.default_rng(seed), routing, 3)
    subsets = [each for size in range(1, 7) for each in combinations(range(1, 7), size)]
    least = min(
        flow[np.isin(routing.tails, each) & ~np.isin(routing.heads, each)].sum() for each in subsets
    )
    assert bool(violated_capacity_sets(routing, flow)) == (least < 1 - 5e-4)


def test_two_triangles_joined_by_three_paths_violate_a_comb():
    weights = np.zeros((8, 8))
    for weight, path in [(0.5, [0, 1, 2, 0]), (0.5, [3, 4, 5, 3])]:
        weights[path[:-1], path[1:]] = weight
    for path in ([0, 3], [1, 6, 4], [2, 7, 5]):
        for tail, head in pairwise(path):
            weights[tail, head] = 1
    routing = program_on(weights).routings[0]
    flow = (weights + weights.T)[routing.tails, routing.heads] / 2
    assert not violated_capacity_sets(routing, flow)
    rows = rows_of(violated_combs(routing, flow, 6, 10), routing)
    assert len(rows) and (rows.activity(flow) < rows.lower).all()
    levels = np.array([rows.activity(plan) for plan in plans(routing)])
    assert levels.min(axis=0) == pytest.approx(rows.lower)
