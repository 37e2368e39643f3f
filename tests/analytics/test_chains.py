import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse, stats

from scmdsl.analytics import markov_chain
from tests.analytics.references import refused

approx = pytest.approx
MACHINE = np.array([[0, 0.5, 0], [0.2, 0, 1], [2, 0, 0]])


def generator(rates):
    return rates - np.diag(rates.sum(axis=1))


def line(up, down):
    return sparse.diags_array([up, down], offsets=[1, -1], dtype=float)


def test_the_long_run_balances():
    for rates in (MACHINE, generator(MACHINE), MACHINE + np.eye(3), sparse.coo_array(MACHINE)):
        assert markov_chain(rates).share == approx(np.array([24, 10, 5]) / 39)
    assert markov_chain(MACHINE, 0, 1e200).share == approx(np.array([24, 10, 5]) / 39)
    assert markov_chain([[0]]).share == approx([1])


@given(st.integers(0, 10**6), st.sampled_from([0, 0.01, 2, 300]))
def test_any_chain_follows_its_exponential(seed, time):
    rng = np.random.default_rng(seed)
    rates = rng.uniform(0.5, 2, (7, 7)) * (rng.random((7, 7)) < 0.2)
    start = rng.dirichlet(np.ones(7))
    expected = start @ linalg.expm(generator(rates) * time)
    assert markov_chain(rates, start, time).share == approx(expected, abs=1e-10)
    assert markov_chain(rates, 2).share == approx(linalg.expm(generator(rates) * 1e4)[2], abs=1e-8)


def test_rare_states_keep_their_digits():
    share = markov_chain(line([1e-20] * 9, [1] * 9)).share
    assert share == approx(1e-20 ** np.arange(10), rel=1e-12, abs=0)


def test_a_large_chain_of_independent_jobs_is_poisson():
    numbers = np.arange(3000)
    rates = line(np.full(2999, 1500), numbers[1:])
    assert markov_chain(rates).share == approx(stats.poisson.pmf(numbers, 1500), abs=1e-11)
    soon = stats.poisson.pmf(numbers, 1500 * -np.expm1(-0.2))
    assert markov_chain(rates, 0, 0.2).share == approx(soon, abs=1e-11)


def test_a_large_and_well_connected_chain():
    rng, size = np.random.default_rng(0), 5000
    rows = np.tile(np.arange(size), 5)
    columns = np.append(np.roll(np.arange(size), 1), rng.integers(size, size=4 * size))
    rates = sparse.csr_array((rng.uniform(1, 3, 5 * size), (rows, columns)))
    share = markov_chain(rates).share
    assert share @ rates == approx(share * rates.sum(axis=1), rel=1e-10)
    assert markov_chain(rates, 0, 1e9).share == approx(share, rel=1e-9)


@pytest.mark.parametrize("size", [11, 1001])
def test_the_gamblers_ruin(size):
    rates = line([0] + [1] * (size - 2), [1] * (size - 2) + [0])
    assert markov_chain(rates, 3).share[[0, -1]] == approx([1 - 3 / (size - 1), 3 / (size - 1)])


def test_bad_chains():
    names = ["up", "worn", "down"]
    with refused("reducible-chain", "rates", "from state `down`", "`up` and `worn`", "`start`"):
        markov_chain(MACHINE * [[1], [1], [0]], names=names)
    with refused("out-of-range", "rates", "from state `up` to `worn`"):
        markov_chain(-MACHINE, names=names)
    with refused("out-of-range", "rates", "from state `up` to `up`"):
        markov_chain(MACHINE - np.eye(3), names=names)
    with refused("time-without-start", "time"):
        markov_chain(MACHINE, time=2)
    with refused("out-of-range", "start", "0 to 2"):
        markov_chain(MACHINE, 3)
    with refused("bad-probabilities", "start"):
        markov_chain(MACHINE, [0.5, 0.2, 0.2])
    with refused("wrong-size", "rates", "square"):
        markov_chain(MACHINE[:2])
