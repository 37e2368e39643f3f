"""Linear and stochastic programs on made-up data."""

import sys

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

from tests.bench import instances


def small(bench):
    """Checking and solving a small model, beside a Pyomo script."""
    bench.start("2 plants, 3 markets")
    command = [sys.executable, "-m", "scmdsl", "check", bench.model("small"), "--json"]
    check = bench.run("scmdsl check", command, 60, repeats=11)
    bench.require(check.finished and check.seconds < 0.5, "checked in under 0.5 s")
    ours = bench.solve("small", repeats=11)
    if rival := bench.rival("Pyomo", "small_pyomo", repeats=11):
        bench.require(ours.proves(rival.objective), "the optima agree")
        bench.compare(ours, rival, 1)


def transport(bench):
    """500,000 variables, beside Pyomo and linopy."""
    bench.start("250 plants, 2,000 markets", instances.transport, 250, 2000)
    ours = bench.solve("transport", repeats=3)
    if rival := bench.rival("Pyomo", "transport_pyomo"):
        bench.require(ours.finished and rival.brackets(ours.objective), "the optima agree")
        bench.compare(ours, rival, 2.5)
        bench.require(ours.megabytes < rival.megabytes, "less memory than Pyomo")
    if rival := bench.rival("linopy", "transport_linopy"):
        bench.require(ours.finished and rival.brackets(ours.objective), "the optima agree")
        bench.compare(ours, rival)


def _tenfold(bench, model, what, write, sizes, larger):
    runs = []
    for label, size in (("", sizes), (", times 10", larger)):
        bench.start(f"{what}{label}", write, *size)
        runs.append(bench.call("build", bench.model(model)))
    time, memory = runs[1].seconds / runs[0].seconds, runs[1].megabytes / runs[0].megabytes
    bench.require(
        runs[0].finished and runs[1].finished and max(time, memory) <= 12,
        f"{time:.1f} times the time and {memory:.1f} times the memory (at most 12)",
    )


def three_index(bench):
    """100,000 and 1,000,000 sparse flows, up to where the solver starts."""
    _tenfold(bench, "three_index", "100,000 flows", instances.three_index, [10**5], [10**6])


def growth(bench):
    """Other kinds of model at ten times the size, up to where the solver starts."""
    for case in (
        ("transport", "50,000 lanes", instances.transport, [100, 500], [250, 2000]),
        ("random_flows", "50,000 random costs", instances.transport, [100, 500], [250, 2000]),
        ("newsvendors", "1,000 newsvendors", instances.newsvendors, [1000], [10_000]),
        ("levelling", "10,000 `abs` terms", instances.sales, [5000], [50_000]),
        ("smoothing", "a `let` 10,000 deep", instances.sales, [10_000], [100_000]),
    ):
        _tenfold(bench, *case)


def risky_sites(bench):
    """Correlated costs, `risk` and chance constraints, beside CVXPY with SCIP."""
    bench.start("20 sites, 100 stores", instances.risky_sites, 20, 100)
    ours = bench.solve("risky_sites")
    bench.require(ours.finished and ours.verified, "proven")
    if ours.finished and (rival := bench.rival("CVXPY", "risky_sites_cvxpy")):
        bench.require(rival.brackets(ours.objective), "the answers agree")
        bench.compare(ours, rival, 3)


def _best_profit(folder):
    """Each item at its critical ratio, with the budget's price found by bisection."""
    table = np.loadtxt(folder / "items.csv", delimiter=",", skiprows=1, usecols=range(1, 5))
    mean, sd, cost, price = table.T

    def orders(charge):
        ratio = np.clip(1 - (1 + charge) * cost / price, 0, 1)
        return np.maximum(mean + sd * norm.ppf(ratio), 0)

    budget = 0.7 * cost @ mean
    charge = brentq(lambda charge: cost @ orders(charge) - budget, 0, 10, xtol=1e-14)
    z = (orders(charge) - mean) / sd
    sold = mean - sd * (norm.pdf(z) - z * norm.sf(z))
    # The Lagrangian, which stays exact where the spending jumps past the budget.
    return price @ sold - (1 + charge) * cost @ orders(charge) + charge * budget


def newsvendors(bench):
    """1,000 newsvendors under one budget, beside 1,000 samples each in Pyomo."""
    bench.start("1,000 items", instances.newsvendors, 1000)
    ours, best = bench.solve("newsvendors", repeats=3), _best_profit(bench.folder)
    exact = ours.proves(best, 1e-8) and ours.answer["guarantee"] == "exact"
    bench.require(exact, f"exact: the closed form gives {best:.10g}")
    if rival := bench.rival("Pyomo, sampled", "newsvendors_pyomo"):
        if rival.finished:
            bench.require(rival.equals(best, 2e-3), "the sample's optimum is within 0.2%")
        bench.compare(ours, rival, 10)


def _beside_rsome(bench, ours, radius, least):
    if rival := bench.rival("RSOME", "robust_sites_rsome", radius):
        if rival.finished and ours.finished:
            # A decision rule restricts the recourse, so it can never do better.
            valid = ours.answer["bound"] <= rival.objective * (1 + 1e-6)
            bench.require(valid, "its affine rule costs no less than our bound")
        bench.compare(ours, rival, least)


def robust_small(bench):
    """Wasserstein warehouses solved exactly, beside RSOME's affine rule."""
    bench.start("5 sites, 12 regions, 10 observations", instances.robust_sites, 5, 12, 10)
    ours = bench.solve("robust_sites", "--set", "δ=40", repeats=3)
    bench.require(ours.finished and ours.answer["guarantee"] == "exact", "proven and exact")
    _beside_rsome(bench, ours, 40, 3)


def robust_large(bench):
    """Wasserstein warehouses to a 1% gap, beside RSOME's affine rule."""
    bench.start("10 sites, 23 regions, 100 observations", instances.robust_sites, 10, 23, 100)
    ours = bench.solve("robust_sites", "--set", "δ=80", "--gap", 0.01)
    bench.require(ours.finished and ours.verified, "a proven 1% gap within 300 s")
    _beside_rsome(bench, ours, 80, 0)


CASES = [
    small,
    transport,
    three_index,
    growth,
    risky_sites,
    newsvendors,
    robust_small,
    robust_large,
]
