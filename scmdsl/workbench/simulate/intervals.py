"""Estimates with their 95% intervals."""

from __future__ import annotations

import math

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.workbench.simulate.findings import CONFIDENCE, Cost, Estimate

PERCENTS = (1, 5, 25, 50, 75, 95, 99)
_TAIL = (1 - CONFIDENCE) / 2


def rate(hits: int, trials: int) -> Estimate:
    """Clopper and Pearson's exact interval."""
    from scipy.special import betaincinv

    low = float(betaincinv(hits, trials - hits + 1, _TAIL)) if hits else 0.0
    high = float(betaincinv(hits + 1, trials - hits, 1 - _TAIL)) if hits < trials else 1.0
    return Estimate(hits / trials, low, high)


def mean(values: Floats) -> Estimate:
    """Student's interval."""
    moved = values - values[0]
    count, middle = len(values), float(values[0] + moved.mean())
    if count < 2:
        return Estimate(middle, None, None)
    return _around(middle, float(moved.std(ddof=1)) / math.sqrt(count), count - 1)


def jackknife(values: Floats) -> Estimate:
    """From a statistic on all the outcomes, followed by its values without one group each."""
    whole, others = float(values[0]), values[1:]
    if len(others) < 2 or not np.isfinite(others).all():
        return Estimate(whole, None, None)
    return _around(whole, math.sqrt((len(others) - 1) * float(others.var())), len(others) - 1)


def _around(middle: float, error: float, freedom: int) -> Estimate:
    from scipy.special import stdtrit

    half = float(stdtrit(freedom, 1 - _TAIL)) * error
    return Estimate(middle, middle - half, middle + half)


def quantile(ordered: Floats, level: float) -> Estimate:
    """The ⌈pn⌉-th smallest, between two order statistics; that holds for any distribution."""
    count = len(ordered)
    low = _binomial_quantile(_TAIL, count, level)
    high = _binomial_quantile(1 - _TAIL, count, level) + 1
    return Estimate(
        float(ordered[max(math.ceil(round(level * count, 6)), 1) - 1]),
        float(ordered[low - 1]) if low >= 1 else None,
        float(ordered[high - 1]) if high <= count else None,
    )


def _binomial_quantile(level: float, count: int, chance: float) -> int:
    from scipy.special import betainc

    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if betainc(count - middle, middle + 1, 1 - chance) >= level:
            high = middle
        else:
            low = middle + 1
    return low


def distribution(name: str, values: Floats) -> Cost:
    """Outcomes without a value are left out."""
    values = values[np.isfinite(values)]
    if not len(values):
        return Cost(name, 0, None)
    ordered = np.sort(values)
    moved = values - values[0]  # so that equal values have exactly no spread
    return Cost(
        name,
        len(values),
        mean(values),
        float(moved.std(ddof=1)) if len(values) > 1 else None,
        float(ordered[0]),
        float(ordered[-1]),
        {percent: quantile(ordered, percent / 100) for percent in PERCENTS},
        values=values,
    )
