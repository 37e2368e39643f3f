import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from scmdsl.probability.laws import (
    Bernoulli,
    Binomial,
    Discrete,
    Exponential,
    Gamma,
    Law,
    LogNormal,
    Moments,
    NegativeBinomial,
    Normal,
    Poisson,
    Uniform,
)

LOG_SD = math.sqrt(math.log(1.25))
PAIRS = [
    (Normal(7, 2), stats.norm(7, 2)),
    (LogNormal(6, 3), stats.lognorm(LOG_SD, scale=6 / math.sqrt(1.25))),
    (Gamma(6, 3), stats.gamma(4, scale=1.5)),
    (Exponential(4), stats.expon(scale=4)),
    (Uniform(2, 9), stats.uniform(2, 7)),
    (Poisson(4.5), stats.poisson(4.5)),
    (Binomial(12, 0.3), stats.binom(12, 0.3)),
    (Binomial(1, 0.3), stats.binom(1, 0.3)),
    (NegativeBinomial(6, 3), stats.nbinom(12, 2 / 3)),
    (Bernoulli(0.3), stats.bernoulli(0.3)),
    (
        Discrete([5, 1, 5, 8], [0.1, 0.2, 0.3, 0.4]),
        stats.rv_discrete(values=([1, 5, 8], [0.2, 0.4, 0.4]))(),
    ),
]
POINTS = np.array([-3.0, 0, 0.5, 1, 4.2, 5, 8, 30])
LEVELS = np.array([1e-6, 0.07, 0.31, 0.55, 0.93, 1 - 1e-6])


class Wait(Law):
    """No wait, or with probability `busy` an exponential one: only what a subclass must give."""

    low = 0.0

    def __init__(self, busy, rate):
        self.busy, self.rate = busy, rate
        self.mean, self.variance = busy / rate, busy * (2 - busy) / rate**2

    def describe(self):
        return "a wait"

    def cdf(self, x):
        return np.where(np.less(x, 0), 0.0, 1 - self.busy * np.exp(-self.rate * np.maximum(x, 0)))

    def excess(self, x):
        return self.mean * np.exp(-self.rate * np.maximum(x, 0)) - np.minimum(x, 0)


def grid(peer, discrete):
    """Values and weights that stand for the peer."""
    if discrete:
        return np.arange(200.0), peer.pmf(np.arange(200))
    scores = np.linspace(-8, 8, 20_001)
    return peer.isf(stats.norm.sf(scores)), stats.norm.pdf(scores) * 16 / 20_000


@pytest.mark.parametrize(("law", "peer"), PAIRS, ids=[law.describe() for law, _ in PAIRS])
def test_laws_agree_with_scipy(law, peer):
    assert (law.mean, law.variance, law.low, law.high) == approx((*peer.stats(), *peer.support()))
    assert law.cdf(POINTS) == approx(peer.cdf(POINTS), rel=1e-11)
    assert law.tail(POINTS) == approx(peer.sf(POINTS), rel=1e-11)
    assert law.pdf(POINTS) == approx((peer.pmf if law.discrete else peer.pdf)(POINTS), rel=1e-9)
    assert law.quantile(LEVELS) == approx(peer.ppf(LEVELS), rel=1e-9)
    assert law.quantile(np.tile(LEVELS, 50)) == approx(np.tile(peer.ppf(LEVELS), 50), rel=1e-9)
    assert law.moment(3) == approx(peer.moment(3), rel=1e-9)
    assert law.excess(np.inf) == 0 == law.shortfall(-np.inf)
    values, weights = grid(peer, law.discrete)
    for scale, shift in ((1, 0), (0.1, 0.2), (-2, 9)):
        moved, image, points = (
            law.affine(scale, shift),
            scale * values + shift,
            scale * POINTS + shift,
        )
        expected = np.maximum(image - points[:, None], 0) @ weights
        assert moved.excess(points) == approx(expected, abs=1e-6)
        assert moved.shortfall(points) == approx(expected + points - moved.mean, abs=1e-6)
        margin = 1e-12 if law.discrete else 1e-3
        assert moved.cdf(points) == approx((image <= points[:, None]) @ weights, abs=margin)
        assert moved.below(points) == approx((image < points[:, None]) @ weights, abs=margin)
        found = moved.quantile(LEVELS)
        assert (moved.cdf(found) >= LEVELS - 1e-9).all()
        assert (moved.below(found) <= LEVELS + 1e-9).all()
    if (logarithm := law.log_mgf(-0.2)) is not None:
        assert logarithm == approx(math.log(weights @ np.exp(-0.2 * values)), rel=1e-8)


def test_quantiles_are_safe_against_rounding():
    law = Discrete(np.arange(1.0, 101), np.ones(100))
    assert law.quantile(np.arange(1, 101) / 100).tolist() == list(range(1, 101))
    assert law.quantile(1 - 0.93) == 7
    assert Binomial(2, 0.5).quantile(0.75) == 1
    assert Binomial(2, 0.5).affine(-1, 0).quantile(0.25) == -2
    assert Poisson(3).quantile(np.array([0.0, 1.0])).tolist() == [0, math.inf]


@pytest.mark.parametrize(
    ("law", "value"),
    [
        (Normal(3, 0), 3),
        (LogNormal(3, 0), 3),
        (Gamma(3, 0), 3),
        (NegativeBinomial(3, 0), 3),
        (Moments(3, 0), 3),
        (Uniform(3, 3), 3),
        (Exponential(0), 0),
        (Poisson(0), 0),
        (Bernoulli(1), 1),
        (Binomial(3, 1), 3),
        (Binomial(0, 0.5), 0),
        (Discrete([3, 9], [1, 0]), 3),
        (Gamma(1, 1).affine(0, 3), 3),
    ],
)
def test_degenerate_parameters_give_a_sure_value(law, value):
    assert law.finite and law.known and law.variance == 0
    assert [part.tolist() for part in law.outcomes()] == [[value], [1]]
    assert (law.cdf(value), law.below(value), law.quantile(0.3)) == (1, 0, value)
    assert law.excess(np.array([value - 2.0, value + 1])).tolist() == [2, 0]


def test_endless_outcomes_are_cut_at_the_tail():
    values, probabilities = Poisson(1e4).outcomes()
    assert probabilities.sum() == approx(1, abs=1e-14)
    assert stats.poisson.sf(values[-1], 1e4) <= 1e-12 < stats.poisson.sf(values[-2], 1e4)
    assert probabilities[1:-1] == approx(stats.poisson.pmf(values[1:-1], 1e4), rel=1e-9)


def test_a_subclass_with_an_atom_gets_the_rest():
    wait = Wait(0.3, 2)
    assert wait.quantile(np.array([0.2, 0.7, 0.97])) == approx([0, 0, math.log(10) / 2])
    assert (wait.mass(0.0), wait.below(0.0)) == approx((0.7, 0))
    assert wait.moment(3) == approx(0.3 * 6 / 8, rel=1e-8)
    assert wait.pdf(1.0) == approx(0.6 * math.exp(-2))
    assert wait.affine(-1, 0).cdf(np.array([-1e-9, 0])) == approx([0.3, 1])
