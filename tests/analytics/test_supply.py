import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse

from scmdsl.analytics import supply_network
from tests.analytics.references import refused

approx = pytest.approx
SEEDS, METHODS = st.integers(0, 10**6), st.sampled_from(["independent", "exact"])


def random_network(seed, size=6):
    rng = np.random.default_rng(seed)
    shares = rng.uniform(0.2, 1, (size, size)) * (rng.random((size, size)) < 0.3)
    shares = np.triu(shares, 1) if seed % 2 else shares * 0.9 / max(shares.sum(axis=0).max(), 1)
    return {
        "shares": shares,
        "mean": rng.uniform(0, 50, size),
        "sd": rng.uniform(5, 20, size) * (rng.random(size) < 0.6),
        "z": rng.uniform(0.5, 2, size),
        "capacity": rng.uniform(30, 200, size),
    }


@given(SEEDS, METHODS)
def test_quantities_are_the_maximum_flow(seed, variance):
    given = random_network(seed)
    net, system = supply_network(**given, variance=variance), np.eye(6) - given["shares"]
    weights = np.linalg.inv(system) ** 2
    if variance == "independent":
        weights = np.linalg.inv(np.eye(6) - given["shares"] ** 2)
    assert net.sd**2 == approx(weights @ given["sd"] ** 2, abs=1e-9)
    bounds = [(0, most) for most in given["capacity"]]
    flow = optimize.linprog(-np.ones(6), system, given["mean"] + given["z"] * net.sd, bounds=bounds)
    assert net.quantity == approx(flow.x)
    assert net.hedged.tolist() == (flow.x < given["capacity"] - 1e-7).tolist()


@given(SEEDS, METHODS, st.sampled_from(["mean", "sd", "capacity"]))
def test_sensitivities_are_finite_differences(seed, variance, argument):
    given = random_network(seed) | {"variance": variance}
    net = supply_network(**given)
    nudged = [given | {argument: given[argument] + 1e-6 * unit} for unit in np.eye(6)]
    expected = (
        np.transpose([supply_network(**each).quantity - net.quantity for each in nudged]) / 1e-6
    )
    sensitivity, nodes = getattr(net, f"by_{argument}"), np.arange(6)
    assert sensitivity(nodes[:, None], nodes) == approx(expected, abs=1e-5)
    assert sensitivity(1, nodes) == approx(expected[1], abs=1e-5)
    assert sensitivity(0, 5) == approx(expected[0, 5], abs=1e-5)


@given(SEEDS)
def test_the_methods_differ_just_where_paths_rejoin(seed):
    given = random_network(seed)
    net, system = supply_network(**given), np.eye(6) - given["shares"]
    gap = (np.linalg.inv(system) ** 2 - np.linalg.inv(np.eye(6) - given["shares"] ** 2)) * given[
        "sd"
    ]
    assert gap.max() < 1e-12 if net.rejoins is None else gap[net.rejoins] > 1e-12


@pytest.mark.parametrize("seed", range(3))
def test_stock_follows_its_dynamics(seed):
    given, target = random_network(seed), np.linspace(5, 60, 6)
    net = supply_network(**given, stock=target, time=1)
    hedge, most = given["mean"] + given["z"] * net.sd, given["capacity"]
    stock, made, out = target, most, np.full(6, np.inf)
    for step in range(1, 501):
        for _ in range(60 if step == 1 else 1):
            demand = hedge + given["shares"] @ made
            made = np.where(stock >= target, np.minimum(most, demand), most)
        stock = np.clip(stock + (made - demand) / 500, 0, target)
        out = np.where(stock == 0, np.minimum(out, step / 500), out)
    assert not net.hedged.all()
    assert net.stock == approx(stock)
    assert np.where(net.runs_out > 1, np.inf, net.runs_out) == approx(out, abs=0.003)


def test_volatility_stacks_up_along_a_long_chain():
    size = 10_000
    last = np.arange(size) == size - 1
    net = supply_network(
        sparse.eye_array(size, k=1), 100 * last, 10 * last, 1.645, variance="exact"
    )
    assert (net.quantity[0], net.by_sd(0, size - 1)) == approx((100 + 16.45 * size, 1.645 * size))
    assert net.rejoins is None


@pytest.mark.parametrize("kind", ["tangle", "ring"])
def test_large_loops(kind):
    rng, size = np.random.default_rng(0), 3000
    if kind == "ring":
        shares = 0.999 * (sparse.eye_array(size, k=1) + sparse.eye_array(size, k=1 - size))
    else:
        ends = rng.integers(size, size=3 * size), np.tile(np.arange(size), 3)
        shares = sparse.csr_array((np.full(3 * size, 0.25), ends), shape=(size, size))
    mean, most = rng.uniform(0, 9, size), np.where(rng.random(size) < 0.02, 20, np.inf)
    net = supply_network(shares, mean, 2, 1, most)
    assert net.quantity == approx(
        np.minimum(shares @ net.quantity + mean + net.sd, most), rel=1e-11
    )
    more = supply_network(shares, mean + 1e-4, 2, 1, most).quantity[7] - net.quantity[7]
    assert net.multiplier(7, np.arange(size)).sum() == approx(more / 1e-4)
    with refused("shares-never-drain", "shares"):
        supply_network(shares * 1.5, mean, 2, 1)


@given(SEEDS, st.sampled_from([0.9, 0.999999, 1, 1.000001, 2]))
def test_only_a_radius_below_one_is_accepted(seed, radius):
    shares = random_network(seed)["shares"] + 0.01 * np.roll(np.eye(6), 1, axis=1)
    shares *= radius / np.abs(np.linalg.eigvals(shares)).max()
    if radius < 1:
        quantity = supply_network(shares, 1, 0, 0).quantity
        assert quantity == approx(shares @ quantity + 1)
    else:
        with refused("shares-never-drain", "shares"):
            supply_network(shares, 1, 0, 0)


def test_bad_supply_networks():
    chain, names = [[0, 1], [0, 0]], ["Mine", "Shop"]
    with refused("shares-never-drain", "shares", "nodes `Mine` and `Shop`"):
        supply_network([[0, 2], [0.5, 0]], 1, 1, 1, names=names)
    with refused("out-of-range", "sd", "node `Shop`"):
        supply_network(chain, 1, [1, -1], 1, names=names)
    with refused("out-of-range", "z", "node `Mine`"):
        supply_network(chain, 1, 1, -3, names=names)
    with refused("unknown-option", "variance", "exact"):
        supply_network(chain, 1, 1, 1, variance="exakt")
    with refused("time-without-stock", "time"):
        supply_network(chain, 1, 1, 1, time=2)
    with refused("out-of-range", "j", "0 to 1"):
        supply_network(chain, 1, 1, 1).by_mean(0, 2)
    with refused("too-large", "shares"):
        supply_network(10 * sparse.eye_array(400, k=1), 1, 1, 1)
