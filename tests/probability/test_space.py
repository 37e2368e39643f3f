import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from scmdsl.algebra.atoms import AMBIGUOUS, WHOLE
from scmdsl.diagnostics import ModelError
from scmdsl.probability.derived import law_of
from scmdsl.probability.laws import (
    Bernoulli,
    Discrete,
    Exponential,
    Gamma,
    LogNormal,
    Moments,
    Normal,
    Poisson,
    Uniform,
)
from tests.probability.world import World, name


def leaves_of(values):
    return [value.leaf for value in values]


def test_leaves_carry_their_ranges_and_flags(w):
    count, partial, sure = w.random(Poisson(3), Moments(5, 1), Normal(4, 0), demand=True)
    (history,) = w.observed([1, 2], demand=True, ambiguous=True)
    leaves = leaves_of([count, partial, sure, history])
    assert w.atoms.lower[leaves].tolist() == [0, 0, 4, 0]
    assert w.atoms.upper[leaves].tolist() == [math.inf, math.inf, 4, math.inf]
    assert [w.atoms.has(leaf, WHOLE) for leaf in leaves] == [True, False, True, False]
    assert [w.atoms.has(leaf, AMBIGUOUS) for leaf in leaves] == [False, True, False, True]
    assert w.space.is_demand(count.leaf)
    assert not w.ledger.diagnostics
    w.random(Normal(100, 20), Normal(10, 10), demand=True)
    assert "`X[1]` is negative with probability 15.9%" in w.ledger.diagnostics[0].message


def test_sources(w):
    a, b, c, d = w.random(*[Normal(0, 1)] * 4)
    w.link(a, b, 0.5)
    w.link(c, d, 0)
    (e,), (f,), (g,) = w.observed([1, 2]), w.observed([3, 5]), w.observed([1, 2], group="other")
    m, n = w.random(Moments(1, 1)), w.random(Moments(2, 1))
    together = [(a, b), (e, f), (m, n), (w.max(a, c), c * d)]
    assert not any(w.space.independent(x.form, y.form) for x, y in together)
    assert all(w.space.independent(x.form, y.form) for x, y in [(a, c), (c, d), (e, g), (m, a)])


@pytest.mark.parametrize(
    ("first", "second", "value", "correlation", "words"),
    [
        (0, 1, 1.2, True, "outside -1 to 1"),
        (0, 1, math.nan, True, "outside -1 to 1"),
        (0, 1, 6.5, False, "outside -6 to 6"),
        (0, 0, 0.5, True, "with itself is 1"),
        (0, 0, 1, False, "with itself is 4"),
        (0, 2, 0.5, True, "one is `Normal` and the other `Moments`"),
        (0, 3, 0.5, True, "is `Poisson"),
        (0, 4, 0.5, False, "outside 0 to 0"),
        (1, 0, 0.4, True, "both 0.5 and 0.4"),
    ],
)
def test_links_that_make_no_sense(w, first, second, value, correlation, words):
    x = w.random(Normal(0, 2), Normal(0, 3), Moments(0, 1), Poisson(1), Normal(1, 0))
    for a, b, fine in ((0, 1, 0.5), (1, 0, 0.5), (0, 0, 1), (0, 4, 0.9)):
        w.link(x[a], x[b], fine)
    w.link(x[0], x[1], 3, correlation=False)
    with pytest.raises(ModelError, match=words):
        w.link(x[first], x[second], value, correlation)
    assert w.exact("Var", x[0] + x[1] + x[4]) == approx(19)


@pytest.mark.parametrize("size", [3, 40, 2000])
def test_a_chain_is_refused_exactly_when_it_is_indefinite(size):
    largest = 2 * math.cos(math.pi / (size + 1))

    def chain(correlation):
        space = World().space
        leaves = space.declare([Normal(0, 1 + k % 3) for k in range(size)], name, None)
        values = np.full(size - 1, correlation)
        space.link(leaves[1:], leaves[:-1], values, correlation=True, span=None)
        space.check()

    chain(1 / largest)
    with pytest.raises(ModelError, match="eigenvalue") as caught:
        chain(0.9)
    eigenvalue = float(caught.value.diagnostics[0].message.split()[-1].rstrip(")"))
    assert eigenvalue == approx(1 - 0.9 * largest, abs=1e-3)


def test_a_perfect_hedge_has_no_spread(w):
    a, b = w.random(Normal(10, 0.2), Normal(20, 0.3))
    w.link(a, b, 1)
    assert w.exact("Std", 3 * a - 2 * b) == 0
    assert w.exact("E", 3 * a - 2 * b <= -10) == 1


def test_scenarios_list_every_outcome(w):
    a, b = w.observed([3, 1, 3], [5, 6, 5])
    coin, count = w.random(Discrete([0, 1, 2], [0.25, 0.75, 0]), Poisson(2))
    table = w.space.scenarios(leaves_of([a, b]), 10)
    assert table.values[a.leaf].tolist() == [3, 1, 3]
    table = w.space.scenarios(leaves_of([a, coin, b]), 6)
    assert len(table) == 6 and not table.sampled
    product = table.values[a.leaf] * table.values[b.leaf] * table.values[coin.leaf]
    assert table.weights @ product == approx(12 * 0.75)
    assert w.space.scenarios(leaves_of([a, coin]), 5) is None
    assert w.space.scenarios([count.leaf], 100) is None
    cut = w.space.scenarios([count.leaf], 100, truncate=True)
    assert cut.weights @ cut.values[count.leaf] == approx(2)
    assert len(w.space.scenarios([], 1)) == 1


