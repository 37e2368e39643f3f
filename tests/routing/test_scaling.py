"""Huge numbers must not widen a tolerance: costs that forbid arcs, and timestamps."""

import numpy as np
import pytest

from tests.support import optimum, solve


def length(costs, present, rule):
    pairs = ", ".join(f"({i + 1}, {j + 1})" for i, j in np.argwhere(present) if i != j)
    text = f"""
        param d[1..{len(costs)}, 1..{len(costs)}] = {costs.tolist()}
        set A = {{{pairs}}}
        var x[A] binary
        minimize length: sum(d[i, j] * x[i, j] for (i, j) in A)
        drive: {rule}
    """
    return optimum(text).objective


@pytest.mark.parametrize("huge", [1e9, 1e12])
@pytest.mark.parametrize(
    ("nodes", "share", "rule"),
    [(14, 0.3, "tour(x)"), (30, 0.12, "routes(x, depot = 1, travel = 1, latest = 6)")],
)
def test_a_huge_cost_on_most_arcs_is_as_good_as_leaving_them_out(nodes, share, rule, huge):
    random = np.random.default_rng(0)
    costs = np.round(random.uniform(1, 20, (nodes, nodes)), 2)
    present = random.random((nodes, nodes)) < share
    present |= np.roll(np.eye(nodes, dtype=bool), 1, axis=1)
    if "depot" in rule:
        present[0] = present[:, 0] = True
    forbidden = length(np.where(present, costs, huge), np.ones_like(present), rule)
    assert forbidden == pytest.approx(length(costs, present, rule))


@pytest.mark.parametrize("loads", ["", ", load = U, capacity = 100, reliability = 90%"])
@pytest.mark.parametrize("stops", [2, 12])
@pytest.mark.parametrize(("closes", "per_route"), [(120.2, 2), (119.2, 1), (59.1, None)])
def test_a_second_late_is_late_on_a_clock_of_timestamps(closes, per_route, stops, loads):
    result = solve(f"""
        set N = 0..{stops}
        set A = {{(i, j) for i in N, j in N if i != j and (i * j == 0 or abs(i - j) == 1)}}
        param now = 1_800_000_000.3
        param due[i in N] = now + (if i == 0 then 1000 else {closes})
        random U ~ Normal(1, 0.1)
        var x[A] binary
        minimize vehicles: sum(x[0, *])
        drive: routes(x, depot = 0, travel = 60.1, earliest = now, latest = due{loads})
    """)
    assert result.status == ("optimal" if per_route else "infeasible")
    assert result.objective == (per_route and stops / per_route)
