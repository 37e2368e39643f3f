"""Slow, plain implementations and simulations to compare the analytics with."""

import heapq
import math
from collections import deque
from contextlib import contextmanager

import numpy as np
import pytest

from scmdsl.analytics import AnalyticsError


@contextmanager
def refused(code, argument, *words):
    with pytest.raises(AnalyticsError) as caught:
        yield
    assert (caught.value.code, caught.value.argument) == (code, argument)
    assert caught.value.hint
    for word in words:
        assert word in str(caught.value)


def simulate_network(shares, outside, rate, servers, visits, room=math.inf, seed=0):
    """Event by event. By station: each visit's wait and time, and the time spent at each number."""
    rng, size = np.random.default_rng(seed), len(outside)
    draws = iter(rng.exponential(size=4 * visits + 1000).tolist())
    onward = [iter(np.searchsorted(np.cumsum(row), rng.random(visits)).tolist()) for row in shares]
    events = [(next(draws) / outside[i], i, None) for i in range(size) if outside[i]]
    heapq.heapify(events)
    lines, number, since = [deque() for _ in outside], [0] * size, [0.0] * size
    waits, times, spent = ([[] for _ in outside] for _ in range(3))

    def change(i, by):
        spent[i].append((number[i], now - since[i]))
        number[i], since[i] = number[i] + by, now

    def serve(i, arrived):
        waits[i].append(now - arrived)
        heapq.heappush(events, (now + next(draws) / rate[i], i, arrived))

    def enter(i):
        if number[i] < room:
            change(i, 1)
            serve(i, now) if number[i] <= servers[i] else lines[i].append(now)

    while visits:
        now, i, arrived = heapq.heappop(events)
        if arrived is None:
            heapq.heappush(events, (now + next(draws) / outside[i], i, None))
            enter(i)
            continue
        visits -= 1
        times[i].append(now - arrived)
        change(i, -1)
        if lines[i]:
            serve(i, lines[i].popleft())
        if (j := next(onward[i])) < size:
            enter(j)
    chances = [np.bincount([n for n, _ in each], [t for _, t in each]) for each in spent]
    return list(map(np.array, waits)), list(map(np.array, times)), [c / c.sum() for c in chances]


def simulate_periods(arrivals, service, servers, start, runs, seed=0):
    """Job by job, for servers that never fall: each run's number and wait in each period."""
    rng, periods = np.random.default_rng(seed), len(arrivals)
    opens = [int(np.argmax(np.array(servers) > k)) for k in range(servers[-1])]
    numbers, waits = np.empty((runs, periods)), np.empty((runs, periods))
    for run, counts in enumerate(rng.poisson(arrivals, (runs, periods)).tolist()):
        lengths = iter(
            (np.searchsorted(np.cumsum(service), rng.random(start + sum(counts))) + 1).tolist()
        )
        free, leaving = sorted(opens), []
        for now, count in enumerate([start, *counts]):
            for _ in range(count):
                done = max(now, free[0]) + next(lengths)
                heapq.heapreplace(free, done)
                heapq.heappush(leaving, done)
            while leaving and leaving[0] <= now:
                heapq.heappop(leaving)
            if now:
                numbers[run, now - 1], waits[run, now - 1] = len(leaving), max(free[0] - now, 0)
    return numbers, waits


def poisson_chances(mean):
    counts = range(int(mean + 9 * math.sqrt(mean) + 20))
    chances = {n: math.exp(n * math.log(mean) - mean - math.lgamma(n + 1)) for n in counts}
    return {n: chance for n, chance in chances.items() if chance > 1e-16}


def qplex_package(arrivals, service, servers, start=0):
    """The `qplex` package's chances of each number, period by period."""
    import qplex

    model = qplex.StandardMultiserver()
    model.number_of_servers = servers
    model.service_duration_pmf = {
        n + 1: float(chance) for n, chance in enumerate(service) if chance
    }
    if start:
        model.reset_with_number_of_entities_in_system(start)
    for mean in arrivals:
        model.number_of_arrivals_pmf = poisson_chances(mean)
        model.step()
        yield model.get_number_of_entities_in_system_pmf()


def refit_at_each_origin(series, horizon, window, lags=1, season=1, trend=False, drivers=()):
    """The forecasts as [origin, step], from one least-squares fit per origin."""
    size = len(series)
    rows = np.arange(size + horizon)
    known = [rows % season == position for position in range(season)]
    known = np.column_stack(known + [rows / size] * trend + [d[: len(rows)] for d in drivers])
    past = [np.roll(series, lag) for lag in range(1, lags + 1)]
    features = np.column_stack([known[:size], *past]).astype(float)
    paths = np.empty((size - window + 1, horizon))
    for origin in range(window, size + 1):
        fitted = slice(origin - window + lags, origin)
        weights = np.linalg.lstsq(features[fitted], series[fitted], rcond=None)[0]
        recent = series[origin - lags : origin][::-1]
        for step in range(horizon):
            value = weights @ np.concatenate([known[origin + step], recent])
            paths[origin - window, step] = value
            recent = np.concatenate([[value], recent])[:lags]
    return paths


def errors_of(series, paths, window):
    actual = [series[window + step :] for step in range(paths.shape[1])]
    return [values - paths[: len(values), step] for step, values in enumerate(actual)]