@pytest.mark.parametrize(("stratified", "margin"), [(True, 0.02), (False, 0.1)])
def test_samples_follow_the_joint_law(w, stratified, margin):
    covariance = np.array([[1, 0.6], [0.6, 1]])
    values = [
        *w.normals([0, 1], covariance),
        *w.normals([0, 1], covariance / 25, log=True),
        *w.observed([0, 1, 2], [2, 0, 1]),
        *w.random(Gamma(3, 1), Poisson(1), Normal(2, 1)),
    ]
    leaves = leaves_of(values)
    table = w.space.sample(leaves, 4000, stratified=stratified)
    drawn = np.array([table.values[leaf] for leaf in leaves])
    assert drawn.mean(axis=1) == approx([w.exact("E", x) for x in values], abs=margin)
    expected = np.array([[w.exact("Cov", x, y) for x in values] for y in values])
    assert np.cov(drawn) == approx(expected, abs=margin)
    assert np.corrcoef(np.log(drawn[2:4]))[0, 1] == approx(0.6, abs=margin)
    again, other = (w.space.sample(leaves, 4000, stream=k, stratified=stratified) for k in (0, 1))
    assert (again.values[leaves[0]] == drawn[0]).all()
    assert (other.values[leaves[0]] != drawn[0]).all()


def test_each_stratum_gets_one_draw(w):
    leaves = leaves_of(w.random(*[Uniform(0, 100)] * 40))
    for column in w.space.sample(leaves, 100).values.values():
        assert np.sort(np.floor(column)).tolist() == list(range(100))
    with pytest.raises(ModelError, match="only its moments are known"):
        w.space.sample([w.random(Moments(1, 1)).leaf], 10)


def test_attached_leaves_bring_their_table(w):
    demand, price, linked = w.random(Normal(100, 20), Uniform(1, 3), Normal(0, 1))
    w.link(demand, linked, 0.8)
    table = w.space.sample([demand.leaf], 1000, stratified=False)
    drawn = table.values[demand.leaf]
    shortage = np.maximum(drawn - 110, 0)
    short, sold = w.values(
        w.space.attach(table, np.array([shortage, drawn - shortage]), name, None)
    )
    assert w.statistic("E", demand) == 100
    assert w.ledger.guarantee == "exact"
    assert w.statistic("E", short + sold - demand) == approx(0, abs=1e-9)
    assert w.ledger.guarantee == "sampled"
    assert w.statistic("E", price * short) == approx(2 * shortage.mean())
    assert w.statistic("E", price * short <= 9) == approx(
        np.clip((9 / np.maximum(shortage, 1e-9) - 1) / 2, 0, 1).mean()
    )
    assert w.statistic("Cov", short + sold, linked) == approx(16, abs=2)
    assert w.estimate("E", short).error == approx(shortage.std() / math.sqrt(1000), rel=0.5)
    assert not w.space.independent(short.form, demand.form)


def test_attached_leaves_meet_the_rest_of_their_history(w):
    a, b = w.observed([3, 1, 3, 7], [5, 6, 9, 2])
    table = w.space.scenarios([a.leaf], 10)
    (double,) = w.values(w.space.attach(table, 2 * table.values[a.leaf][None], name, None))
    assert w.exact("E", double * b) == approx(2 * (15 + 6 + 27 + 14) / 4)
    assert w.exact("Quantile", double + b, 0.5) == 11


def test_laws_of_sums_and_functions(w):
    def law(value):
        return law_of(w.space, value.form)

    counts, times = w.random(Poisson(2), Poisson(3)), w.random(Exponential(2), Gamma(8, 4))
    assert law(5 - counts[0] - counts[1]).cdf(0.0) == approx(stats.poisson.sf(4, 5))
    assert law(times[0] + times[1] + 1).quantile(0.9) == approx(
        1 + stats.gamma.ppf(0.9, 5, scale=2)
    )
    assert law(counts[0] - counts[1]).cdf(-1.0) == approx(stats.skellam.cdf(-1, 2, 3))
    assert not law(counts[0] - counts[1]).finite
    a, b = w.random(LogNormal(2, 1), LogNormal(3, 1))
    assert (law(a * b).mean, law(a * b).variance) == approx((6, 5 * 10 - 36))
    dice = [w.observed(np.arange(1, 7), group=k)[0] for k in range(50)]
    assert law(0.1 * w.sum(dice)).variance == approx(0.5 * 35 / 12)
    partial = w.random(Moments(3, 3), Moments(1, 4), demand=True)
    total = law(partial[0] + partial[1])
    assert (total.known, total.mean, total.sd, total.low) == (False, 4, 5, 0)
    assert law(times[0] + a) is None
    assert law(partial[0] + w.random(Bernoulli(0.5))) is None
