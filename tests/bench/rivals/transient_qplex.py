"""The `qplex` package: the chances of up to 500 jobs at 200 servers, period by period."""

import math
import time
from pathlib import Path

import qplex
from protocol import finish


def poisson(mean):
    counts = range(int(mean + 9 * math.sqrt(mean) + 20))
    chances = {n: math.exp(n * math.log(mean) - mean - math.lgamma(n + 1)) for n in counts}
    return {n: chance for n, chance in chances.items() if chance > 1e-16}


arrivals = [float(line) for line in Path("means.csv").read_text().split()[1:]]
started, numbers = time.perf_counter(), []
model = qplex.StandardMultiserver()
model.number_of_servers = 200
model.service_duration_pmf = dict(enumerate([0.1, 0.2, 0.4, 0.2, 0.1], 1))
for mean in arrivals:
    model.number_of_arrivals_pmf = poisson(mean)
    model.step()
    numbers.append(model.get_number_of_entities_in_system_pmf())
call = time.perf_counter() - started
finish(True, call=call, numbers=[[pmf.get(n, 0.0) for n in range(501)] for pmf in numbers])
