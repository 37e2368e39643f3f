"""Policies, forecasts, queues and networks on made-up data.

The first three targets compare one call with another, so each process also times its call.
"""

import numpy as np
from scipy import sparse

from tests.bench import instances


def _compare_calls(bench, ours, rival, least):
    bench.compare(ours, rival)
    if ours.finished and rival.finished:
        ratio = rival.answer["call"] / ours.answer["call"]
        bench.require(ratio >= least, f"the call is {ratio:.0f} times as fast (target {least})")
    else:
        bench.require(False, "both finish")


def _difference(ours, rival):
    if not (ours.finished and rival.finished):
        return np.inf
    return np.abs(np.subtract(ours.answer["numbers"], rival.answer["numbers"])).max()


def policy(bench):
    """An inventory program, beside stockpyl's `finite_horizon_dp`."""
    bench.start("30 periods, 501 stock levels", instances.seasonal_means, 30)
    ours = bench.call("inventory", bench.model("inventory"), repeats=5)
    if rival := bench.rival("stockpyl", "inventory_stockpyl", capped=False):
        same = ours.proves(rival.objective) and _difference(ours, rival) == 0
        bench.require(same, "the cost and every (s, S) agree")
        _compare_calls(bench, ours, rival, 20)


def backtest(bench):
    """A backtest of 10,000 observations, beside least squares at each origin."""
    for window, lags, season in ((120, 1, 7), (6666, 2, 7)):
        bench.start(f"window {window}, {lags} lags, season {season}", instances.sales, 10_000)
        ours = bench.call("backtest", window, lags, season, repeats=3)
        if rival := bench.rival("refitting", "backtest_numpy", window, lags, season, capped=False):
            bench.require(_difference(ours, rival) < 1e-6, "every error agrees to 1e-6")
            _compare_calls(bench, ours, rival, 10)


def qplex(bench):
    """A transient queue, beside the `qplex` package."""
    bench.start("200 servers, 20 periods", instances.seasonal_means, 20, 60, 20)
    ours = bench.call("transient", repeats=3)
    if rival := bench.rival("qplex", "transient_qplex", capped=False):
        bench.require(_difference(ours, rival) < 1e-7, "every probability agrees to 1e-7")
        _compare_calls(bench, ours, rival, 5)


def _total_quantity(folder):
    """By repeating the network's two equations until they stand still."""
    _, mean, sd, capacity = np.loadtxt(folder / "firms.csv", delimiter=",", skiprows=1).T
    seller, buyer, share = np.loadtxt(folder / "supplies.csv", delimiter=",", skiprows=1).T
    shares = sparse.csr_array(
        (share, (seller.astype(int) - 1, buyer.astype(int) - 1)), mean.shape * 2
    )
    variance = quantity = np.zeros(len(mean))
    for _ in range(1000):
        variance = shares**2 @ variance + sd**2
        quantity = np.minimum(shares @ quantity + mean + 1.645 * np.sqrt(variance), capacity)
    return quantity.sum()


def network(bench):
    """A supply network of 10,000 nodes, with its bullwhip sensitivities."""
    bench.start("10,000 firms", instances.supply_network, 10_000)
    ours = bench.solve("supply_network", repeats=3)
    bench.require(ours.proves(_total_quantity(bench.folder)), "it agrees with plain iteration")
    bench.require(ours.seconds <= 2, "within 2 s")


CASES = [policy, backtest, qplex, network]
