import itertools
import math
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from scmdsl.analytics import staffing, transient_queue, whole_periods
from tests.analytics.references import poisson_chances, qplex_package, refused, simulate_periods

approx = pytest.approx
SERVICE = np.array([0.1, 0.2, 0.4, 0.2, 0.1])
WAVE = 1.5 + np.sin(2 * np.pi * np.arange(20) / 20)


def by_definition(arrivals, service, servers, start):
    """The recursion as a plain sum over the number, the departures and the arrivals."""
    joint = {start: service}
    for mean, now, following in zip(arrivals, servers, [*servers[1:], servers[-1]], strict=True):
        after, coming = defaultdict(float), poisson_chances(mean)
        for z, mass in joint.items():
            busy, chance, done = min(z, now), mass.sum(), mass[0] / mass.sum()
            aged = np.append(mass[1:], 0) / (mass[1:].sum() or 1)
            for d, a in itertools.product(range(busy + 1), coming):
                weight = math.comb(busy, d) * done**d * (1 - done) ** (busy - d) * coming[a]
                serving = min(z - d + a, following)
                old = min(1, (busy - d) / serving) if serving else 0
                after[z - d + a] += chance * weight * (old * aged + (1 - old) * service)
        joint = {z: mass for z, mass in after.items() if mass.sum() > 1e-14}
        yield {z: mass.sum() for z, mass in joint.items()}


@settings(max_examples=10)
@given(
    st.lists(st.integers(0, 6), min_size=4, max_size=4),
    st.sampled_from([(1.0,), (0, 0, 1.0), (0.5, 0, 0.5), (0.2, 0.7, 0.1)]),
    st.integers(0, 8),
)
def test_changing_servers_follow_the_definition(servers, service, start):
    arguments = [0.9, 0.2, 1.1, 0.4], np.array(service), servers, start
    numbers = transient_queue(*arguments).number
    for number, chances in zip(numbers, by_definition(*arguments), strict=True):
        assert number.probability(list(chances)) == approx(list(chances.values()), abs=1e-11)


@pytest.mark.parametrize(("scale", "servers", "start"), [(1, 5, 0), (1, 1, 4), (5, 20, 160)])
def test_constant_servers_agree_with_the_qplex_package(scale, servers, start):
    pytest.importorskip("qplex")
    arguments = WAVE[:12] * scale, SERVICE, servers, start
    numbers = transient_queue(*arguments).number
    for number, chances in zip(numbers, qplex_package(*arguments), strict=True):
        assert number.probability(list(chances)) == approx(list(chances.values()), abs=1e-8)


@pytest.mark.parametrize("servers", [[5] * 20, [3] * 10 + [8] * 10])
def test_numbers_and_waits_agree_with_simulation(servers):
    numbers, waits = simulate_periods(WAVE, SERVICE, servers, start=2, runs=4000)
    q = transient_queue(WAVE, SERVICE, servers, start=2)
    for t in (2, 8, 13, 19):
        assert q.number[t].mean == approx(numbers[:, t].mean(), rel=0.03)
        assert q.number[t].variance == approx(numbers[:, t].var(), rel=0.12)
        late = (waits[:, t, None] > [0, 1, 3]).mean(axis=0)
        assert q.wait(t).tail([0, 1, 3]) == approx(late, abs=0.03)


def test_ample_servers_give_the_poisson_number():
    number = transient_queue([400] * 6, SERVICE, 10**6).number[-1]
    assert (number.mean, number.variance) == approx((1200, 1200), rel=1e-4)


def test_waits_behind_a_known_line():
    assert transient_queue([0, 0], [0, 1], 2, start=7).wait(0).probability(5) == approx(1)
    closed = transient_queue([1, 1], [1], [5, 0]).wait(0)
    assert (closed.tail(1000), closed.mean, closed.quantile(0.5)) == (approx(1), math.inf, math.inf)
    assert closed.outcomes()[0].tolist() == [math.inf]


