import itertools
import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

from scmdsl.algebra.atoms import AMBIGUOUS, RANDOM, WORST, Atom
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import EXP, FLOOR, LOG, MOD, ROUND, SQRT
from scmdsl.diagnostics import ModelError
from scmdsl.probability.laws import (
    Bernoulli,
    Binomial,
    Discrete,
    Exponential,
    Gamma,
    LogNormal,
    Normal,
    Poisson,
    Uniform,
)
from tests.probability.test_laws import Wait
from tests.probability.world import Value, World, name


def close(value, rel=1e-9):
    return approx(value, rel=rel, abs=1e-13)


def quad(function, *edges):
    pairs = itertools.pairwise(edges)
    return sum(integrate.quad(function, a, b, epsabs=1e-13, epsrel=1e-12)[0] for a, b in pairs)


def code_of(action):
    with pytest.raises(ModelError) as caught:
        action()
    return caught.value.diagnostics[0].code


def test_newsvendor_with_an_independent_factor(w):
    demand, leaves = w.random(Normal(70, 10), Bernoulli(0.01))
    q = 76.0304482
    profit = 12 * w.min(demand, q) - 3.68 * q - 0.2 * w.max(q - demand, 0)
    profit -= 200 * leaves * w.max(demand - q, 0)
    assert w.statistic("E", profit) == close(535.1686911)
    assert w.statistic("E", demand <= q) == close(0.726760563, 1e-8)
    assert w.ledger.guarantee == "exact"


def test_every_statistic_of_a_newsvendors_cost(w):
    demand, law = w.random(Gamma(100, 30)), stats.gamma(100 / 9, scale=9)
    cost = 2 * w.max(110 - demand, 0) + 5 * w.max(demand - 110, 0)

    def mean(function, *breaks):
        def weighted(d):
            return function(max(2 * (110 - d), 5 * (d - 110))) * law.pdf(d)

        return quad(weighted, *sorted((0, 110, 2000, *breaks)))

    centre = mean(lambda c: c)
    assert w.exact("E", cost) == close(centre)
    assert w.exact("Var", cost) == close(mean(lambda c: (c - centre) ** 2))
    q = w.exact("Quantile", cost, 0.9)
    ends = 110 - q / 2, 110 + q / 5
    assert law.cdf(ends[1]) - law.cdf(ends[0]) == close(0.9)
    assert w.exact("CVaR", cost, 0.9) == close(mean(lambda c: c * (c > q), *ends) / 0.1)
    assert w.exact("Entropic", cost, 0.01) == close(100 * np.log(mean(lambda c: np.exp(c / 100))))
    assert code_of(lambda: w.exact("Entropic", cost, 0.03)) == "infinite-statistic"


def test_a_quantile_at_a_jump_is_that_value(w):
    demand = w.random(Normal(100, 20))
    profit = 10 * w.min(demand, 90) - 0.5 * w.max(90 - demand, 0)
    assert w.exact("Quantile", profit, 0.5) == 900
    assert w.exact("CVaR", profit, 0.5) == close(900)
    assert w.exact("Quantile", profit, 0.1) == close(10.5 * stats.norm.ppf(0.1, 100, 20) - 45)
    assert w.exact("Quantile", w.min(demand, 90), 1) == 90


def test_tolerance_counts_only_where_there_is_mass(w):
    smooth, stepped, wait = w.random(Normal(0, 1), Poisson(3), Wait(0.3, 2))
    assert w.exact("E", smooth.test("<=", 0.1)) == 0.5
    assert w.exact("E", smooth.test("==", 0.1)) == 0
    assert w.exact("E", (stepped - 2.9999).test("<=", 1e-3)) == close(stats.poisson.cdf(3, 3))
    assert w.exact("E", (stepped - 3.0001).test("<", 1e-3)) == close(stats.poisson.cdf(2, 3))
    assert w.exact("E", (0.1 * stepped - 0.3).test("==")) == close(stats.poisson.pmf(3, 3))
    assert w.exact("E", (wait + 1e-7).test("<=", 1e-6)) == close(0.7)
    assert w.exact("E", wait > 0) == close(0.3)
    assert w.exact("E", (w.max(smooth, 0) + 1e-7).test("<=", 1e-6)) == close(0.5)
    assert w.exact("E", w.all(smooth.test("<=", 0.1), smooth >= -1)) == close(0.3413447460685)


