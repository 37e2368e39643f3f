"""Starting plans are real plans, and good ones."""

import numpy as np
import pytest

from scmdsl.program import Loads
from scmdsl.routing.starting import starting_routes
from scmdsl.routing.tour_search import short_tour
from scmdsl.solve.outcome import Options
from tests.routing.instances import plans, program_on, random_case


def arcs_of(routing, routes):
    home = routing.depot or 0
    legs = {leg for route in routes for leg in zip([home, *route], [*route, home], strict=True)}
    return np.array([leg in legs for leg in zip(routing.tails, routing.heads, strict=True)])


@pytest.mark.parametrize(
    "description",
    [
        (0, 7, "tour", "none", False, "sparse", "length"),
        (1, 7, "fixed", "none", False, "symmetric", "negative"),
        (2, 7, "free", "plain", True, "asymmetric", "real"),
        (4, 6, "limited", "plain", False, "symmetric", "length"),
        (5, 6, "free", "normal", False, "symmetric", "length"),
    ],
)
def test_small_instances_get_their_best_plan(description):
    program = random_case(*description, "none").program
    routing = program.routings[0]
    arcs = arcs_of(routing, starting_routes(routing, program.cost, 60, Options()))
    every = np.array(list(plans(routing)))
    assert (every == arcs).all(axis=1).any()
    assert program.cost @ arcs == pytest.approx((every @ program.cost).min())


def test_an_overload_below_the_integer_scale_is_still_an_overload():
    loads = Loads(np.array([0, 0.5, 0.5 + 1e-7]), 1.0)
    program = program_on(np.ones((3, 3)), depot=0, max_vehicles=1, loads=loads)
    assert starting_routes(program.routings[0], program.cost, 60, Options()) is None


def test_only_allowed_arcs_are_used():
    program = program_on(np.ones((5, 5)))
    routing = program.routings[0]
    allowed = routing.heads == (routing.tails + 2) % 5
    assert starting_routes(routing, program.cost, 60, Options(), allowed) == [[2, 4, 1, 3]]


@pytest.mark.parametrize("symmetric", [True, False])
def test_the_tour_search_finds_a_planted_tour(symmetric):
    random = np.random.default_rng(1)
    planted = random.permutation(40)
    costs = random.uniform(0.9, 9, (40, 40))
    costs[planted, np.roll(planted, -1)] = 1
    costs = np.minimum(costs, costs.T) if symmetric else costs
    np.fill_diagonal(costs, np.inf)
    order = short_tour(costs, costs, 3000, Options())
    assert order[0] == 0 and sorted(order) == list(range(40))
    assert costs[order, np.roll(order, -1)].sum() <= 40
