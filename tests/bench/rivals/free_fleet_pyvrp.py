"""PyVRP alone, with its defaults, for all the time there is."""

import pyvrp
from protocol import ARGUMENTS, finish, seconds_left
from pyvrp.stop import MaxRuntime

data = pyvrp.read(ARGUMENTS[0], round_func="round")
result = pyvrp.solve(data, MaxRuntime(seconds_left()), seed=0, collect_stats=False)
finish(False, result.cost())
