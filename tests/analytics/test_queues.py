import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg

from scmdsl.analytics import queue, queue_network, sojourn_tail
from tests.analytics.references import refused, simulate_network

approx = pytest.approx


def birth_death(load, servers, room):
    weights = [Fraction(1)]
    for n in range(1, room + 1):
        weights.append(weights[-1] * load / min(n, servers))
    total = sum(weights)
    return np.array([float(weight / total) for weight in weights])


def test_one_server_has_the_closed_forms():
    q = queue(3, 4, 1)
    assert (q.number.mean, q.number.variance, q.utilization) == approx((3, 12, 0.75))
    assert (q.time.mean, q.time.variance, q.time.at_zero) == approx((1, 1, 0))
    assert q.time.tail([0.5, 2]) == approx(np.exp([-0.5, -2]))
    assert (q.time.quantile(0.95), q.time.excess(2)) == approx((math.log(20), math.exp(-2)))
    assert (q.wait.at_zero, q.wait.quantile(0.2), q.wait.quantile(0.75)) == approx(
        (0.25, 0, math.log(3))
    )
    assert q.number.quantile(1 - 0.75**5) == 4
    assert q.number.quantile(1) == q.wait.quantile(1) == math.inf


@given(st.integers(1, 80), st.integers(1, 12), st.none() | st.integers(1, 30))
def test_the_number_is_the_birth_death_solution(percent, servers, room):
    load = Fraction(percent * servers, 100 if room is None else 40)
    chances = birth_death(load, servers, room or 200)
    values, number = (
        np.arange(len(chances)),
        queue(float(load), 1, servers, room or math.inf).number,
    )
    assert number.probability(values[:50]) == approx(chances[:50], rel=1e-9, abs=1e-300)
    assert number.mean == approx(chances @ values)
    assert number.variance == approx(chances @ (values - number.mean) ** 2)
    for x in (-2.5, 0, 1.5, servers, servers + 7.25):
        assert number.tail(x) == approx(chances[values > x].sum())
        assert number.cdf(x) == approx(chances[values <= x].sum())
        assert number.excess(x) == approx(chances @ np.maximum(values - x, 0))
    for level in (0.1234, 0.5678, 0.99987):
        assert number.quantile(level) == np.argmax(np.cumsum(chances) >= level)
    listed, weights = number.outcomes()
    assert listed @ weights == approx(number.mean)
    assert number.probability([0.5, -1, math.inf]).tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    "arguments", [(4, 1, 5), (4.5, 1, 5), (2, 1, 5), (6, 1, 5, 8), (3, 2, 1, 6), (3, 1, 2, 40)]
)
def test_durations_agree_with_the_integrals_of_their_tails(arguments):
    q = queue(*arguments)
    x = np.linspace(0, 120, 6001)
    admitted = q.utilization * arguments[1] * arguments[2]
    assert q.time.mean * admitted == approx(q.number.mean)
    for duration in (q.wait, q.time):
        tail = duration.tail(x)
        assert integrate.simpson(tail, x=x) == approx(duration.mean, rel=1e-6)
        second = integrate.simpson(2 * x * tail, x=x)
        assert second - duration.mean**2 == approx(duration.variance, rel=1e-5)
        assert integrate.simpson(tail[50:], x=x[50:]) == approx(duration.excess(1), rel=1e-6)
        assert duration.excess(-2) == approx(duration.mean + 2)
        assert duration.cdf(duration.quantile(0.97)) == approx(0.97)
        assert duration.cdf([-1, 0, math.inf]) == approx([0, duration.at_zero, 1])


@pytest.mark.parametrize(("arrivals", "room"), [(2, math.inf), (4, 7)])
def test_a_queue_agrees_with_simulation(arrivals, room):
    (waits,), (times,), (chances,) = simulate_network([[0]], [arrivals], [1], [3], 80_000, room)
    q = queue(arrivals, 1, 3, room)
    assert q.number.probability(range(8)) == approx(chances[:8], abs=0.01)
    assert q.wait.mean == approx(waits.mean(), rel=0.06)
    assert q.time.variance == approx(times.var(), rel=0.12)
    for x in (0, 0.5, 2):
        assert q.wait.tail(x) == approx((waits > x).mean(), abs=0.015)
        assert q.time.tail(x) == approx((times > x).mean(), abs=0.015)


