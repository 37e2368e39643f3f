"""Plain, slow methods to hold the worked models' answers against."""

import math
from functools import cache
from itertools import combinations, pairwise, permutations, product
from types import SimpleNamespace

import numpy as np
from scipy import optimize, stats


def forecast(series, horizon, lags=1, season=1, trend=False, drivers=()):
    """Least squares refitted at every origin; `mean` and `cov` describe the demand ahead."""
    series = [value for value in series if not math.isnan(value)]
    window = 2 * len(series) // 3

    def row(values, t):
        seasons = [t % season == position for position in range(season)]
        return [*seasons, *[t] * trend, *values[t - lags : t], *(each[t] for each in drivers)]

    def ahead(origin):
        values, fitted = series[:origin], range(origin - window + lags, origin)
        rows = np.array([row(values, t) for t in fitted], float)
        weights = np.linalg.lstsq(rows, [values[t] for t in fitted])[0]
        for t in range(origin, origin + horizon):
            values.append(weights @ row(values, t))
        return np.array(values[origin:])

    actual = np.array(series + [math.nan] * horizon)
    errors = np.array([actual[t : t + horizon] - ahead(t) for t in range(window, len(series))])
    point, sd = ahead(len(series)), np.nanstd(errors, axis=0, ddof=1)
    correlation = np.corrcoef(errors[~np.isnan(errors[:, -1])].T)
    return SimpleNamespace(
        point=point,
        mae=np.nanmean(abs(errors), axis=0),
        mean=point + np.nanmean(errors, axis=0),
        sd=sd,
        cov=correlation * np.outer(sd, sd),
    )


def normal_newsvendor(mean, sd, under, over):
    """The order, and the mean cost of missing demand either way."""
    z = stats.norm.ppf(under / (under + over))
    return mean + z * sd, (under + over) * sd * stats.norm.pdf(z)


def smooth_minimum(cost, start, slack, lower=0):
    """The least of a convex cost where `slack` is not negative; infinite if it is nowhere."""
    scale = np.array(start, float)
    found = optimize.minimize(
        lambda u: cost(u * scale) / abs(cost(scale)),
        np.ones(len(scale)),
        method="SLSQP",
        bounds=[(lower / each, None) for each in scale],
        constraints={"type": "ineq", "fun": lambda u: slack(u * scale)},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    return cost(found.x * scale) if np.min(slack(found.x * scale)) > -1e-5 else math.inf


def grid(*ranges):
    return np.array(list(product(*ranges)))


def sums(rows, columns):
    """The matrices that add up each row, and each column, of a flattened table."""
    return np.kron(np.eye(rows), np.ones(columns)), np.kron(np.ones(rows), np.eye(columns))


def transport(unit, supply, need):
    out, into = sums(*unit.shape)
    return optimize.linprog(unit.ravel(), np.vstack([out, -into]), np.r_[supply, -need]).fun


def worst_mean(costs, points, observed, radius):
    """Moves the observations' mass onto `points`, no further than `radius` on average."""
    moves = abs(observed[:, None] - points).sum(axis=2)
    return -optimize.linprog(
        -np.tile(costs, len(observed)),
        moves.reshape(1, -1),
        [radius],
        sums(*moves.shape)[0],
        np.full(len(observed), 1 / len(observed)),
    ).fun


def length(cost, stops):
    return sum(cost[i, j] for i, j in pairwise((0, *stops, 0)))


def best_tour(cost):
    return min(length(cost, stops) for stops in permutations(range(1, len(cost))))


def best_routes(cost, fits, on_time=lambda stops: True, most=math.inf):
    """Tries every split of the stops into routes, and every order. The depot is node 0."""

    @cache
    def route(stops):
        orders = filter(on_time, permutations(stops)) if fits(list(stops)) else ()
        return min((length(cost, order) for order in orders), default=math.inf)

    @cache
    def cover(left, vehicles):
        if not left or not vehicles:
            return math.inf if left else 0
        first, *rest = left
        return min(
            route((first, *mates)) + cover(tuple(i for i in rest if i not in mates), vehicles - 1)
            for size in range(len(left))
            for mates in combinations(rest, size)
        )

    return cover(tuple(range(1, len(cost))), most)


@cache
def erlang(arrivals, rate, servers):
    """M/M/k by Erlang's C formula: the mean number, and the tail of the wait."""
    load = arrivals / rate
    if load >= servers:
        return SimpleNamespace(number=math.inf, waits=lambda time: 1)
    busy = load**servers / math.factorial(servers) / (1 - load / servers)
    delayed = busy / (busy + sum(load**n / math.factorial(n) for n in range(servers)))
    return SimpleNamespace(
        number=load + delayed * load / (servers - load),
        waits=lambda time: delayed * math.exp((arrivals - servers * rate) * time),
    )


def simulated_line(arrivals, chances, servers, runs=40_000):
    """The number present at each period's end in each run. Service takes 1, 2, … periods."""
    random = np.random.default_rng(1)
    left = np.zeros((runs, max(servers)), int)
    number, history = np.zeros(runs, int), []
    for mean, working in zip(arrivals, servers, strict=True):
        serving = np.arange(max(servers)) < np.minimum(number, working)[:, None]
        fresh = 1 + random.choice(len(chances), left.shape, p=chances)
        left = np.where(left > 0, left, fresh) * serving
        number = number - (left == 1).sum(axis=1) + random.poisson(mean, runs)
        left = np.take_along_axis(left - serving, np.argsort(left <= 1, kind="stable"), axis=1)
        history.append(number)
    return np.array(history)
