"""What lies beyond the point at which sums over endless outcomes stop."""

import math

import numpy as np
import pytest
from scipy import stats

from tests.support import mistake, optimum, solve, value

COUNTS = "random D ~ Poisson(100)\nrandom B ~ Binomial(100, 0.5)"


@pytest.mark.parametrize(
    ("subject", "highest"),
    [
        ("200 - D", 200),
        ("100 - B", 100),
        ("300 - D - B", 300),
        ("1 / (1 + D)", 1),
        ("-sqrt(D)", 0),
        ("min(D, 300)", 300),
        ("(D > 300) + (D > 400)", 2),
        ("sqrt(D)", math.inf),
        ("log(1 + D)", math.inf),
        ("D - B", math.inf),
    ],
)
def test_the_worst_outcome_counts_however_rare_it_is(subject, highest):
    result = solve(f"{COUNTS}\nreport worst = Quantile({subject}, 100%)")
    assert (result["worst"], result.guarantee) == (highest, "exact")


@pytest.mark.parametrize("promise", ["P(q <= B) >= 100%", "q <= B", "Quantile(q - B, 100%) <= 0"])
def test_a_sure_promise_meets_the_lowest_count(promise):
    result = optimum(f"random B ~ Binomial(100, 0.5)\nvar q\nmaximize most: q\nsure: {promise}")
    assert result.objective == pytest.approx(0, abs=1e-6)


def test_a_rare_condition_is_right_or_refused():
    counts = np.arange(181, 400)
    chances = stats.poisson(100).pmf(counts)
    assert value("E(D | D > 180)", COUNTS) == pytest.approx(chances @ counts / chances.sum(), 1e-8)
    for event in ("D > 220", "D < 10"):
        assert "too rare" in mistake(f"{COUNTS}\nreport r = E(D | {event})").message
    assert value("E(B | B > 98)", COUNTS) == pytest.approx((99 * 100 + 100) / 101)


@pytest.mark.parametrize(
    ("subject", "highest"),
    [
        ("X / (1 + X)", 1),
        ("X - max(X - 50, 0)", 50),
        ("Z / (1 + abs(Z))", 1),
        ("X * Z", math.inf),
        ("log(1 + X) * (1 + Z^2)", math.inf),
        ("exp(Z) - exp(X) * Z", math.inf),
        ("1 / X", math.inf),
    ],
)
def test_a_worst_outcome_is_infinite_only_if_the_rise_goes_on(subject, highest):
    laws = "random X ~ Exponential(mean = 1)\nrandom Z ~ Normal(0, 1)"
    assert value(f"Quantile({subject}, 100%)", laws) == pytest.approx(highest, 1e-4)


def test_a_busy_queue_is_rarely_but_not_never_empty():
    found = value("P(Q.number == 1 | Q.number <= 1)", "let Q = Queue(30, 1, 40)")
    assert found == pytest.approx(30 / 31, 1e-9)
    empty = value("P(Queue(100, 1, 400).number == 0)")
    assert empty == pytest.approx(math.exp(-100), rel=1e-9, abs=0)
