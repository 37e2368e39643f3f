import math

import numpy as np
from scipy import optimize, stats

from tests.models.textbook import (
    best_routes,
    forecast,
    grid,
    smooth_minimum,
    sums,
    transport,
    worst_mean,
)
from tests.models.worked import columns, distances, kilometres


def test_warehouses(m):
    sites, stores = m.Sites, m.Stores
    need = stats.norm.ppf(0.95, stores.mean, stores.sd)

    def best(opened):
        miles = distances(sites, stores)[opened]
        out, into = sums(*miles.shape)

        def freight(ship):
            hauled = out @ (miles.ravel() * ship)
            return 0.2 * hauled.sum() + m.λ * 0.05 * np.linalg.norm(hauled)

        def slack(ship):
            return np.r_[into @ ship - need, sites.capacity[opened] - out @ ship]

        return sites.fixed[opened].sum() + smooth_minimum(freight, [50] * miles.size, slack)

    choices = grid(*[[False, True]] * 3)
    m.achieves(min(best(each) for each in choices if sites.capacity @ each >= need.sum()))


def test_shipping(m):
    unit, supply, need = columns(m.Freight, m.Cities.name), m.Mills.capacity, m.Cities.need
    cost = transport(unit, supply, need)
    m.achieves(cost)
    m.gives(
        per_tonne_of_capacity=[transport(unit, supply + one, need) - cost for one in np.eye(3)],
        per_tonne_of_need=[transport(unit, supply, need + one) - cost for one in np.eye(4)],
    )


def test_same_day(m):
    near = kilometres(m.Cities) <= m.reach
    hubs = grid(*[[0, 1]] * len(near))
    m.achieves(min(hubs[(hubs @ near).all(axis=1)] @ m.Cities.rent))


def test_storm_depots(m):
    """The extensive form. The major storm needs most everywhere, so it is the worst tenth."""
    depots, needs = m.Depots, columns(m.Storms, m.Towns.name)
    weights = (1 - m.caution) * m.Storms.chance + m.caution * np.array([0, 0, 0, 1])
    unit = np.vstack([0.005 * distances(depots, m.Towns), [3, 3, 3]])
    out, into = sums(*unit.shape)
    rows = np.block(
        [
            [-np.tile(np.eye(3), (4, 1)), np.kron(np.eye(4), out[:3])],
            [np.zeros((12, 3)), -np.kron(np.eye(4), into)],
        ]
    )
    cost, limits = np.r_[[0.8] * 3, np.kron(weights, unit.ravel())], np.r_[[0] * 12, -needs.ravel()]

    def best(opened):
        bounds = [(0, room) for room in depots.room * opened] + [(0, None)] * 48
        return depots.fixed @ opened + optimize.linprog(cost, rows, limits, bounds=bounds).fun

    m.achieves(min(map(best, grid(*[[0, 1]] * 3))))


def test_robust_depots(m):
    """The worst case is sought on every mix of observed values and peaks."""
    depots, weeks = m.Depots, columns(m.Weeks, m.Towns.name)
    points = grid(*np.vstack([weeks, m.Towns.peak]).T)
    unit = np.vstack([0.3 * distances(depots, m.Towns), [45, 45]])

    def worst(leased):
        costs = [transport(unit, np.r_[depots.capacity * leased, 1000], need) for need in points]
        return depots.rent @ leased + worst_mean(costs, points, weeks, m.δ)

    m.achieves(min(map(worst, grid(*[[0, 1]] * 3))))


def test_cold_store(m):
    """Pushing the two fullest of twenty weeks up to the size must use up all of δ."""
    fullest = np.sort(m.held)[-2:]
    size = optimize.brentq(lambda size: np.maximum(size - fullest, 0).sum() / 20 - m.δ, 0, 1000)
    m.achieves(14 * size)


def test_sales_to_routes(m):
    ahead = [forecast(sales, 1, trend=True) for sales in columns(m.Weeks, m.Shops.name).T]
    mean, sd = np.array([(0, 0), *((each.mean[0], each.sd[0]) for each in ahead)]).T

    def fits(stops):
        return stats.norm.cdf(150, mean[stops].sum(), math.hypot(*sd[stops])) >= 0.95

    def cost(rent, legs):
        miles = np.block([[0, legs], [legs[:, None], distances(m.Shops, m.Shops)]])
        return rent + m.per_mile * best_routes(miles, fits)

    m.achieves(min(map(cost, m.Sites.rent, distances(m.Sites, m.Shops))))
    m.gives(crates=mean[1:])
