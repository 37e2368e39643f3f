"""A backtest of 10,000 made-up observations, beside `numpy.linalg.lstsq` at each origin.

Run from the repository's root: `python -m tests.bench.bench_backtest`. Times are CPU seconds.
"""

import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from scmdsl.analytics import forecast
from tests.analytics.references import errors_of, refit_at_each_origin

SIZE, HORIZON, TARGET = 10_000, 3, 10
SETTINGS = [
    {"window": 30},
    {"window": 120, "season": 7, "trend": True},
    {"window": 1000, "season": 24, "lags": 3, "trend": True},
    {"window": 6666, "season": 7, "lags": 2, "trend": True},
]


def timed(function, *arguments, **options):
    started = time.process_time()
    result = function(*arguments, **options)
    return result, time.process_time() - started


def main():
    rng, t = np.random.default_rng(0), np.arange(SIZE)
    series = 500 + 0.05 * t + 40 * np.sin(2 * np.pi * t / 7) + rng.normal(0, 10, SIZE)
    series += rng.normal(size=SIZE).cumsum()
    met = True
    for settings in SETTINGS:
        runs = [timed(forecast, series, HORIZON, **settings) for _ in range(3)]
        found, ours = sorted(runs, key=lambda run: run[1])[1]
        paths, theirs = timed(refit_at_each_origin, series, HORIZON, **settings)
        pairs = zip(found.errors, errors_of(series, paths, settings["window"]), strict=True)
        gap = max(np.abs(a - b).max() for a, b in pairs)
        print(
            f"{settings}: scmdsl {ours:.4f} s, refitting {theirs:.2f} s, "
            f"{theirs / ours:.0f} times as fast; errors differ by {gap:.1e}"
        )
        met &= gap < 1e-6 and theirs >= TARGET * ours
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
