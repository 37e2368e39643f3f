import math

import numpy as np
from pytest import approx
from scipy import stats

from scmdsl.probability import estimation

VALUES = np.arange(1.0, 201)


def test_mean_intervals():
    usual = stats.norm.interval(0.95, 100.5, stats.sem(VALUES))
    assert estimation.mean_interval(VALUES, 0.95) == approx(usual)
    wide = stats.norm.interval(0.95, 100.5, 150 / math.sqrt(200))
    assert estimation.mean_interval(VALUES, 0.95, "popoviciu", 0, 300) == approx(wide)
    _, high = estimation.mean_interval(VALUES, 0.95, "hoeffding", 0, 300)
    assert 2 * math.exp(-2 * 200 * ((high - 100.5) / 300) ** 2) == approx(0.05)


def test_quantile_intervals_are_open_where_the_data_cannot_tell():
    assert estimation.quantile_interval(VALUES, 0.5, 0.95) == (81, 120)
    assert estimation.quantile_interval(VALUES, 0.95, 0.95) == (171, math.inf)
    assert estimation.quantile_interval(VALUES, 0.05, 0.95) == (-math.inf, 30)
    needed = estimation.quantile_sample_size(0.95, 0.95)
    highs = [estimation.quantile_interval(np.ones(n), 0.95, 0.95)[1] for n in (needed - 1, needed)]
    assert highs == [math.inf, 1]


def test_sample_sizes_and_margins():
    assert estimation.sample_size(*np.array([0.3, 0.1, 0.95])) == 35
    assert estimation.hoeffding_margin(*np.array([23, 1460, 0.95])) == approx(0.7366953174)
