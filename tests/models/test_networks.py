import math

import numpy as np
from scipy import stats

from tests.models.textbook import forecast, smooth_minimum
from tests.models.worked import matrix


def hedged(m, names, mean, sd, z):
    """Passes orders and their variances upstream until nothing changes."""
    shares = matrix(m.Supplies, m.Supplies.share, names)
    variance = quantity = np.zeros(len(names))
    for _ in range(2 * len(names)):
        variance = sd**2 + shares**2 @ variance
        quantity = mean + z * np.sqrt(variance) + shares @ quantity
    return quantity


def test_bicycles(m):
    firms, z = m.Firms, stats.norm.ppf(m.level)
    nudge = 1e-6 * (firms.name == "Road")
    base = hedged(m, firms.name, firms.mean, firms.sd, z)
    m.gives(ready_for=base)
    m.gives(
        1e-5,
        per_road_bike=(hedged(m, firms.name, firms.mean + nudge, firms.sd, z) - base) / 1e-6,
        per_unit_of_sd=(hedged(m, firms.name, firms.mean, firms.sd + nudge, z) - base) / 1e-6,
    )


def test_chip_shortage(m):
    firms = m.Firms
    wanted = hedged(m, firms.name, firms.mean, firms.sd, 1.645)
    drain = wanted[0] - firms.capacity[0] * (1 - m.lost)
    m.gives(weeks=firms.stock[0] / drain, chips_after_four_weeks=firms.stock[0] - 4 * drain)
    m.gives(keeps_up=[0, 1, 1, 1])


def cheapest_cover(suppliers, covariance, need, deviations):
    def slack(order):
        return suppliers.mean @ order - deviations * math.sqrt(order @ covariance @ order) - need

    return smooth_minimum(lambda order: suppliers.price @ order, [need / 2] * 3, slack)


def test_cocoa(m):
    covariance = np.outer(m.Growers.sd, m.Growers.sd) * [[1, 0.4, 0], [0.4, 1, 0], [0, 0, 1]]
    m.achieves(cheapest_cover(m.Growers, covariance, m.need, stats.norm.ppf(0.975)))


def test_new_suppliers(m):
    """Cantelli's inequality asks for three deviations at 90%."""
    m.achieves(cheapest_cover(m.Suppliers, np.diag(m.Suppliers.sd**2), m.need, 3))


def test_fuel_contract(m):
    premium = m.fixed - 1.5
    exposed = premium / (m.λ * 0.25**2)
    m.achieves(m.fixed * m.need - premium * exposed / 2)
    m.gives(1e-3, contract=m.need - exposed)


def test_sales_to_suppliers(m):
    plants, ahead = m.Plants, forecast(m.Weeks.sofas, 1, trend=True)
    sells = plants.name == "Sofas"
    ready = hedged(m, plants.name, sells * ahead.mean, sells * ahead.sd, stats.norm.ppf(0.95))
    paid = [
        min(n + 2 * max(work - n, 0) for n in range(30) if work <= 1.1 * n)
        for work in ready / plants.output
    ]
    m.achieves(plants.cost @ paid)
