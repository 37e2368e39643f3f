import math
from itertools import product

import numpy as np
import pytest
from scipy import integrate, stats

from tests.models.textbook import erlang, forecast, simulated_line
from tests.models.worked import matrix


def test_checkouts(m):
    shoppers, late = m.shoppers.tolist(), m.late

    def cost(a, b, c):
        tills = [a, a, a + b, a + b, b + c, b + c, c, c]
        hours = list(map(erlang, shoppers, [20] * 8, tills))
        if any(hour.waits(3 / 60) > late for hour in hours):
            return math.inf
        return 72 * (a + b + c) + 15 * sum(hour.number for hour in hours)

    m.achieves(min(cost(*crew) for crew in product(range(9), repeat=3)))


def test_charging_fee(m):
    trucks = {fee: 24 * math.exp(-fee / 30) for fee in range(20, 81)}
    allowed = [fee for fee in trucks if erlang(trucks[fee], 60 / 45, 6).waits(10 / 60) <= 0.1]
    m.achieves(max((fee - 12) * trucks[fee] for fee in allowed))


def test_workshop(m):
    stations = m.Stations
    shares = matrix(m.Moves, m.Moves.share, stations.name)
    flow = np.linalg.solve(np.eye(3) - shares.T, stations.outside)
    teams = [team for team in product(range(1, 11), repeat=3) if sum(team) <= 12]
    m.achieves(min(sum(q.number for q in map(erlang, flow, stations.rate, team)) for team in teams))


def stays_too_long(jobs, servers):
    """The wait for `jobs - servers` departures, and then a service, exceed four minutes."""
    ahead = jobs - servers
    if ahead <= 0:
        return math.exp(-4)
    boosted = (servers / (servers - 1)) ** ahead * stats.gamma.cdf(4 * (servers - 1), ahead)
    return stats.gamma.sf(4 * servers, ahead) + math.exp(-4) * boosted


def test_cloud_servers(m):
    points = np.arange(0, 61, 2)
    jobs, servers = (each.ravel() for each in np.meshgrid(points, range(4, 41, 4), indexing="ij"))
    allowed = np.array(list(map(stays_too_long, jobs, servers))) <= 0.05
    value = 2.0 * points
    for rate in m.arriving[::-1]:
        after = integrate.solve_ivp(
            lambda t, n, rate=rate: rate - np.minimum(n, servers), (0, 1), jobs, max_step=0.005
        ).y[:, -1]
        cost = servers + 0.8 * jobs + np.interp(after, points, value)
        value = np.where(allowed & (after <= 60), cost, np.inf).reshape(len(points), -1).min(axis=1)
    m.gives(1e-5, cost=value[5])
    assert m.result.guarantee == "approximate"


def test_pharmacy(m):
    """Simulated, the plan costs what it says and keeps its promise, with little to spare."""
    counters = np.array(m["counters"], int)
    number = simulated_line(m.customers, [0.5, 0.35, 0.15], counters)
    m.gives(0.01, cost=3 * counters.sum() + number.mean(axis=1).sum())
    following = np.r_[counters[1:], counters[-1]][:, None]
    assert m["worst_period"] == pytest.approx((number >= following).mean(axis=1).max(), abs=0.01)
    assert m["worst_period"] <= 0.2
    assert np.median((number >= following - 1).mean(axis=1)) > 0.2


def test_calls_to_roster(m):
    ahead = forecast(m.History.calls, 5, season=5, trend=True)
    needed = [
        next(k for k in range(1, 25) if erlang(calls, 10, k).waits(20 / 3600) <= 0.2)
        for calls in stats.norm.ppf(0.8, ahead.mean, ahead.sd)
    ]
    full_time = range(max(needed) - 4, 21)
    m.achieves(min(800 * n + 230 * sum(max(k - n, 0) for k in needed) for n in full_time))