def test_a_hundred_thousand_servers():
    load, servers, blocked = 99_700, 100_000, 1.0
    for k in range(1, servers + 1):
        blocked = load * blocked / (k + load * blocked)
    waits = blocked / (1 - load / servers * (1 - blocked))
    q = queue(load, 1, servers)
    assert q.wait.tail(0) == approx(waits, rel=1e-10)
    assert q.number.mean == approx(load + waits * load / (servers - load), rel=1e-12)
    assert queue(load, 1, servers, servers).number.probability(servers) == approx(blocked)
    assert queue(10, 1, servers).number.variance == approx(10)
    assert queue(3e5, 1, servers, 10**9).number.mean == approx(1e9 - 0.5, abs=1e-5)


def test_a_queue_that_nobody_joins_needs_no_server():
    q = queue(0, 2, 0)
    assert (q.number.mean, q.wait.tail(0), q.time.mean, q.utilization) == (0, 0, 0.5, 0)


def test_bad_queues():
    with refused("unstable-queue", "servers", "needs at least 6 servers"):
        queue(10, 2, 5)
    with refused("unstable-queue", "servers", "at least 4 servers"):
        queue(0.3, 0.1, 3)
    with refused("unstable-queue", "servers", "at least 1 server"):
        queue(1, 1, 0, room=3)
    with refused("out-of-range", "rate", "-1"):
        queue(1, -1, 2)
    with refused("out-of-range", "servers", "whole"):
        queue(1, 1, 2.5)
    with refused("not-a-number", "arrivals"):
        queue("many", 1, 2)
    with refused("wrong-size", "arrivals"):
        queue([1, 2], 1, 5)
    with refused("out-of-range", "level", "0.95"):
        queue(1, 1, 2).wait.quantile(95)
    with refused("too-large", "servers"):
        queue(1e15, 1, 2e15)


@given(st.floats(0, 60), st.sampled_from([0.5, 1, 1.000001, 2, 7, 40]), st.floats(0, 30))
def test_sojourn_tail_is_the_phase_type_tail(jobs, servers, time):
    jobs = round(jobs, 3)
    rates = np.array([servers * 1.5] * math.ceil(max(jobs - servers, 0)) + [1.5])
    exact = linalg.expm((np.diag(rates[:-1], 1) - np.diag(rates)) * time)[0].sum()
    assert sojourn_tail(jobs, 1.5, servers, time) == approx(exact, abs=1e-8)


def test_sojourn_tail_on_long_lines_and_grids():
    rng = np.random.default_rng(0)
    for servers in (1, 2, 500):
        stays = rng.gamma(20_000, 1 / servers, 100_000) + rng.exponential(size=100_000)
        found = sojourn_tail(20_000 + servers, 1, servers, np.quantile(stays, [0.1, 0.9]))
        assert found == approx([0.9, 0.1], abs=0.005)
    grid = sojourn_tail(np.arange(300)[:, None], 1, np.arange(40), 4)
    assert (grid[:, 0] == 1).all()
    assert (np.diff(grid, axis=0) >= -1e-13).all() and (np.diff(grid, axis=1) <= 1e-13).all()
    assert sojourn_tail((0.1 + 0.2) * 10, 1, 3, 1) == approx(math.exp(-1))


SHARES = np.array([[0, 1, 0], [0, 0, 0.9], [0.05, 0.15, 0]])


def test_a_network_agrees_with_simulation():
    arguments = SHARES, [4, 0, 0.5], [3, 2.5, 9], [3, 3, 1]
    network = queue_network(*arguments)
    assert network.arrivals == approx([4.25, 5, 5])
    waits, times, chances = simulate_network(*arguments, visits=120_000)
    for i, station in enumerate(network.stations):
        assert station.number.probability(range(6)) == approx(chances[i][:6], abs=0.012)
        assert station.time.mean == approx(times[i].mean(), rel=0.05)
        assert station.wait.at_zero == approx((waits[i] == 0).mean(), abs=0.02)


def test_bad_networks_name_the_station():
    names = ["Cut", "Paint", "Check"]
    with refused("unstable-queue", "servers", "station `Paint`", "at least 3 servers"):
        queue_network(SHARES, [4, 0, 0.5], [3, 2, 7], 2, names=names)
    with refused("shares-never-drain", "shares", "`Paint` and `Check`"):
        queue_network([[0, 0.5, 0], [0, 0.7, 0.3], [0, 1, 0]], 1, 9, 1, names=names)
    with refused("shares-above-one", "shares", "`Cut`", "1.2"):
        queue_network(SHARES * 1.2, 1, 9, 1, names=names)
    with refused("out-of-range", "rate", "`Check`"):
        queue_network(SHARES, 1, [9, 9, -1], 1, names=names)
    with refused("out-of-range", "shares", "from station `Cut` to `Paint`"):
        queue_network(-SHARES, 1, 9, 1, names=names)
    with refused("wrong-size", "servers", "2 values for 3 stations"):
        queue_network(SHARES, 1, 9, [1, 1])
