"""The compact model with time windows, in Pyomo with HiGHS. Big Ms are the smallest that hold."""

from itertools import permutations

import numpy as np
import pyomo.environ as pyo
import vrplib
from highs_in_pyomo import solve
from protocol import ARGUMENTS, finish

instance = vrplib.read_instance(ARGUMENTS[0], instance_format="solomon")
nodes = range(int(ARGUMENTS[1]) + 1)
d = (np.floor(10 * instance["edge_weight"]) / 10).tolist()
demand, service = instance["demand"].tolist(), instance["service_time"].tolist()
(opens, closes), capacity = instance["time_window"].T.tolist(), instance["capacity"]
arcs = [(i, j) for i, j in permutations(nodes, 2) if opens[i] + service[i] + d[i][j] <= closes[j]]

m = pyo.ConcreteModel()
m.x = pyo.Var(arcs, domain=pyo.Binary)
m.start = pyo.Var(
    nodes[1:],
    bounds=lambda m, i: (max(opens[i], d[0][i]), min(closes[i], closes[0] - service[i] - d[i][0])),
)
m.carried = pyo.Var(nodes[1:], bounds=lambda m, i: (demand[i], capacity))
m.length = pyo.Objective(expr=sum(d[i][j] * m.x[i, j] for i, j in arcs))
m.rows = pyo.ConstraintList()
for i in nodes[1:]:
    m.rows.add(sum(m.x[i, j] for j in nodes if (i, j) in m.x) == 1)
    m.rows.add(sum(m.x[j, i] for j in nodes if (j, i) in m.x) == 1)
m.rows.add(sum(m.x[0, j] for j in nodes[1:]) >= -(-sum(demand[: len(nodes)]) // capacity))
for i, j in arcs:
    if i and j:
        unused, step = 1 - m.x[i, j], service[i] + d[i][j]
        m.rows.add(m.carried[j] >= m.carried[i] + demand[j] - capacity * unused)
        if (big := m.start[i].ub + step - m.start[j].lb) > 0:
            m.rows.add(m.start[j] >= m.start[i] + step - big * unused)
finish(*solve(m))