def gamma_excess(shape, scale):
    upper = special.gammaincc
    return lambda x: shape * scale * upper(shape + 1, x / scale) - x * upper(shape, x / scale)


@given(st.floats(0.3, 200), st.floats(1, 40))
def test_whole_periods_keep_the_mean(shape, mean):
    chances = whole_periods(gamma_excess(shape, mean / shape))
    assert chances.min() >= 0 and chances.sum() == approx(1)
    assert chances @ np.arange(1, len(chances) + 1) == approx(mean, rel=1e-10)


def test_whole_periods_keep_the_shape():
    assert whole_periods(lambda x: np.maximum(2.25 - x, 0)) == approx([0, 0.75, 0.25])
    assert whole_periods(lambda x: np.maximum(3 - x, 0)) == approx([0, 0, 1])
    chances = whole_periods(gamma_excess(25, 0.8))
    assert chances[:40] == approx(stats.gamma.pdf(np.arange(1, 41), 25, scale=0.8), abs=1e-3)
    with refused("service-too-short", "service", "0.5 periods"):
        whole_periods(gamma_excess(1, 0.5))
    with refused("too-large", "service"):
        whole_periods(gamma_excess(1, 1e6))


def cost_if_promise_is_kept(arrivals, service, plan, job_cost, wait, late, start):
    q = transient_queue(arrivals, service, plan, start)
    if any(q.wait(t).tail(wait) > late for t in range(len(plan))):
        return math.inf
    return sum(plan) + job_cost * sum(number.mean for number in q.number)


@pytest.mark.parametrize(
    ("job_cost", "wait", "late", "start"), [(0.5, 0, 0.3, 0), (0.2, 1, 0.2, 2), (3, 4, 0.4, 3)]
)
def test_staffing_finds_what_enumeration_finds(job_cost, wait, late, start):
    arrivals, service, rest = [0.9, 0.3, 1.0], [0.6, 0.4], (job_cost, wait, late, start)
    plans = itertools.product(range(5), repeat=3)
    best = min(cost_if_promise_is_kept(arrivals, service, plan, *rest) for plan in plans)
    found = staffing(arrivals, service, 4, 1, *rest)
    assert found.cost == approx(best)
    assert cost_if_promise_is_kept(arrivals, service, found.servers, *rest) == approx(best)


@pytest.mark.parametrize(("scale", "most"), [(1, 10), (4, 100)])
def test_no_server_can_be_dropped_from_a_plan(scale, most):
    arrivals, rest = WAVE[:10] * scale, (0.5, 0, 0.3, 0)
    found = staffing(arrivals, SERVICE, most, 1, *rest)
    assert found.servers.max() <= most
    assert cost_if_promise_is_kept(arrivals, SERVICE, found.servers, *rest) == approx(found.cost)
    for t in np.flatnonzero(found.servers):
        fewer = found.servers - (np.arange(10) == t)
        assert cost_if_promise_is_kept(arrivals, SERVICE, fewer, *rest) > found.cost


def test_one_period_needs_a_poisson_quantile():
    assert staffing([30], SERVICE, 90, 1, 0, 0, 0.1).servers == [stats.poisson.ppf(0.9, 30) + 1]


def test_bad_transient_queues():
    with refused("promise-out-of-reach", "most", "period `noon`"):
        staffing([0.1, 9], SERVICE, 3, 1, 1, 0, 0.2, names=["nine", "noon"])
    with refused("promise-out-of-reach", "late"):
        staffing([1], SERVICE, 300, 1, 1, 0, 0)
    with refused("out-of-range", "late", "0.2"):
        staffing([1], SERVICE, 3, 1, 1, 0, 20)
    with refused("bad-probabilities", "service"):
        transient_queue([1], [0.5, 0.4], 1)
    with refused("out-of-range", "servers", "period 2"):
        transient_queue([1, 1], SERVICE, [1, 1.5])
    with refused("too-large", "arrivals"):
        transient_queue([1e15], SERVICE, 1)
    with refused("too-large", "servers"):
        transient_queue([1], SERVICE, 1, start=10**9).wait(0)
