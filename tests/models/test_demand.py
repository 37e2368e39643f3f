import math

import numpy as np
from scipy import stats

from tests.models.textbook import forecast, normal_newsvendor


def test_bakery(m):
    ahead = forecast(m.Days.loaves, 7, season=7, trend=True)
    bake, mismatch = normal_newsvendor(ahead.mean[0], ahead.sd[0], m.price - m.unit, m.unit)
    m.achieves((m.price - m.unit) * ahead.mean[0] - mismatch)
    m.gives(bake=bake, forecast=ahead.point, typical_miss=ahead.mae[0])


def test_ice_cream(m):
    days = m.Days
    ahead = forecast(days.tubs, 3, drivers=[np.maximum(days.celsius - 20, 0), days.weekend])
    m.achieves(math.ceil(stats.norm.ppf(0.95, ahead.mean.sum(), ahead.cov.sum() ** 0.5)))
    m.gives(forecast=ahead.point)


def test_parcel_growth(m):
    ahead = forecast(np.log(m.Quarters.parcels), 4, lags=0, season=4, trend=True)
    capacity = np.exp(stats.norm.ppf(0.99, ahead.mean, ahead.sd))
    m.gives(forecast=np.exp(ahead.point), capacity=capacity)


def test_heat_wave(m):
    usual = stats.binom(40, 0.3)
    extra, chances = np.array([5, 10, 20]), np.array([0.3, 0.5, 0.2])
    mean = usual.mean() + 0.1 * chances @ extra
    variance = usual.var() + 0.1 * chances @ extra**2 - (0.1 * chances @ extra) ** 2
    hot_and_out = 0.1 * chances @ usual.sf(m.stock - extra)
    out = hot_and_out + 0.9 * usual.sf(m.stock)
    m.gives(mean=mean, mean_if_hot=usual.mean() + chances @ extra)
    m.gives(runs_out=out, hot_if_out=hot_and_out / out)
    m.gives(by_markov=mean / (m.stock + 1), by_chebyshev=variance / (m.stock + 1 - mean) ** 2)


def test_canteen(m):
    sold, z = np.sort(m.Days.lunches), stats.norm.ppf(0.975)
    profits = max((m.price * np.minimum(sold, q) - m.unit * q for q in sold), key=np.mean)
    m.achieves(profits.mean())
    margin = z * stats.sem(profits)
    m.gives(profit_low=profits.mean() - margin, profit_high=profits.mean() + margin)
    band = math.sqrt(math.log(2 / 0.05) / (2 * len(sold)))
    ratio = 1 - m.unit / m.price
    low, high = np.quantile(sold, [ratio - band, ratio + band], method="inverted_cdf")
    m.gives(cook_low=low, cook_high=high)
    m.gives(days_needed=math.ceil((z * sold.std() / sold.mean() / 0.02) ** 2))
