"""The chances of up to 500 jobs at 200 servers, period by period."""

import json
import time

import numpy as np

from scmdsl.analytics import transient_queue

arrivals = np.loadtxt("means.csv", skiprows=1)
started = time.perf_counter()
numbers = transient_queue(arrivals, [0.1, 0.2, 0.4, 0.2, 0.1], 200).number
call = time.perf_counter() - started
chances = [number.probability(np.arange(501)).tolist() for number in numbers]
print(json.dumps({"status": "ok", "call": call, "numbers": chances}))
