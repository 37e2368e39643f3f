"""Solve, cut every subtour and solve again, on edges, in Pyomo with a persistent HiGHS."""

from itertools import combinations

import pyomo.environ as pyo
from highs_in_pyomo import Highs, solve
from protocol import ARGUMENTS, finish
from tours import components, distances

d = distances(ARGUMENTS[0])
nodes = range(len(d))

m = pyo.ConcreteModel()
m.x = pyo.Var(list(combinations(nodes, 2)), domain=pyo.Binary)
m.length = pyo.Objective(expr=sum(d[i][j] * m.x[i, j] for i, j in m.x))
m.degree = pyo.Constraint(
    nodes, rule=lambda m, i: sum(m.x[min(i, j), max(i, j)] for j in nodes if j != i) == 2
)
m.cuts = pyo.ConstraintList()
solver = Highs()
while (found := solve(m, solver))[0]:
    loops = components(len(d), [edge for edge in m.x if m.x[edge].value > 0.5])
    if len(loops) == 1:
        break
    for loop in loops:
        if len(loop) <= len(d) / 2:
            m.cuts.add(sum(m.x[edge] for edge in combinations(loop, 2)) <= len(loop) - 1)
finish(found[0], found[1] if found[0] else None)
