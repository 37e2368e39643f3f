"""The errors of a backtest with a trend, 1 to 3 steps ahead."""

import json
import sys
import time

import numpy as np

from scmdsl.analytics import forecast

window, lags, season = map(int, sys.argv[1:])
series = np.loadtxt("sales.csv", skiprows=1)
started = time.perf_counter()
errors = forecast(series, 3, window=window, lags=lags, season=season, trend=True).errors
call = time.perf_counter() - started
print(json.dumps({"status": "ok", "call": call, "numbers": np.concatenate(errors).tolist()}))