def test_an_atom_beside_a_density_inside_an_integral(w):
    wait, limit = w.random(Wait(0.3, 2), Uniform(0, 1))
    assert w.exact("E", wait <= limit) == close(1 - 0.3 * (1 - math.exp(-2)) / 2)
    assert w.exact("E", w.any(wait <= 0, wait > 1)) == close(0.7 + 0.3 * math.exp(-2))
    assert w.exact("E", (wait > 0) * (5 - wait)) == close(0.3 * 4.5)
    assert w.exact("E", wait + w.random(Wait(0.5, 2)) > 0) == close(1 - 0.7 * 0.5)
    assert w.exact("E", w.call(SQRT, wait)) == close(0.3 * math.gamma(1.5) / math.sqrt(2))


@pytest.mark.parametrize("width", [1e-3, 5])
def test_narrow_events_are_found_however_they_are_spelt(w, width):
    d = w.random(Normal(100, 20))
    expected = close(np.diff(stats.norm.cdf([107 - width, 107 + width], 100, 20))[0], 1e-5)
    assert w.exact("E", w.all(d >= 107 - width, d <= 107 + width)) == expected
    assert w.exact("E", abs(d - 107) <= width) == expected
    assert w.exact("E", (d - 107) ** 2 <= width**2) == expected
    assert w.exact("E", d * (214 - d) - 107**2 >= -(width**2)) == approx(expected.expected, 1e-2)


def test_a_narrow_band_in_two_quantities(w):
    x, y = w.random(Gamma(100, 20), Uniform(0, 1e-3))
    found = w.exact("E", w.all(x + y >= 107, x + y <= 107.01))
    assert found == close(0.01 * stats.gamma.pdf(107.0045, 25, scale=4), 1e-7)


def test_two_and_three_continuous_quantities(w):
    demand, share = w.random(Gamma(100, 30), Uniform(0.6, 1))
    q = 132.824683
    assert w.exact("E", 10 * w.min(demand, share * q) - 3 * q) == close(495.031928, 1e-8)
    a, b, c = w.random(Uniform(0, 1), Uniform(0, 1), Uniform(0, 1))
    assert w.exact("E", a + b + c <= 1.2) == close((1.2**3 - 3 * 0.2**3) / 6)
    assert w.exact("E", a * a + b * b <= 1) == close(math.pi / 4, 1e-8)
    assert w.exact("E", a * b <= 0.3) == close(0.3 - 0.3 * math.log(0.3))
    assert w.exact("Quantile", a + b, 0.02) == close(0.2)


def test_maximum_of_independent_quantities(w):
    times = w.random(*[Exponential(2)] * 12)
    assert w.exact("E", w.max(*times)) == close(sum(2 / k for k in range(1, 13)))
    assert w.exact("Var", w.max(*times)) == close(sum(4 / k**2 for k in range(1, 13)))
    assert w.exact("E", w.min(*times)) == close(2 / 12)
    assert w.exact("Quantile", w.max(*times), 0.9) == close(-2 * math.log(1 - 0.9 ** (1 / 12)))


def test_rounding_and_remainders(w):
    d = w.random(Exponential(3))
    ratio = math.exp(-1 / 3)
    whole = ratio / (1 - ratio)
    assert w.exact("E", w.call(FLOOR, d)) == close(whole)
    assert w.exact("E", w.call(MOD, d, 1)) == close(3 - whole)
    assert w.exact("E", w.call(ROUND, d) <= 2) == close(1 - math.exp(-2.5 / 3))


