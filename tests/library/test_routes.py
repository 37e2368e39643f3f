import numpy as np
import pytest

from tests.support import optimum

ROUND = """
nodes Stops {
  name   x  y  opens
  Depot  0  0  0
  Mill   3  4  20
  Yard   3  0  0
}
arcs Roads: Stops -> Stops
param d[(i, j) in Roads] = distance(i, j)
var x[Roads] binary
minimize spend: sum(6 * d[a] * x[a] for a in Roads)
first: x["Depot", "Mill"] == 1
go: routes(x, depot = "Depot", load = 2, capacity = 9, travel = d, earliest = Stops.opens)
"""


def test_a_trip_has_its_length_cost_load_and_times():
    result = optimum(ROUND)
    assert result.routes == {"go": [["Depot", "Mill", "Yard", "Depot"]]}
    assert result["x"] == {"Depot": {"Mill": 1}, "Mill": {"Yard": 1}, "Yard": {"Depot": 1}}
    (trip,) = result.to_dict()["trips"]["go"]
    assert (trip["length"], trip["cost"], trip["load"]) == pytest.approx((12, 72, 4))
    assert (trip["arrivals"], trip["starts"]) == ([0, 5, 24, 27], [0, 20, 24, 27])
    assert "2 stops, length 12, cost 72, load 4" in str(result)
    assert "Mill at 5 (waits to 20)" in str(result)


def test_loads_whose_sums_have_no_closed_form_are_sampled_and_keep_their_promise():
    result = optimum(
        """
        arcs Roads: 0..5 -> 0..5
        demand D[i in 1..5] ~ Gamma(mean = 10 + i, sd = 3)
        var x[Roads] binary
        minimize legs: sum(x)
        go: routes(x, depot = 0, load = D, capacity = 46, reliability = 95%)
    """,
        guarantee="sampled",
    )
    # Five stops need two vehicles, and only the lightest trios fit in one.
    assert result.objective == 7
    generator = np.random.default_rng(0)
    for route in result.routes["go"]:
        total = sum(generator.gamma((10 + i) ** 2 / 9, 9 / (10 + i), 100_000) for i in route[1:-1])
        assert (total <= 46).mean() >= 0.948
