"""Distributions and estimates as built-ins. Their mathematics is tested in tests/probability."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from scmdsl.diagnostics import ModelError
from scmdsl.semantics.binder import bind
from scmdsl.semantics.inputs import Inputs
from scmdsl.syntax.parser import parse

TABLE = """
nodes Cases {
  name  size  chance
  low   10    25%
  high  30    75%
}
nodes Reversed {
  name  chance
  high  75%
  low   25%
}
"""
DAYS = np.array([(7 * day) % 23 for day in range(1, 201)], dtype=float)
HISTORY = "demand D ~ Empirical((7 * d) mod 23 for d in 1..200)\n"


def reports(text):
    model = bind(parse(text + "\n", "model.scm"), Inputs())
    names = [report.name.text for report in model.reports]
    return {name: model.evaluator.lookup(name).item() for name in names}


def failure(text):
    with pytest.raises(ModelError) as caught:
        reports(text)
    return caught.value.diagnostics[0]


@pytest.mark.parametrize(
    ("written", "peer"),
    [
        ("Normal(7, 2)", stats.norm(7, 2)),
        ("LogNormal(sd = 3, mean = 6)", stats.lognorm(math.log(1.25) ** 0.5, scale=6 / 1.25**0.5)),
        ("Gamma(mean = 6, sd = 3)", stats.gamma(4, scale=1.5)),
        ("NegativeBinomial(mean = 6, sd = 3)", stats.nbinom(12, 2 / 3)),
        ("NegativeBinomial(mean = 6, sd = sqrt(6))", stats.poisson(6)),
        ("Exponential(mean = 4)", stats.expon(scale=4)),
        ("Poisson(4.5)", stats.poisson(4.5)),
        ("Uniform(2, 9)", stats.uniform(2, 7)),
        ("Bernoulli(30%)", stats.bernoulli(0.3)),
        ("Binomial(12, 0.3)", stats.binom(12, 0.3)),
        ("Discrete(1..6, 1 / 6)", stats.randint(1, 7)),
    ],
)
def test_distributions(written, peer):
    found = reports(
        f"random X ~ {written}\nreport m = E(X)\nreport v = Var(X)\nreport p = P(X <= 5)"
    )
    assert [found[name] for name in "mvp"] == approx([*peer.stats(), peer.cdf(5)])


@pytest.mark.parametrize(
    "arguments",
    [
        "[10, 30], [25%, 75%]",
        "[10, 30, 30, 30], 25%",
        "Cases.size, Cases.chance",
        "Cases.size, Reversed.chance",
        "Cases.size, [0.25, 0.75]",
        "[10, 30], Cases.chance",
        "{10, 30}, weight",
        "sizes[2, *], Reversed.chance",
    ],
)
def test_discrete_takes_any_collection(arguments):
    definitions = (
        "param weight[v in {30, 10}] = v / 40\n"
        "param sizes[k in 1..2, c in Cases] = k * c.size / 2\n"
    )
    found = reports(f"{TABLE}{definitions}random X ~ Discrete({arguments})\nreport m = E(X)")
    assert found["m"] == approx(25)


def test_each_member_has_its_own_parameters():
    found = reports(
        "random X[k in 1..3] ~ Discrete([0, k], [1 - 1 / k, 1 / k])\n"
        "random Y[k in 1..3] ~ Discrete(1..k, 1 / k)\n"
        "report v = Var(sum(X))\nreport m = E(sum(Y))"
    )
    assert (found["v"], found["m"]) == approx((0 + 1 + 2, 1 + 1.5 + 2))


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("random X[k in 1..3] ~ Normal(5, 2 - k)", "not -1 (at k = 3)"),
        ("random X ~ Normal(inf, 1)", "finite"),
        ("random X ~ Gamma(4, 2)", "mean = …"),
        ("random X ~ Exponential(4)", "rate"),
        ("random X ~ LogNormal(mean = 0, sd = 1)", "above 0"),
        ("random X ~ NegativeBinomial(mean = 9, sd = 2)", "square root of the mean, 3"),
        ("random X ~ Uniform(5, 2)", "at least `low`"),
        ("random X ~ Bernoulli(5)", "5%"),
        ("random X ~ Binomial(2.5, 0.5)", "whole"),
        ("random X ~ Poisson(-1)", "at least 0"),
        ("random X ~ Discrete([1, 2], [30, 70])", "30%"),
        ("random X ~ Discrete([1, 2, 3], 0.33)", "1/3"),
        ("random X ~ Discrete([1, 2], [1.5, -0.5])", "-0.5"),
        ("random X ~ Discrete([1, 2], [1])", "needs 2 values"),
        ("random X ~ Discrete(4, 1)", "collection"),
        ("demand X ~ Moments(0, 1)", "never negative"),
        ("report r = markov_bound(5, 0)", "`at`"),
        ("report r = sample_size(0.3, 0.1, 95)", "95%"),
        ("report r = risk_weight(5, 6)", "does not vary"),
        ("random X ~ Normal(0, 1)\nreport r = mean_interval(X, 95%).low", "`Empirical`"),
        ("random X ~ Empirical([4])\nreport r = mean_interval(X, 95%).low", "one observation"),
        (f'{HISTORY}report r = mean_interval(D, 95%, method = "hoeffding").low', "`low` and"),
        (
            f'{HISTORY}report r = mean_interval(D, 0.9, method = "hoeffding", '
            "low = 0, high = 9).low",
            "highest observation, 22",
        ),
    ],
)
def test_mistakes_say_what_is_wrong(statement, words):
    assert words in str(failure(statement))


def test_intervals_of_an_expression():
    found = reports(
        f"{HISTORY}report usual = mean_interval(3 * min(D, 15), 90%).high\n"
        'report sure = mean_interval(D, 90%, method = "hoeffding", low = 0, high = 30).low\n'
        "report median = quantile_interval(D, 50%, 95%).low\n"
        "report top = quantile_interval(D, 99%, 95%).high\n"
        "report bottom = quantile_interval(D, 1%, 95%).low"
    )
    sales = 3 * np.minimum(DAYS, 15)
    assert found["usual"] == approx(stats.norm.interval(0.9, sales.mean(), stats.sem(sales))[1])
    assert found["sure"] == approx(DAYS.mean() - 30 * math.sqrt(math.log(20) / 400))
    assert (found["median"], found["top"], found["bottom"]) == (np.sort(DAYS)[80], math.inf, 0)


def test_bounds_and_weights():
    found = reports(
        "random C ~ Normal(100, 20)\n"
        "report a = markov_bound(mean = 1e6, at = 5e6)\n"
        "report b = chebyshev_bound(1, 2)\n"
        "report c = sample_size(30%, 10%, 95%)\n"
        "report d = hoeffding_margin(23, 1460, 95%)\n"
        "report e = risk_weight(C, 110)\n"
        'report f = risk_weight(C, 110, on = "Var")'
    )
    assert [found[name] for name in "abcdef"] == approx([0.2, 0.25, 35, 0.7366953174, 0.5, 0.025])
