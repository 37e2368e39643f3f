import math
from itertools import combinations, product

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from tests.models.textbook import normal_newsvendor, smooth_minimum, worst_mean
from tests.models.worked import columns


def test_florist(m):
    under, over = m.price - m.unit + m.goodwill, m.unit + m.disposal
    buy, mismatch = normal_newsvendor(80, 15, under, over)
    m.achieves((m.price - m.unit) * 80 - mismatch)
    m.gives(buy=buy, in_stock=under / (under + over))


def test_market_stall(m):
    """Cash has a price, at which each divisible good is a newsvendor of its own."""
    log_sd = math.log(1.25) ** 0.5
    berries = stats.lognorm(log_sd, scale=40 / 1.25**0.5)
    laws = [stats.gamma(9, scale=10), berries, stats.uniform(20, 40), stats.expon(scale=15)]
    price, unit = np.array([3.5, 9, 5, 3]), np.array([1.5, 4, 3, 1])
    markup = np.linspace(1, 1.6, 4001)
    spend = profit = 0
    for law, sells, costs in zip(laws, price, unit, strict=True):
        order, units = law.isf(markup * costs / sells), np.linspace(0, 150, 30_001)
        sold = np.interp(
            order, units, integrate.cumulative_trapezoid(law.sf(units), units, initial=0)
        )
        spend, profit = spend + costs * order, profit + sells * sold - costs * order
    honey = np.cumsum(15 * stats.poisson(8).sf(range(15)) - 7)
    cheese = np.cumsum(24 * stats.nbinom(144 / 13, 12 / 25).sf(range(20)) - 11)
    best = max(
        honey[h - 1] + cheese[c - 1] + np.interp(left, spend[::-1], profit[::-1], left=-math.inf)
        for h, c in product(range(1, 16), range(1, 21))
        for left in [m.cash - 7 * h - 11 * c]
    )
    m.achieves(best)


def test_new_product(m):
    """Scarf's rule."""
    margin = m.price - m.unit
    m.achieves(margin * 500 - 150 * math.sqrt(margin * m.unit))
    m.gives(1e-4, order=500 + 75 * (math.sqrt(margin / m.unit) - math.sqrt(m.unit / margin)))


def test_robust_order(m):
    points = np.r_[0, m.sold, 70]

    def worst(order):
        costs = np.maximum(3 * (order - points), 11 * (points - order))
        return worst_mean(costs, points[:, None], m.sold[:, None], m.δ)

    m.achieves(optimize.minimize_scalar(worst, bounds=(0, 70), options={"xatol": 1e-6}).fun)


def test_order_size(m):
    """The economic order quantity, with a rent on space that makes the orders fit."""
    p = m.Products

    def sizes(rent):
        return np.sqrt(2 * p.ordering * p.yearly / (p.holding + 2 * rent * p.volume))

    size = sizes(optimize.brentq(lambda rent: p.volume @ sizes(rent) - m.room, 0, 100))
    m.achieves(sum(p.ordering * p.yearly / size + p.holding * size / 2), rel=1e-5)


def test_pooling(m):
    sd, z = m.Regions.sd, stats.norm.ppf(0.98)
    pooled = math.sqrt(m.ρ * sd.sum() ** 2 + (1 - m.ρ) * sd @ sd)
    m.gives(apart=z * sd.sum(), pooled=z * pooled)
    m.gives(worst_weeks=m.Regions.mean.sum() + pooled * stats.norm.pdf(z) / 0.02)


def test_complete_orders(m):
    p = m.Parts

    def slack(stock):
        return stats.norm.logcdf(stock, p.mean, p.sd).sum() - math.log(0.9)

    m.achieves(smooth_minimum(lambda stock: p.holding @ stock, p.mean + 2 * p.sd, slack))


def test_meal_kits(m):
    days = columns(m.Days, m.Dishes.name)
    given_up = combinations(range(len(days)), len(days) // 10)
    m.achieves(min(m.Dishes.cost @ np.delete(days, out, axis=0).max(axis=0) for out in given_up))


def test_seedlings(m):
    shares = np.linspace(0.65, 0.95, 601)[1::2]

    def profit(sow):
        grown = shares * sow
        sold = 2000 * stats.gamma.cdf(grown, 26, scale=80) + grown * stats.gamma.sf(
            grown, 25, scale=80
        )
        return m.price * sold.mean() - m.unit * sow

    best = -optimize.minimize_scalar(lambda sow: -profit(sow), bounds=(0, 5000)).fun
    m.achieves(best, "sampled", rel=5e-3)
    assert profit(m["sow"]) == pytest.approx(best, rel=1e-3)


def tyre_rule(s, up_to):
    """The long-run cost of an (s, S) rule, and how often the shelf is empty."""
    sales, levels = np.arange(60), np.arange(up_to + 1)
    chances = stats.poisson.pmf(sales, 6)
    stock = np.where(levels <= s, up_to, levels)[:, None]
    left = np.maximum(stock - sales, 0)
    cost = 40 * (levels <= s) + (0.5 * left + 12 * np.maximum(sales - stock, 0)) @ chances
    moves = np.array([np.bincount(row, chances, up_to + 1) for row in left])
    share = np.linalg.matrix_power(moves, 1024)[0]
    return share @ cost, share[0]


def test_reorder_policy(m):
    cost, s, up_to = min((tyre_rule(*rule)[0], *rule) for rule in product(range(10), range(25, 42)))
    m.gives(daily_cost=cost, reorder_at=s, up_to=up_to)


def test_reorder_rule(m):
    cost, empty = tyre_rule(m.s, m.S)
    m.gives(daily_cost=cost, empty_mornings=empty)


def test_ski_season(m):
    value, sales = 120 * np.arange(71), np.arange(100)
    for mean, unit in zip(m.Months.mean[::-1], m.Months.unit[::-1], strict=True):
        stock = np.arange(71)[:, None]
        sold = np.minimum(sales, stock)
        held = (m.price * sold - 15 * stock + 0.99 * value[stock - sold]) @ stats.poisson.pmf(
            sales, mean
        )
        choices = [held[level::5] - unit * np.arange(0, 71 - level, 5) for level in range(71)]
        value = np.array([each.max() for each in choices])
    m.gives(profit=value[0], first_order=5 * choices[0].argmax())