def test_joint_normal_events(w):
    equal = w.normals([0] * 9, 0.5 + 0.5 * np.eye(9))
    assert w.exact("E", w.all(*(x <= 0 for x in equal))) == close(1 / 10)
    assert w.exact("E", w.max(*equal) > 0) == close(9 / 10)
    three = w.normals([0] * 3, [[1, 0.3, -0.4], [0.3, 1, 0.2], [-0.4, 0.2, 1]])
    expected = 1 / 8 + np.arcsin([0.3, -0.4, 0.2]).sum() / (4 * math.pi)
    assert w.exact("E", w.all(*(x <= 0 for x in three))) == close(expected)
    walk = list(itertools.accumulate(w.random(*[Normal(0, 1)] * 10)))
    found = w.estimate("E", w.all(*(x >= 0 for x in walk)))
    assert 0 < found.error < 1e-4
    assert found.value == approx(math.comb(20, 10) / 4**10, abs=5 * found.error)


def test_given_a_shared_outcome_the_rest_is_independent(w):
    weather = w.random(Discrete([0.8, 1.2], [0.4, 0.6]))
    crops = w.random(*[Uniform(0, 1)] * 15)
    found = w.exact("E", w.all(*(weather * crop <= 0.78 for crop in crops)))
    assert found == close(0.4 * (0.78 / 0.8) ** 15 + 0.6 * (0.78 / 1.2) ** 15)


def test_long_sums_of_discrete_quantities(w):
    coins = w.sum(w.random(*[Bernoulli(0.3)] * 50))
    assert w.exact("E", 0.1 * coins <= 1.4) == close(stats.binom.cdf(14, 50, 0.3))
    short = w.sum(d > 1 for d in w.random(*[Normal(0, 1)] * 40))
    assert w.exact("Quantile", short, 0.95) == stats.binom.ppf(0.95, 40, stats.norm.sf(1))
    noise = w.random(Normal(0, 2))
    counts = np.arange(51)
    expected = stats.binom.pmf(counts, 50, 0.3) @ stats.norm.cdf(17 - counts, 0, 2)
    assert w.exact("E", coins + noise <= 17) == close(expected)


def test_a_backlog_carried_through_many_periods(w):
    backlog, chances = 0, np.eye(1, 200)[0]
    for jobs in w.random(*[Binomial(2, 0.45)] * 60):
        backlog = w.max(backlog + jobs - 1, 0)
        moved = np.convolve(chances, stats.binom.pmf([0, 1, 2], 2, 0.45))
        chances = np.append(moved[0] + moved[1], moved[2:201])
    assert w.exact("E", backlog) == close(chances @ np.arange(200))


def test_a_recursion_of_any_depth(w):
    level, (shock,) = 0, w.observed([0, 1, 3])
    for _ in range(1500):
        level = w.max(0.5 * level + shock - 1, 0)
    assert w.exact("E", level) == close(4 / 3)
    assert w.exact("Var", level) == close(32 / 9)


def test_powers_and_exponentials(w):
    x, y = w.normals([1, 2], [[4, 1], [1, 9]])
    assert w.exact("E", (x + y) ** 4) == close(stats.norm(3, math.sqrt(15)).moment(4))
    assert w.exact("E", (x - 1) ** 2 * (y - 2) ** 2) == close(4 * 9 + 2)
    assert w.exact("E", w.call(EXP, x)) == close(math.exp(3))
    parts = w.random(*[Uniform(0, 1)] * 12)
    assert w.exact("E", (w.sum(parts) - 6) ** 4) == close(2.9)
    assert w.exact("E", w.random(Gamma(10, 5)) ** -1) == close(1 / 7.5)
    assert w.exact("Entropic", x + y, 0.2) == close(3 + 0.1 * 15)


