import math
from itertools import pairwise

import numpy as np
from scipy import stats

from tests.models.textbook import best_routes, best_tour
from tests.models.worked import distances, kilometres


def test_sales_trip(m):
    # Books differ on the Earth's radius in the sixth digit.
    m.achieves(best_tour(kilometres(m.Cities)), rel=1e-5)


def test_courier(m):
    mean = distances(m.Stops, m.Stops)
    sd = np.where(np.outer(m.Stops.downtown, m.Stops.downtown), 0.8, 0.1) * mean
    m.achieves(best_tour(mean + m.λ * sd**2))
    assert m["mean"] > best_tour(mean) + 1


def test_milk_round(m):
    crates, truck = m.Stops.crates, m.truck
    miles = distances(m.Stops, m.Stops)
    m.achieves(best_routes(miles, lambda stops: crates[stops].sum() <= truck, most=3))


def test_bottle_banks(m):
    banks, z = m.Stops, stats.norm.ppf(m.level)

    def fits(stops):
        return banks.mean[stops].sum() + z * math.hypot(*banks.sd[stops]) <= 3800

    m.achieves(best_routes(distances(banks, banks), fits))


def test_groceries(m):
    homes = m.Stops
    minutes = distances(homes, homes)

    def on_time(stops):
        clock = 0
        for i, j in pairwise((0, *stops, 0)):
            clock = max(clock + 10 * (i > 0) + minutes[i, j], homes.opens[j])
            if clock > homes.closes[j]:
                return False
        return True

    m.achieves(best_routes(minutes, lambda stops: homes.bags[stops].sum() <= 30, on_time))
