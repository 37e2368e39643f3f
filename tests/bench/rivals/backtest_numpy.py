"""The errors of a backtest with a trend, from `numpy.linalg.lstsq` at each origin."""

import time

import numpy as np
from protocol import ARGUMENTS, finish

HORIZON = 3
window, lags, season = map(int, ARGUMENTS)
series = np.loadtxt("sales.csv", skiprows=1)
started, rows = time.perf_counter(), np.arange(len(series))
known = np.column_stack([np.eye(season)[rows % season], rows / len(series)])
features = np.column_stack([known, *(np.roll(series, lag) for lag in range(1, lags + 1))])
errors = [[] for _ in range(HORIZON)]
for origin in range(window, len(series)):
    fitted = slice(origin - window + lags, origin)
    weights = np.linalg.lstsq(features[fitted], series[fitted])[0]
    recent = series[origin - lags : origin][::-1].tolist()
    for step, row in enumerate(rows[origin : origin + HORIZON]):
        recent.insert(0, weights @ [*known[row], *recent[:lags]])
        errors[step].append(series[row] - recent[0])
finish(True, call=time.perf_counter() - started, numbers=np.concatenate(errors).tolist())