def test_only_the_branch_that_is_taken_must_be_defined(w):
    x = w.random(Normal(0, 1))
    found = w.exact("E", w.choose(x > 0, w.call(SQRT, x), 0))
    assert found == close(2**0.25 * math.gamma(0.75) / math.sqrt(math.pi) / 2, 1e-8)


def test_what_has_no_value_is_refused(w):
    normal, heavy, unit, coin = w.random(
        Normal(100, 20), LogNormal(9, 1), Uniform(0, 1), Poisson(2)
    )
    with pytest.raises(ModelError, match="`log` needs a number above 0"):
        w.statistic("E", w.call(LOG, normal))
    assert code_of(lambda: w.statistic("E", coin**-1)) == "undefined-statistic"
    assert code_of(lambda: w.statistic("Var", w.call(SQRT, normal))) == "undefined-statistic"
    for arguments in [
        ("Entropic", heavy, 0.001),
        ("Entropic", w.max(heavy - 10, 0), 0.001),
        ("E", unit**-1),
        ("E", w.random(Gamma(1, 5)) ** -1),
    ]:
        assert code_of(lambda a=arguments: w.statistic(*a)) == "infinite-statistic"
    for power in (-1, -2):
        with pytest.raises(ModelError, match=r"division by 0|infinite"):
            w.statistic("E", (normal - 90) ** power)
    assert w.exact("Entropic", heavy, -0.1) < 9


@pytest.mark.parametrize("mean", [80, 100, 120, 160])
def test_a_normal_divisor_far_from_zero(w, mean):
    expected = quad(lambda x: stats.norm.pdf(x, mean, 10) / x, mean - 75, mean, mean + 75)
    assert w.exact("E", w.random(Normal(mean, 10)) ** -1) == close(expected)


def test_simulation_is_labelled_seeded_and_close():
    def total(seed):
        w = World(seed)
        event = w.sum(w.random(*[Uniform(0, 1)] * 6)) <= 2
        found = w.estimate("E", event)
        assert not w.ledger.steps
        assert w.statistic("E", event) == found.value
        assert w.ledger.guarantee == "sampled"
        return found

    first, other = total(0), total(1)
    assert first.value != other.value
    assert first.value == approx((2**6 - 6) / 720, abs=5 * first.error)
    assert first.error < 5e-4


def test_dependent_fields_only_add_their_means(w):
    leaves = w.space.declare_dependent([Poisson(2), Exponential(3)], name, None, "queue")
    a, b = w.values(leaves)
    assert w.exact("E", a + b + (b > 3)) == close(5 + math.exp(-1))
    assert w.exact("Var", b) == 9
    for arguments in [("Var", a + b), ("Cov", a, b), ("E", a * b), ("E", a <= b)]:
        assert code_of(lambda found=arguments: w.statistic(*found)) == "no-joint-law"
    assert code_of(lambda: w.statistic("Quantile", a + b, 0.5)) == "no-joint-law"


def test_ambiguous_data_and_inner_statistics_use_what_was_observed(w):
    (d,) = w.observed([1, 2, 6], ambiguous=True)
    inner = w.atoms.intern(Atom("E", (d.form,)), None, WORST, RANDOM | AMBIGUOUS)
    assert w.exact("E", w.max(d - Value(w, Form.of(inner)), 0)) == close(1)


