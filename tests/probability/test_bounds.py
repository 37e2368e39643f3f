import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

from scmdsl.diagnostics import ModelError
from scmdsl.probability.laws import Bernoulli, Discrete, Moments, Uniform
from scmdsl.probability.statistics import determined
from tests.probability.test_statistics import expression
from tests.probability.world import World


def over_a_grid(function, demand, mark):
    """The least and greatest mean among all laws on a grid with mean 10 and deviation 8."""
    far = np.geomspace(60, 1e5, 30)
    grid = np.concatenate((np.arange(-60, 60, 0.125), far, -far, [mark - 1e-6, mark + 1e-6]))
    grid = grid[grid >= 0] if demand else grid
    scale = 1 + grid**2
    moments = np.array([grid**0, grid, grid**2]) / scale
    costs = function(grid) / scale
    return [sign * linprog(sign * costs, A_eq=moments, b_eq=[1, 10, 164]).fun for sign in (1, -1)]


@pytest.mark.parametrize("demand", [False, True])
@pytest.mark.parametrize("mark", [-2, 3, 12, 25])
def test_one_kink_or_comparison_is_tight(w, demand, mark):
    d = w.random(Moments(10, 8), demand=demand)
    for value, function in [
        (w.min(d, mark), lambda x: np.minimum(x, mark)),
        (abs(d - mark) + w.max(mark - d, 0), lambda x: abs(x - mark) + np.maximum(mark - x, 0)),
        (d <= mark, lambda x: x <= mark),
    ]:
        assert w.extremes("E", value) == approx(over_a_grid(function, demand, mark), abs=5e-3)
        w.statistic("E", value)
    assert w.ledger.guarantee == "exact"


def test_the_pessimistic_side_is_reported_with_a_note(w):
    d = w.random(Moments(100, 20), demand=True)
    assert w.statistic("E", 10 * w.min(d, 100)) == approx(900)
    assert "lowest" in w.ledger.diagnostics[0].message
    assert w.statistic("E", w.max(d - 100, 0)) == approx(10)
    assert w.statistic("E", d <= 140) == approx(0.8)
    assert w.statistic("E", d > 140) == approx(0.2)
    assert (w.statistic("E", d <= 80), w.statistic("E", d > 80)) == approx((0, 1))
    supply = w.random(Moments(100, 20))
    assert (w.statistic("E", supply >= 60), w.statistic("E", supply < 60)) == approx((0.8, 0.2))
    assert w.statistic("Quantile", d, 0.8) == w.statistic("CVaR", d, 0.8) == approx(140)
    assert w.extremes("Quantile", d, 0.8) == approx((90, 140))
    assert w.statistic("Quantile", d, 0.01) == approx(100 / 0.99)
    assert w.ledger.guarantee == "exact"
    assert w.statistic("E", w.all(d >= 60, d <= 140)) == approx(0.75)
    assert w.ledger.guarantee == "safe"
    with pytest.raises(ModelError, match="only its moments"):
        w.statistic("Entropic", d, 0.1)


def test_known_factors_come_out(w):
    d, coin, share = w.random(Moments(100, 20), Bernoulli(0.25), Uniform(0, 1))
    assert w.extremes("E", coin * w.max(d - 100, 0)) == approx((0, 2.5))
    assert w.extremes("E", w.all(d <= 140, share <= 0.5)) == approx((0.4, 0.5))


def test_what_the_moments_settle(w):
    d, e = w.random(Moments(100, 20), Moments(50, 5), demand=True)
    settled = [d * e, d >= 0, w.max(d, 0), w.min(d, 90) + w.max(d - 90, 0), (d - e) ** 2]
    assert all(determined(w.space, "E", [value.form]) for value in settled)
    assert determined(w.space, "Std", [(d - e).form])
    assert not any(determined(w.space, "E", [x.form]) for x in (d <= e, abs(d - e), d * d * e))
    assert not determined(w.space, "Var", [(d * e).form])


def check_bounds_hold(seed):
    random = np.random.default_rng(seed)
    demand = bool(random.integers(2))
    data = random.integers(0 if demand else -4, 7, (2, 4)).astype(float)
    data[:, 0] = data.max(axis=1) + 1
    vague, real = World(), World()
    partial = vague.random(*(Moments(row.mean(), row.std()) for row in data), demand=demand)
    vague.link(*partial, np.corrcoef(data)[0, 1])
    values = []
    for world, leaves in ((vague, partial), (real, real.observed(*data))):
        known = world.random(Discrete([-1, 2], [0.3, 0.7]))
        values.append(expression(world, [*leaves, known], np.random.default_rng(seed + 1), 2))
    for operator, *more in (("E",), ("Std",), ("Quantile", 0.6), ("CVaR", 0.6), ("Entropic", -1)):
        low, high = vague.extremes(operator, values[0], *more)
        assert low - 1e-6 <= real.exact(operator, values[1], *more) <= high + 1e-6


@given(st.integers(0, 10**6))
def test_bounds_hold_for_any_data_with_those_moments(seed):
    check_bounds_hold(seed)
