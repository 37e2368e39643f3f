"""The verifier is handed plans that no solver made."""

import itertools
from dataclasses import replace
from textwrap import dedent

import numpy as np
import pytest

from scmdsl.run import optimising
from scmdsl.semantics.binder import bind
from scmdsl.semantics.inputs import Inputs
from scmdsl.semantics.replay import Plan
from scmdsl.syntax import parse
from scmdsl.verify import verify
from tests.support import codes, solve


def verdict(text, **plan):
    model = bind(parse(dedent(text), "model"), Inputs())
    return verify(
        model, Plan({name: np.atleast_1d(np.array(v, dtype=float)) for name, v in plan.items()})
    )


LAWS = """
demand D ~ Normal(100, 10)
demand H ~ Discrete([80, 100, 135], [0.3, 0.6, 0.1])
demand M ~ Moments(100, 10)
random U ~ Uniform(0, 50)
var q >= 0
"""


@pytest.mark.parametrize(
    ("rule", "edge"),
    [
        ("q >= 100", 100),
        ("q - 1e4 >= 100 - 1e4 + 0 * q", 100),
        ("P(q >= D) >= 97.5%", 119.59964),
        ("P(D >= q) <= 2.5%", 119.59964),
        ("P(q >= H) >= 90%", 100),
        ("P(q >= M) >= 90%", 130),
        ("q >= H + U", 185),
        ("E(max(D - q, 0)) <= 3.9894228", 100),
        ("E(max(M - q, 0)) <= 5", 100),
        ("CVaR(H - q, 90%) <= 0", 135),
    ],
)
def test_it_passes_the_edge_and_fails_beyond_it(rule, edge):
    text = f"{LAWS}rule: {rule}"
    assert not verdict(text, q=edge * (1 - 3e-7)).failures
    assert verdict(text, q=edge * (1 - 1e-3)).failed_owners == [0]


@pytest.mark.parametrize("value", [-1, 4, 1.5, np.nan])
def test_it_checks_declarations(value):
    assert verdict("var n integer >= 0, <= 3", n=value).failures


ROUTES = """
arcs Roads: 0..3 -> 0..3
var x[Roads] binary
minimize legs: sum(x)
drive: routes(x, depot = 0, {})
"""


@pytest.mark.parametrize(
    ("options", "trips", "says"),
    [
        ("vehicles = 1", [[0, 1, 0], [2, 3, 2]], "loop"),
        ("vehicles = 1", [[0, 1, 2, 0]], "`3` is visited 0 times"),
        ("vehicles = 1", [[0, 1, 0], [0, 2, 3, 0]], "2 vehicles"),
        ("load = 4, capacity = 10", [[0, 1, 2, 3, 0]], "capacity of 12"),
        ("travel = 2, service = 1, latest = 7", [[0, 1, 2, 3, 0]], "`3` is reached at 8"),
        (
            "travel = 2, service = 1, earliest = 1700000000, latest = 1700000010",
            [[0, 1, 2, 3, 0]],
            "`0` is reached at 1700000011",
        ),
    ],
)
def test_it_drives_the_routes(options, trips, says):
    used = {(a, b) for trip in trips for a, b in itertools.pairwise(trip)}
    x = [(i, j) in used for i in range(4) for j in range(4) if i != j]
    assert says in verdict(ROUTES.format(options), x=x).failures[0].message


@pytest.mark.parametrize(
    ("value", "status", "code"), [(1, "stopped", "not-verified"), (5, "feasible", "not-proven")]
)
def test_a_solver_that_errs_is_never_called_optimal(monkeypatch, value, status, code):
    honest = optimising.optimise
    monkeypatch.setattr(
        optimising,
        "optimise",
        lambda *given: replace(honest(*given), point=np.array([float(value)])),
    )
    result = solve("var x >= 0\nminimize c: x\nrule: x >= 2")
    assert (result.status, result.verified, codes(result)) == (status, status == "feasible", [code])