def test_normal_models_need_no_scipy():
    script = (
        "import sys; from tests.probability.world import World;"
        "from scmdsl.probability.laws import Normal;"
        "w = World(); a, b = w.random(Normal(9, 2), Normal(5, 1)); w.link(a, b, 0.5);"
        "w.statistic('E', w.min(a + b, 12)); w.statistic('CVaR', a, 0.9);"
        "w.statistic('Var', a * b);"
        "w.statistic('Std', w.max(a - 9, 0)); sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def expression(w, leaves, random, depth):
    if not depth:
        return leaves[random.integers(len(leaves))] * int(random.choice([-2, 1, 1, 3]))
    a, b = (expression(w, leaves, random, random.integers(depth)) for _ in range(2))
    shift = int(random.integers(-3, 6))
    return [
        lambda: a + b,
        lambda: a * b,
        lambda: w.max(a, shift) + b,
        lambda: w.min(a, b + shift),
        lambda: abs(a - shift) - b,
        lambda: (a <= b + shift) * 4,
        lambda: w.any(a < shift, b >= 1) + a,
        lambda: w.choose(a > shift, b, a),
    ][random.integers(8)]()


@given(st.integers(0, 10**6))
def test_finite_expressions_agree_with_enumeration(seed):
    w, random = World(), np.random.default_rng(seed)
    columns = random.integers(0, 6, (2, 5))
    leaves = [*w.observed(*columns), *w.random(Bernoulli(0.25), Binomial(3, 0.5))]
    rows = list(itertools.product(range(5), (0, 0, 0, 1), (0, 1, 1, 1, 2, 2, 2, 3)))
    table = np.array([(*columns[:, day], coin, count) for day, coin, count in rows], dtype=float)
    outcomes = {leaf.leaf: column for leaf, column in zip(leaves, table.T, strict=True)}
    x, y = (expression(w, leaves, random, 3) for _ in range(2))
    u, v = w.at(x, outcomes), w.at(y, outcomes)
    assert w.exact("E", x) == approx(u.mean(), abs=1e-9)
    assert w.exact("Cov", x, y) == approx(np.cov(u, v, bias=True)[0, 1], abs=1e-8)
    assert w.exact("Quantile", x, 0.75) == approx(np.sort(u)[119])
    assert w.exact("CVaR", x, 0.75) == approx(np.sort(u)[120:].mean(), abs=1e-9)
    assert w.exact("Entropic", x, 0.01) == approx(100 * np.log(np.exp(u / 100).mean()), abs=1e-9)


def check_against_simulation(seed, count):
    w, random = World(), np.random.default_rng(seed)
    leaves = [*w.normals([2, 1], [[1, 0.6], [0.6, 2]]), *w.random(Uniform(0, 4), Poisson(1.5))]
    columns = [
        *random.multivariate_normal([2, 1], [[1, 0.6], [0.6, 2]], count).T,
        random.uniform(0, 4, count),
        random.poisson(1.5, count) * 1.0,
    ]
    x = expression(w, leaves, random, 2)
    values = w.at(x, {leaf.leaf: column for leaf, column in zip(leaves, columns, strict=True)})
    for operator, terms in (("E", values), ("Var", (values - values.mean()) ** 2)):
        found = w.estimate(operator, x)
        margin = 5 * (terms.std() / math.sqrt(count) + found.error) + 1e-3
        assert found.value == approx(terms.mean(), abs=margin)


@pytest.mark.parametrize("seed", range(12))
def test_mixed_expressions_agree_with_simulation(seed):
    check_against_simulation(seed, 100_000)


def test_entropic_risk_follows_the_weight_far_into_a_discrete_tail(w):
    counts = np.arange(400)
    logs = stats.poisson.logpmf(counts, 5) + 3 * np.maximum(counts - 6, 0)
    found = w.exact("Entropic", w.max(w.random(Poisson(5)) - 6, 0), 3)
    assert found == close(np.logaddexp.reduce(logs) / 3)


def test_the_highest_outcome(w):
    d, share, count = w.random(Normal(100, 20), Uniform(0.5, 1), Poisson(3))
    assert w.exact("Quantile", share * w.min(d, 90), 1) == 90
    assert w.exact("Quantile", 10 * w.min(d, 90) - w.max(90 - d, 0) + share, 1) == 901
    assert w.exact("Quantile", abs(d - 90), 1) == w.exact("Quantile", count**2, 1) == math.inf
    peak = w.estimate("Quantile", d * (200 - d), 1)
    assert peak.error > 0 and peak.value == approx(10_000, abs=peak.error)
