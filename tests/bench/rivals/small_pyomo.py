"""`small.scm` as a Pyomo script."""

import math

import pyomo.environ as pyo
from highs_in_pyomo import solve
from protocol import finish

plants = {"North": (350, (0, 9)), "South": (600, (4, 0))}
markets = {"Harbor": (325, (12, 4)), "Hills": (300, (3, 13)), "Plains": (275, (7, 4))}

m = pyo.ConcreteModel()
m.ship = pyo.Var(plants, markets, domain=pyo.NonNegativeReals)
m.cost = pyo.Objective(
    expr=sum(math.dist(plants[i][1], markets[j][1]) * m.ship[i, j] for i, j in m.ship)
)
m.supply = pyo.Constraint(
    plants, rule=lambda m, i: sum(m.ship[i, j] for j in markets) <= plants[i][0]
)
m.serve = pyo.Constraint(
    markets, rule=lambda m, j: sum(m.ship[i, j] for i in plants) >= markets[j][0]
)
finish(*solve(m))
